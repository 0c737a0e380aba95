"""The kinds of number that readings, recipes and cavities are made of."""

from typing import Annotated, Any

from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from firmware_host.physics.uncertainty import Rectangular, rectangular


def _read_uncertainty(given: Any, as_number: ValidatorFunctionWrapHandler) -> float:
    if not isinstance(given, dict):
        number: float = as_number(given)
        return given if isinstance(given, Rectangular) else number
    bounds = [bound for key, bound in given.items() if str(key).strip().lower() == "within"]
    if len(given) != 1 or not bounds or isinstance(bounds[0], bool):
        raise ValueError("give a standard uncertainty, or a bound like { within = 0.005 }")
    return rectangular(as_number(bounds[0]))


def _write_uncertainty(u: float) -> Any:
    return {"within": float(f"{u.half_width:.12g}")} if isinstance(u, Rectangular) else u


# A number is a normal distribution's standard deviation, and { within = a } a rectangular one.
_READ, _WRITE = WrapValidator(_read_uncertainty), PlainSerializer(_write_uncertainty)

Length = Annotated[float, Field(ge=0.01, le=2000)]
Quality = Annotated[float, Field(ge=10, le=1e8)]
LengthU = Annotated[float, Field(ge=0, le=1), _READ, _WRITE]
FrequencyU = Annotated[float, Field(ge=0, le=1e8), _READ, _WRITE]
LevelU = Annotated[float, Field(ge=0, le=10), _READ, _WRITE]
StepU = Annotated[float, Field(ge=0, le=1), _READ, _WRITE]
CapacitanceU = Annotated[float, Field(ge=0, le=10), _READ, _WRITE]
AirU = Annotated[float, Field(ge=0, le=0.01), _READ, _WRITE]
PercentU = Annotated[float, Field(ge=0, le=50), _READ, _WRITE]

FIVE_MICRONS_U_MM = rectangular(0.005)
