"""The virtual bench. It stands behind the wires, and no production module imports it."""
