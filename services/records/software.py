"""The name and version that records carry."""

from importlib.metadata import version

SOFTWARE = f"cavityqc {version('cavityqc')}"
