"""Cavity, ferrite and air models: pure functions, no I/O."""
