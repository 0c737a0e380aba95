"""A station's config file, with the recipes that it points to."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from firmware_host.drivers.rig import Rig, RigSettings
from firmware_host.errors import BadInput
from firmware_host.files.toml_json import read_table
from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.ferrite.rod_mode import RodProcedure
from firmware_host.schema import Strict, suggestion
from services.config.linked_files import with_linked_files
from services.config.mqtt import MqttSettings, SparkplugSettings, TopicWord
from services.config.recipe import Recipe, load_recipe
from services.config.validation import validate
from services.paths import DEFAULT_STATE_DIR
from services.web.server import WebSettings

log = logging.getLogger(__name__)
MAX_LABEL_LENGTH = 128


def checked_label(text: str) -> str:
    """A lot or a sample id: any printable text."""
    text = text.strip()
    if not (0 < len(text) <= MAX_LABEL_LENGTH and text.isprintable()):
        raise BadInput(
            f"{text[:40]!a} cannot be a lot or a sample id",
            f"Use 1 to {MAX_LABEL_LENGTH} printable characters",
        )
    return text


Label = Annotated[str, AfterValidator(checked_label)]


class StationSettings(Strict):
    name: TopicWord
    state_dir: Path = DEFAULT_STATE_DIR
    recipes_dir: Path = Path("recipes")
    recipe: str
    lot: Label | None = None
    trigger: Literal["handshake", "auto", "command"] = "handshake"
    load_time_s: float = Field(2.0, ge=0, le=60)
    unload_timeout_s: float = Field(120.0, ge=1, le=86400)
    calibration_days: int = Field(90, ge=1, le=1000)
    control_group: str | None = None
    min_free_mb: float = Field(100.0, ge=0)
    keep_traces_days: float | None = Field(None, gt=0, le=36500)
    simulated: bool = False
    played: bool = False
    """Like `simulated`, only a label: the traces are recordings of a bench."""


class EmptySettings(Strict):
    every_minutes: float = Field(30.0, ge=0.1, le=1440)
    every_samples: int = Field(100, ge=1)
    every_kelvin: float = Field(1.0, ge=0.1, le=10)


class ReferenceSettings(Strict):
    sample_id: Label
    recipe: str
    eps_real: float = Field(ge=1, le=1000)
    eps_real_u95: float = Field(gt=0)
    tan_delta: float = Field(ge=0, le=1)
    eps_tolerance_percent: float = Field(0.7, gt=0, le=10)
    tan_delta_tolerance: float = Field(5e-5, gt=0, le=1)
    every_hours: float = Field(8.0, ge=0.01, le=1000)
    every_samples: int = Field(1000, ge=1)


class Config(RigSettings):
    format: Literal[1] = 1
    station: StationSettings
    cavity: dict[str, Any]
    empty: EmptySettings = Field(default_factory=EmptySettings)
    reference: ReferenceSettings | None = None
    mqtt: MqttSettings | None = None
    sparkplug: SparkplugSettings | None = None
    web: WebSettings | None = None

    @model_validator(mode="after")
    def _has_its_lines(self) -> Self:
        if self.sparkplug and not self.mqtt:
            raise ValueError("[sparkplug] needs [mqtt]")
        needed = ("part_present", "done") if self.station.trigger == "handshake" else ()
        for line in needed:
            if self.lines.pin(line) is None:
                raise ValueError(f'station.trigger = "handshake" needs lines.{line}_pin')
        return self


@dataclass(frozen=True)
class Setup:
    path: Path
    config: Config
    recipes: dict[str, Recipe]
    fingerprint: str

    @property
    def state_dir(self) -> Path:
        return self.path.parent / self.config.station.state_dir.expanduser()

    def recipe(self, name: str) -> Recipe:
        """A recipe that this station can run."""
        if name.lower() not in self.recipes:
            raise BadInput(
                f"{self.path}: there is no recipe {name!r}",
                suggestion(name, self.recipes),
            )
        recipe = self.recipes[name.lower()]
        try:
            procedure = self.procedure(recipe, Calibration(), Clock())
            procedure.check(recipe.sample)
            if self.config.station.trigger == "auto" and not isinstance(procedure, RodProcedure):
                raise BadInput("Only rods are detected automatically", "Change station.trigger")
        except BadInput as error:
            why = error.cause.removeprefix(f"{self.path}: ")
            cause = f"{self.path}: recipe {recipe.name!r} cannot run here: {why}"
            raise BadInput(cause, error.remedy) from None
        return recipe

    def procedure(
        self, recipe: Recipe, calibration: Calibration, clock: Clock, rig: Rig | None = None
    ) -> Procedure[Any, Any]:
        """On `rig` if that is wired for it; else on a new one, which connects only when used."""
        kind = recipe.method.procedure
        wiring = RigSettings(
            **{name: getattr(self.config, name) for name in RigSettings.model_fields}
        )
        band_hz = kind.band_hz(self.cavity(recipe, Calibration()))
        if rig is None or (rig.settings, rig.band_hz) != (wiring, band_hz):
            rig = Rig(wiring, band_hz, clock)
        return kind(rig, self.cavity(recipe, calibration), calibration, recipe.sample)

    def cavity(self, recipe: Recipe, calibration: Calibration) -> Any:
        drawn = {key.lower(): value for key, value in self.config.cavity.items()}
        measured = {key: step.value for key, step in calibration.cavity.items()}
        return validate(recipe.method.cavity, drawn | measured, self.path, "cavity")

    def has_changed_on_disk(self) -> bool:
        return self.fingerprint != _fingerprint(self.path, self.config)


def load_setup(path: Path) -> Setup:
    config = validate(Config, with_linked_files(read_table(path), path, log.warning), path)
    path, files = path.absolute(), _recipe_files(path, config)
    if config.mqtt:
        config = config.model_copy(update={"mqtt": config.mqtt.located(path.parent)})
    recipes = {recipe.name: recipe for recipe in map(load_recipe, files)}
    if not files or len(recipes) < len(files):
        raise BadInput(
            f"{path}: station.recipes_dir ({config.station.recipes_dir}) holds no .toml recipes, "
            "or two whose names differ only in case",
            "Correct it; `cavityqc init` writes examples",
        )
    setup = Setup(path, config, recipes, _fingerprint(path, config))
    method = setup.recipe(config.station.recipe).method
    if config.reference and setup.recipe(config.reference.recipe).method is not method:
        raise BadInput(
            f"{path}: reference.recipe and station.recipe are of different methods",
            "Give the reference sample a recipe of the station's method",
        )
    return setup


def _recipe_files(path: Path, config: Config) -> list[Path]:
    folder = path.parent / config.station.recipes_dir.expanduser()
    return sorted(folder.glob("[!.]*.[tT][oO][mM][lL]"))


def _fingerprint(path: Path, config: Config) -> str:
    digest = hashlib.sha256()
    for file in (path, *_recipe_files(path, config)):
        with suppress(OSError):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()
