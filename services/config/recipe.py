"""A recipe: what the sample is, and the limits that it must meet."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from firmware_host.errors import BadInput
from firmware_host.files.toml_json import read_table
from firmware_host.methods.core.procedure import Method
from firmware_host.methods.table import METHODS
from firmware_host.schema import Strict, one_of, suggestion
from services.config.limits import Limits
from services.config.validation import validate
from services.records.envelope import to_json


class Retest(Strict):
    on: tuple[Literal["MARGINAL", "FAIL", "INVALID"], ...] = ()
    times: int = Field(1, ge=1, le=5)


class RecipeFile(Strict):
    format: Literal[1] = 1
    method: Annotated[str, one_of(METHODS)]
    description: str = Field("", max_length=500)
    sample: dict[str, Any]
    limits: Limits
    retest: Retest = Field(default_factory=Retest)


@dataclass(frozen=True)
class Recipe:
    name: str
    version: str
    """A digest of every setting. Comments and layout do not change it."""
    file: RecipeFile
    sample: Any
    document: dict[str, Any]

    @property
    def method(self) -> Method:
        return METHODS[self.file.method]

    def checked_sizes(self, typed: dict[str, Any]) -> dict[str, Any]:
        """Sizes of one sample that somebody has typed. A list holds points to be averaged."""
        given = self.sample.model_dump(exclude_none=True)
        valid = [key for key in given if key.endswith("_mm")]
        for key in typed.keys() - valid:
            alike = [name for name in valid if ("_u_" in name) == ("_u_" in key)]
            raise BadInput(f"{key[:40]} is no size of this sample", suggestion(key, alike or valid))
        sample = validate(type(self.sample), given | typed, "--size")
        has_points = any(isinstance(size, list) for size in typed.values())
        return {key: getattr(sample, key) for key in [*typed, *["points"] * has_points]}


def load_recipe(path: Path) -> Recipe:
    return recipe_of(path.stem.lower(), read_table(path), path)


def recipe_of(name: str, table: dict[str, Any], path: Path) -> Recipe:
    file = validate(RecipeFile, table, path)
    sample = validate(METHODS[file.method].sample, file.sample, path, "sample")
    settings = file.model_dump(mode="json", exclude={"description"}, exclude_unset=True)
    settings["sample"] = sample.model_dump(mode="json", exclude_unset=True)
    version = hashlib.sha256(to_json(settings).encode()).hexdigest()[:12]
    document = file.model_dump(mode="json") | {"sample": sample.model_dump(mode="json")}
    return Recipe(name, version, file, sample, {"name": name, "version": version} | document)
