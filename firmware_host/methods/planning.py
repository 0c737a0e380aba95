"""Which methods suit a material, and what each would give: readings are made up and evaluated."""

import math
from dataclasses import dataclass, replace
from typing import Any

from scipy.optimize import brentq

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import Evaluation, values_of
from firmware_host.methods.core.scope import Scope
from firmware_host.methods.ferrite.ferrite_1 import Ferrite1Readings
from firmware_host.methods.ferrite.rod import HoledCavity
from firmware_host.methods.laboratory import lumped
from firmware_host.methods.laboratory.evaluation import (
    DielectricReadings,
    sample_inputs,
    size_inputs,
)
from firmware_host.methods.table import METHODS
from firmware_host.physics import rod_cavity
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY as AIR
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.loss import skin_depth_mm
from firmware_host.physics.waves import Mode

WALLS_S_PER_M = 4.5e7
Table = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    method: str
    departures: list[str]
    """Why the method does not fit; empty if it does."""
    readings: Table | None = None
    evaluation: Evaluation | None = None


def _reading(mode: Mode, tan_delta: float) -> Table:
    walls = mode.wall_factor_per_mm * skin_depth_mm(mode.f_hz, WALLS_S_PER_M)
    return {"f_hz": mode.f_hz, "q_unloaded": 1 / (walls + mode.electric_share * tan_delta)}


def _dielectric(name: str, eps: float, tan_delta: float, f_hz: float) -> Table:
    method = METHODS[name]
    assert issubclass(method.readings, DielectricReadings)
    design = method.readings.design(eps, f_hz)
    sample, shift_mm, options = method.sample(**design["sample"]), design.get("shift_mm", 0.0), []
    for indices in [{"m": m, "p": p} for m, p in design.get("modes", [])] or [{}]:
        cavity = method.cavity(**design["cavity"], **indices, conductivity_s_per_m=WALLS_S_PER_M)
        values = values_of(size_inputs("cavity", cavity) | sample_inputs(sample))
        values |= {"air_permittivity": AIR, "loaded.shift_mm": shift_mm}
        geometry = method.readings.geometry(cavity, values)
        if mode := geometry.resonator.resonance(eps, cavity.m, cavity.p):
            table = {
                "cavity": cavity.model_dump(exclude_unset=True),
                "sample": design["sample"] | {"eps_guess": eps},
                "loaded": _reading(mode, tan_delta) | ({"shift_mm": shift_mm} if shift_mm else {}),
            }
            options.append(
                table | ({"empty": _reading(geometry.empty, 0)} if geometry.empty else {})
            )
    return min(options, key=lambda table: abs(table["loaded"]["f_hz"] - f_hz))


def _ferrite(name: str, eps: float, tan_delta: float, f_hz: float) -> Table:
    """The standard fixes both the cavity and the rod."""
    cavity = {"diameter_mm": 22.0, "length_mm": 9.0, "hole_diameter_mm": 1.7}
    f_empty_hz = HoledCavity(**cavity).empty_f_hz(AIR)
    shape, empty = rod_cavity.trim_to_empty(Shape(11, 9, 0.85, 0.795, 18), f_empty_hz, AIR)

    def mode(f_hz: float) -> Mode:
        return rod_cavity.solve_permittivity(shape, f_hz, 1.3, AIR)

    loaded = mode(brentq(lambda f: mode(f).eps_real - eps, 8e9, 10.3e9, xtol=1e3))
    return {
        "cavity": cavity | {"seating": "centred"},
        "sample": {"diameter_mm": 1.59, "length_mm": 18.0, "mu_perp": 1.3, "mu_imag_max": 1e-4},
        "empty": _reading(empty, 0),
        "loaded": _reading(loaded, tan_delta),
    }


def _reentrant(name: str, eps: float, tan_delta: float, f_hz: float) -> Table:
    """A 20 by 4 mm disc between touching electrodes, in a cavity with 6 pF of its own."""
    air_pf = lumped.EPS0_PF_PER_MM * math.pi * 20**2 / (4 * 4)
    total_pf = 6 + eps * air_pf
    loaded_q = 1 / (1 / 3000 + eps * air_pf / total_pf * tan_delta)
    return {
        "cavity": {"total_capacitance_pf": total_pf},
        "sample": {"diameter_mm": 20.0, "thickness_mm": 4.0},
        "empty": {"f_hz": f_hz, "q_unloaded": 3000, "capacitance_pf": eps * air_pf},
        "loaded": {"f_hz": f_hz, "q_unloaded": loaded_q, "capacitance_pf": air_pf},
    }


def plan(name: str, eps: float, tan_delta: float, f_hz: float) -> Plan:
    kind = METHODS[name].readings
    if issubclass(kind, DielectricReadings):
        scope, make_up = kind.scope, _dielectric
    elif kind is lumped.ReentrantReadings:
        scope, make_up = lumped.SCOPE, _reentrant
    else:
        # Both ferrite methods measure the same rod in the same first cavity.
        kind, scope, make_up = (
            Ferrite1Readings,
            Scope((8, 12), (5, 18), (6e-4 / eps, 5e-2 / eps)),
            _ferrite,
        )
    if departures := scope.departures(f_hz, eps, tan_delta):
        return Plan(name, departures)
    try:
        table = {"method": name} | make_up(name, eps, tan_delta, f_hz)
        evaluation = kind.model_validate(table).evaluate()
        if kind is not METHODS[name].readings:
            note = "these are the figures of ferrite-1; a rod's magnetic loss widens U(tan δ)"
            evaluation = replace(evaluation, flags=(*evaluation.flags, note))
        return Plan(name, [], table, evaluation)
    except BadInput as error:
        return Plan(name, [error.cause])
    except ValueError:
        return Plan(name, ["no fixture of the standard's sizes holds such a sample"])
