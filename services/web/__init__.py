"""The station's screen, and reports."""
