"""The virtual fixture of each method, and the example recipes that its samples are made for."""

from firmware_host.simulator.cylinders import CutoffCylinder, PistonCylinder, SplitCylinder
from firmware_host.simulator.ferrite_cavity import FerriteCavity
from firmware_host.simulator.fixture import Fixture
from firmware_host.simulator.line_fixtures import CoaxialCell, OpenResonator, ReentrantCavity
from firmware_host.simulator.rod_fixtures import FlatCylinder, PlatePair, RodCylinder
from firmware_host.simulator.second_cavity import TwoCavities

FIXTURES: dict[str, tuple[type[Fixture], list[str]]] = {
    "ferrite-1": (FerriteCavity, ["garnet", "spinel", "hexaferrite"]),
    "ferrite-2": (TwoCavities, ["lossy-garnet"]),
    "fixed-frequency": (PistonCylinder, ["ptfe-disc"]),
    "fixed-length": (PistonCylinder, ["ptfe-disc"]),
    "split": (SplitCylinder, ["alumina-sheet"]),
    "plates": (PlatePair, ["ceramic-puck"]),
    "cutoff": (CutoffCylinder, ["quartz-disc"]),
    "te-rod": (RodCylinder, ["quartz-rod"]),
    "reentrant": (ReentrantCavity, ["polymer-disc"]),
    "coaxial": (CoaxialCell, ["polymer-ring"]),
    "tm-rod": (FlatCylinder, ["polystyrene-rod", "oil-in-tube"]),
    "optical": (OpenResonator, ["quartz-sheet"]),
}
