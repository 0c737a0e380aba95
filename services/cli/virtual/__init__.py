"""Commands that run the virtual bench. No other production code may import the simulator."""
