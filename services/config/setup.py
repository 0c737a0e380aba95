"""A station's config file, with the recipes that it points to."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from firmware_host.drivers.lines import OUTPUTS
from firmware_host.drivers.rig import Rig, RigSettings
from firmware_host.errors import BadInput
from firmware_host.files.tables import TABLES
from firmware_host.files.text import located
from firmware_host.files.toml_json import read_table
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.procedure import Procedure
from firmware_host.schema import suggestion
from services.config.linked_files import named_files, recipe_files, with_linked_files
from services.config.recipe import Recipe, load_recipe
from services.config.sections import Config
from services.config.validation import validate
from services.config.wiring import Wiring

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    path: Path
    config: Config
    recipes: dict[str, Recipe]
    broken_recipes: dict[str, BadInput]
    """They stop nothing until somebody wants to use one."""
    fingerprint: str

    @property
    def state_dir(self) -> Path:
        return self.path.parent / self.config.station.state_dir.expanduser()

    def recipe(self, name: str) -> Recipe:
        """A recipe that this station can run."""
        if name.lower() in self.broken_recipes:
            raise self.broken_recipes[name.lower()].with_traceback(None)
        if name.lower() not in self.recipes:
            raise BadInput(
                f"{self.path}: there is no recipe {name!r}",
                suggestion(name, [*self.recipes, *self.broken_recipes]),
            )
        recipe = self.recipes[name.lower()]
        try:
            self.procedure(recipe, Calibration(), Clock()).check(recipe.sample)
            if self.config.station.trigger == "auto" and recipe.method.quick_look is None:
                raise BadInput("Only rods are detected automatically", "Change station.trigger")
        except BadInput as error:
            why = error.cause.removeprefix(f"{self.path}: ")
            cause = f"{self.path}: recipe {recipe.name!r} cannot run here: {why}"
            raise BadInput(cause, error.remedy) from None
        return recipe

    def procedure(
        self, recipe: Recipe, calibration: Calibration, clock: Clock, rig: Rig | None = None
    ) -> Procedure:
        """On `rig` if that is wired for it; else on a new one, which connects only when used."""
        method = recipe.method
        wiring = RigSettings(
            **{name: getattr(self.config, name) for name in RigSettings.model_fields}
        )
        band_hz = method.band_hz(self.cavity(recipe, Calibration()))
        if rig is None or (rig.settings, rig.band_hz) != (wiring, band_hz):
            rig = Rig(wiring, band_hz, clock)
        cavity = self.cavity(recipe, calibration)
        return method.start(Apparatus(rig, method.standard, cavity, recipe.sample, calibration))

    def cavity(self, recipe: Recipe, calibration: Calibration) -> Any:
        drawn = {key.lower(): value for key, value in self.config.cavity.items()}
        measured = {key: step.value for key, step in calibration.cavity.items()}
        return validate(recipe.method.cavity, drawn | measured, self.path, "cavity")

    def has_changed_on_disk(self) -> bool:
        return self.fingerprint != _fingerprint(self.path, self.config)


def load_config(path: Path) -> Config:
    return validate(Config, with_linked_files(read_table(path), path, log.warning), path)


def wiring_of(config: Config, path: Path) -> Wiring:
    pins = [config.lines.pin(line) for line in reversed(OUTPUTS)]
    return Wiring(
        str(path.resolve()),
        config.gpio.model_dump(mode="json"),
        [pin for pin in pins if pin is not None],
        config.magnet.model_dump(mode="json") if config.magnet else None,
    )


def load_setup(path: Path) -> Setup:
    config = load_config(path)
    path, files = path.absolute(), recipe_files(path, config.station.recipes_dir)
    if config.mqtt:
        config = config.model_copy(update={"mqtt": config.mqtt.located(path.parent)})
    recipes, broken = {}, {}
    for file in files:
        try:
            recipes[file.stem.lower()] = load_recipe(file)
        except BadInput as error:
            broken[file.stem.lower()] = error
    if not files or len(recipes | broken) < len(files):
        raise BadInput(
            f"{path}: station.recipes_dir ({config.station.recipes_dir}) holds no .toml recipes, "
            "or two whose names differ only in case",
            "Correct it; `cavityqc init` writes examples",
        )
    setup = Setup(path, config, recipes, broken, _fingerprint(path, config))
    method = setup.recipe(config.station.recipe).method
    if config.reference and setup.recipe(config.reference.recipe).method is not method:
        raise BadInput(
            f"{path}: reference.recipe and station.recipe are of different methods",
            "Give the reference sample a recipe of the station's method",
        )
    return setup


def _fingerprint(path: Path, config: Config) -> str:
    digest = hashlib.sha256()
    tables = []
    with suppress(BadInput):
        tables = [located(path.parent / name) for name in named_files(read_table(path), TABLES)]
    for file in (path, *recipe_files(path, config.station.recipes_dir), *tables):
        with suppress(OSError):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()
