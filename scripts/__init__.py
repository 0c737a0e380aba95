"""Tools for whoever maintains the project. None is installed."""
