"""Every picture of the manual."""

from scripts.manual.fixtures import FIXTURES
from scripts.manual.station import data_flow, ferrite_bench, handshake
from scripts.manual.wiring import ferrite_wiring, laboratory_wiring


def pictures() -> dict[str, str]:
    """By their paths under docs/."""
    drawings = (ferrite_bench, ferrite_wiring, laboratory_wiring, handshake, data_flow, *FIXTURES)
    return {f"pictures/{draw.__name__.replace('_', '-')}.svg": draw().svg() for draw in drawings}
