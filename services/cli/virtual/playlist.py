"""`--play`: a folder of recordings, the bench that they are of, and the order of its samples."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from firmware_host.errors import BadInput
from firmware_host.files.text import read_text
from firmware_host.files.traces import MAX_BYTES, read_trace
from firmware_host.resonance.points import require_enough_points
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.played import RecordedBench, Recording
from firmware_host.simulator.instruments.analyzer_models import MODELS
from firmware_host.simulator.line.robot import Robot
from services.cli.output import warn
from services.cli.virtual.choices import Choices
from services.config.recipe import RecipeFile, recipe_of
from services.config.setup import load_setup
from services.paths import example_folder

TRACE_SUFFIX = re.compile(r"\.(s\dp|ts|csv|tsv|txt|dat)", re.IGNORECASE)
BENCH_NOTE = re.compile(r"(?m)^! cavityqc bench: (.*)")
# These move a part or throw a switch in mid-measurement, which a recording cannot follow.
UNPLAYABLE = ("fixed-frequency", "cutoff", "reentrant", "ferrite-2")
LAYOUT = "Give a folder with a subfolder `empty`, and one for each sample, holding trace files"
LEFT_OUT = ("gauge", "ambient", "piston", "plunger")


@dataclass(frozen=True)
class Playlist:
    recorded: RecordedBench
    method: str
    cavity: dict[str, Any]
    recipes: dict[str, str]
    """The text of each, by its name."""
    recipe_of_sample: dict[str, str]

    def wiring(self, virtual: dict[str, Any]) -> dict[str, Any]:
        """No gauge has seen these samples, and the virtual room is not the recording's."""
        kept = {name: keys for name, keys in virtual.items() if name not in LEFT_OUT}
        return kept | {"cavity": self.cavity}

    @property
    def first_recipe(self) -> str:
        return next(iter(self.recipe_of_sample.values()))


class Player:
    """Has the robot bring each recorded sample once, after its recipe has been chosen."""

    def __init__(self, playlist: Playlist, bench: Bench, choose: Callable[[str], object]) -> None:
        self._playlist, self._bench, self._choose = playlist, bench, choose
        self._waiting = list(playlist.recorded.samples)
        self._robot: Robot | None = None

    def advance(self) -> None:
        is_busy = self._robot and (not self._robot.answers or self._bench.part_present)
        if self._waiting and not is_busy:
            self._choose(self._playlist.recipe_of_sample[self._waiting[0].name])
            sample = self._waiting.pop(0)
            with self._bench.lock:
                self._robot = Robot(self._bench, iter([sample]), iter([sample.name]))


def load_playlist(choices: Choices) -> Playlist | None:
    if choices.play is None:
        if choices.config:
            raise BadInput("--config describes the bench of a recording", "Give --play too")
        return None
    if choices.faults or choices.instrument not in MODELS:
        remedy = "Leave out --faults and --instrument"
        raise BadInput("A recording is played by an analyzer, with no faults", remedy)
    files = _trace_files(choices.play)
    recordings = {name: _recording(name, paths) for name, paths in files.items()}
    parts = {name.lower(): each for name, each in recordings.items()}
    samples = [each for name, each in recordings.items() if name.lower() not in ("empty", "thru")]
    if not samples:
        raise BadInput(f"{choices.play} holds no recording of a sample", LAYOUT)
    notes = {each.name: _bench_note(files[each.name]) for each in samples}
    config = choices.config or choices.play / "station.toml"
    if choices.config or config.exists() or not all(notes.values()):
        method, cavity, recipes, chosen = _from_config(config, choices, list(notes))
    else:
        method, cavity, recipes, chosen = _from_notes(notes)
    if method in UNPLAYABLE:
        raise BadInput(
            f"{method} moves a part in mid-measurement, so a recording cannot stand in for it",
            "Fit the files one by one with `cavityqc fit`",
        )
    if "empty" not in parts and method != "plates":
        raise BadInput(f"{choices.play} holds no recording of the empty fixture", LAYOUT)
    empty = parts.get("empty") or Recording("empty", [])
    return Playlist(
        RecordedBench(empty, parts.get("thru"), samples), method, cavity, recipes, chosen
    )


def _trace_files(folder: Path) -> dict[str, list[Path]]:
    if not folder.is_dir():
        raise BadInput(f"--play {folder} is no folder", LAYOUT)
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("[!.]*/[!.]*")):
        if TRACE_SUFFIX.fullmatch(path.suffix):
            found.setdefault(path.parent.name, []).append(path)
        elif path.suffix.lower() != ".toml":
            warn(f"{path} is no trace file by its name, and is left out.")
    return found


def _recording(name: str, paths: list[Path]) -> Recording:
    sweeps = []
    for path in paths:
        try:
            trace = read_trace(path, None, None, lambda text, at=path: warn(f"{at}: {text}."))  # type: ignore[misc]
            require_enough_points(len(trace.f_hz))
        except BadInput as error:
            raise error.about(path) from None
        sweeps.append((trace.f_hz, trace.s21))
    # The finest last, so that it counts where two overlap.
    return Recording(name, sorted(sweeps, key=lambda sweep: -float(np.diff(sweep[0]).mean())))


def _bench_note(paths: list[Path]) -> dict[str, Any]:
    """What `cavityqc sweep` wrote about its bench, if it wrote one of these files."""
    for path in paths:
        if line := BENCH_NOTE.search(read_text(path, MAX_BYTES)):
            try:
                note = json.loads(line[1])
                return {"path": path, "size_mm": note.get("size_mm")} | {
                    key: dict(note[key]) for key in ("cavity", "recipe_file")
                }
            except (ValueError, KeyError, TypeError, AttributeError):
                remedy = "Record it again, or describe the bench with --config"
                raise BadInput(f"{path}: its note on the bench is damaged", remedy) from None
    return {}


Described = tuple[str, dict[str, Any], dict[str, str], dict[str, str]]


def _from_notes(notes: dict[str, dict[str, Any]]) -> Described:
    """Each sample gets a recipe of its own, with the size that the gauge read."""
    recipes, chosen = {}, {}
    for name, note in notes.items():
        recipe = recipe_of(name, note["recipe_file"], note["path"])
        size = {recipe.sample.size_key: note["size_mm"]} if note["size_mm"] else {}
        chosen[name] = name.lower()
        recipes[name.lower()] = _text(recipe.file, size)
    return recipe.file.method, note["cavity"], recipes, chosen


def _from_config(config: Path, choices: Choices, samples: list[str]) -> Described:
    """A sample takes the recipe of its own name, or else the station's."""
    if not (choices.config or config.exists()):
        warn(f"Nothing describes the recorded bench, so the {choices.method} example stands in.")
        warn("Give its sizes and recipes with --config.")
        config = example_folder(choices.method) / "station.toml"
    setup = load_setup(config)
    usual = (choices.recipe or setup.config.station.recipe).lower()
    chosen = {name: name.lower() if name.lower() in setup.recipes else usual for name in samples}
    recipes = {name: _text(setup.recipe(name).file, {}) for name in chosen.values()}
    return setup.recipe(usual).file.method, setup.config.cavity, recipes, chosen


def _text(file: RecipeFile, sizes: dict[str, float]) -> str:
    table = file.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    sample = {key.lower(): value for key, value in file.sample.items() if value is not None}
    return tomli_w.dumps(table | {"sample": sample | sizes})
