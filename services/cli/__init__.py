"""The command line.

Every command's module loads at each start, so it imports numpy, pydantic and whatever needs them
inside the command's function. That keeps `status` quick.
"""
