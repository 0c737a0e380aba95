"""Every command, in the groups of the help, with an example or two."""

from collections.abc import Callable
from dataclasses import dataclass

from services.cli import manual
from services.cli.offline import compute, fit, plan, precision
from services.cli.station import (
    calibrate,
    config,
    doctor,
    install,
    job,
    motion,
    run,
    safe_state,
    status,
    sweep,
)
from services.cli.stored import backup, listing, report, revise, show
from services.cli.virtual import demo, simulate

CALIBRATION_STEPS = """\
Steps:
  thru           Measures the cables' loss. Every bench needs it.
  empty          Measures the clean, empty cavity, against which it is checked from then on.
  cavity         Finds a laboratory cavity's true sizes from its empty modes.
  screw          Maps the error of an axis's lead screw against its gauge.
  walls          Measures the loss of the plates, with a short sample and a tall one.
  hole           Finds the true diameter of the ferrite cavity's holes, with the reference rod.
  field          Measures the magnet's table of current and field, with the teslameter.
  repeatability  Seats one sample several times, and stores the scatter."""


@dataclass(frozen=True)
class ListedCommand:
    function: Callable[..., None]
    examples: tuple[str, ...] = ("",)
    """What follows the command's name."""
    details: str = ""
    takes_negative_numbers: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__.strip("_").replace("_", "-")


GROUPS = {
    "Learn, with no hardware": (
        ListedCommand(manual.help_, ("measure", "troubleshooting")),
        ListedCommand(
            demo.demo, ("--fast --rods 5", "--fast --method split", "--faults --web 8080")
        ),
        ListedCommand(simulate.simulate, ("bench --manual",)),
    ),
    "Set up a station": (
        ListedCommand(install.install),
        ListedCommand(config.init, ("my-station --method split",)),
        ListedCommand(config.config, ("check", "reload")),
        ListedCommand(run.run, ("--config station.toml",)),
        ListedCommand(calibrate.calibrate, ("", "empty"), CALIBRATION_STEPS),
        ListedCommand(calibrate.calibration, ("", "drop hole", "revert 3")),
        ListedCommand(sweep.sweep, ("--live", "--start 9GHz --stop 11GHz --output band.s2p")),
        ListedCommand(motion.screws),
    ),
    "Run the line": (
        ListedCommand(status.status),
        ListedCommand(status.watch),
        ListedCommand(job.lot, ("2026-118",)),
        ListedCommand(job.recipe, ("", "spinel")),
        ListedCommand(job.measure, ("D-17", "D-17 --size diameter_mm=1.592", "--reference")),
        ListedCommand(job.continue_),
        ListedCommand(job.pause),
        ListedCommand(job.resume),
    ),
    "When something is wrong": (
        ListedCommand(doctor.doctor, ("", "--support support.json")),
        ListedCommand(status.acknowledge, ("suspect",)),
        ListedCommand(motion.home),
        ListedCommand(motion.move, ("12.5",), takes_negative_numbers=True),
        ListedCommand(motion.jog, ("-0.5 --axis piston",), takes_negative_numbers=True),
        ListedCommand(safe_state.safe_state),
    ),
    "Stored results": (
        ListedCommand(listing.results, ("--lot 2026-118 --verdict FAIL", "--suspect")),
        ListedCommand(show.show, ("", "R000020")),
        ListedCommand(report.report, ("R000020", "--lot 2026-118 --language ru --output lot.html")),
        ListedCommand(listing.export, ("--format csv --since 2026-12-01",)),
        ListedCommand(show.trace, ("R000020 --output rod.s2p",)),
        ListedCommand(revise.recompute, ("120 150 --current-calibration",)),
        ListedCommand(revise.replay, ("120 150",)),
        ListedCommand(backup.backup, ("/mnt/usb/line-1.sqlite",)),
        ListedCommand(backup.restore, ("/mnt/usb/line-1.sqlite",)),
    ),
    "Your own files, with no station": (
        ListedCommand(fit.fit, ("trace.s2p", "trace.csv --near 9.08GHz")),
        ListedCommand(compute.compute, ("readings.toml --budget",)),
        ListedCommand(plan.plan, ("--eps 9.8 --tan-delta 1e-4 --frequency 10GHz",)),
        ListedCommand(precision.precision, ("line-1.csv line-2.csv",)),
        ListedCommand(config.schema, ("result",)),
    ),
}
COMMANDS = {listed.name: listed for commands in GROUPS.values() for listed in commands}
