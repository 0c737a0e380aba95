"""Virtual instruments and axes."""
