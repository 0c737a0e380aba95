"""A station's config and its recipes."""
