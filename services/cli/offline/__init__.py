"""Commands that need no station: they work on files and numbers."""
