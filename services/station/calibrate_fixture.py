"""Calibration of a laboratory fixture: its size and walls, and the screw of its axis."""

import math
from itertools import product

import numpy as np

from firmware_host.calibration import Screw
from firmware_host.errors import BadInput, Fault
from firmware_host.methods.dielectric_bench import DielectricProcedure
from firmware_host.methods.identification import narrowest_width_hz
from firmware_host.methods.piston_bench import PistonProcedure
from firmware_host.methods.plates import PlatesProcedure, PlatesReadings
from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.loss import conductivity_s_per_m, unloaded_q
from firmware_host.physics.spectrum import size_from_spectrum
from firmware_host.physics.waves import Mode
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.search import Peak, nearest_peak
from services.station.calibrate import Finding, dates, with_sizes
from services.station.config import Setup

# How far the drawing may be off, and how well the modes must lie on their line; both relative.
DRAWING_REACH, LINE_REACH = 5e-3, 4e-5
MAX_P = 12
SCREW_POINTS_PER_TURN = 10
TALL_SAMPLE_P = 3


def _h01(procedure: DielectricProcedure, radius_mm: float, length_mm: float) -> dict[int, Mode]:
    """The empty cylinder's H₀₁ₚ modes that lie well inside the band."""
    empty = LayeredCavity(0, length_mm, 0, procedure.rig.conditions.air[0], radius_mm)
    low_hz, high_hz = procedure.rig.band_hz
    modes = {p: empty.emptied(length_mm, 1, p) for p in range(1, MAX_P + 1)}
    return {p: mode for p, mode in modes.items() if 1.01 * low_hz < mode.f_hz < 0.99 * high_hz}


def calibrate_cavity(in_use: DielectricProcedure, setup: Setup) -> Finding:
    """Annex Б.1. The E₁₁ₚ twins lie on a line too, so the line of the highest Qs is taken."""
    procedure = in_use.without_baseline()
    procedure.prepare(procedure.sample)
    cavity, air = procedure.cavity, procedure.rig.conditions.air[0]
    piston = procedure.piston if isinstance(procedure, PistonProcedure) else None
    drawn_mm = piston.length_mm if piston else cavity.length_mm
    seen = {}
    for p, mode in _h01(procedure, cavity.diameter_mm / 2, drawn_mm).items():
        edges_hz = mode.f_hz * (1 - DRAWING_REACH), mode.f_hz * (1 + DRAWING_REACH)
        if peaks := procedure.spectrum.fitted(
            procedure.spectrum.peaks_between(*edges_hz, narrowest_width_hz(mode))
        ):
            seen[p] = peaks
    if len(seen) < 2:
        raise Fault(
            "calibration",
            "Fewer than two H₀₁ₚ modes were found within 0.5 % of the drawing",
            "Take out any sample, widen cavity.band_ghz, and check the sizes in [cavity]",
        )

    def on_line(ends: tuple[Peak, ...]) -> dict[int, Peak]:
        size = size_from_spectrum(
            [(p, e.f_hz) for p, e in zip((min(seen), max(seen)), ends, strict=True)], air
        )
        modes = _h01(procedure, *size) if size else {}
        near = {
            p: nearest_peak(seen.get(p, []), m.f_hz, LINE_REACH * m.f_hz) for p, m in modes.items()
        }
        return {p: peak for p, peak in near.items() if peak}

    lines = map(on_line, product(seen[min(seen)], seen[max(seen)]))
    best = max(lines, key=lambda line: sum(peak.f_hz / peak.width_hz for peak in line.values()))
    found = {
        p: procedure.meter.measure("", peak.f_hz, peak.width_hz, Evidence())
        for p, peak in best.items()
    }
    size = len(found) > 1 and size_from_spectrum([(p, r.f_hz) for p, r in found.items()], air)
    if not size:
        raise Fault(
            "calibration", "The modes fit no cylinder", "Take out any sample, and try again"
        )
    modes = _h01(procedure, *size)
    conductivity = float(
        np.median(
            [
                conductivity_s_per_m(
                    r.f_hz,
                    1 / (unloaded_q(r.q_loaded, r.insertion_loss_db) * modes[p].wall_factor_per_mm),
                )
                for p, r in found.items()
            ]
        )
    )
    length_key = "length_at_home_mm" if piston else "length_mm"
    sizes = {
        "diameter_mm": 2 * size[0],
        length_key: getattr(cavity, length_key) + size[1] - drawn_mm,
        "conductivity_s_per_m": conductivity,
    }
    names = ", ".join(f"H01{p}" for p in found)
    words = (
        f"From {names}: the diameter is {sizes['diameter_mm']:.4f} mm, cavity.{length_key} is "
        f"{sizes[length_key]:.4f}, and the walls conduct {conductivity:.3g} S/m."
    )
    return with_sizes(procedure, setup, sizes, "annex Б.1"), words


def calibrate_screw(in_use: PistonProcedure, setup: Setup) -> Finding:
    """The empty cavity as a length gauge: each resonance gives the piston's true position."""
    procedure = in_use.without_baseline()
    piston = procedure.piston
    assert piston
    if "diameter_mm" not in in_use.calibration.cavity:
        raise BadInput("The cavity's size is not measured", "Run `cavityqc calibrate cavity` first")
    axis, settings, radius_mm = piston.axis, piston.axis.settings, procedure.cavity.diameter_mm / 2
    procedure.prepare(procedure.sample)
    axis.screw = None
    last_mm = min(
        settings.travel_mm, procedure.touching_positions_mm()[axis.name] - settings.clearance_mm
    )
    targets_mm = np.arange(
        2 * settings.approach_mm, last_mm, settings.screw_pitch_mm / SCREW_POINTS_PER_TURN
    )
    rows = []
    try:
        for target_mm in targets_mm:
            position_mm = axis.move_to(target_mm, math.inf)
            for mode in reversed(_h01(procedure, radius_mm, piston.length_mm).values()):
                hz_per_mm, width_hz = mode.f_hz * mode.tuning_per_mm, narrowest_width_hz(mode)
                reach_hz = hz_per_mm * (2.5 * settings.screw_error_um / 1000 + 0.006)
                span_hz = reach_hz + 8 * width_hz
                peaks = procedure.spectrum.peaks_between(
                    mode.f_hz - span_hz, mode.f_hz + span_hz, width_hz / 3
                )
                # Where another mode crosses this one, the next p serves.
                alone = procedure.spectrum.fitted(peaks) if len(peaks) == 1 else []
                if peak := nearest_peak(alone, mode.f_hz, reach_hz):
                    rows.append((position_mm, (peak.f_hz - mode.f_hz) / hz_per_mm))
                    break
        axis.verify()
    finally:
        procedure.rig.adopt(in_use.calibration)
    if len(rows) < 0.9 * len(targets_mm):
        raise Fault(
            "calibration",
            f"The resonance was found at only {len(rows)} of {len(targets_mm)} positions",
            "Take out any sample, and check screw_error_um and cavity.band_ghz",
        )
    positions_mm, errors_mm = np.array(rows).T
    # Interpolation misses an eighth of the second difference; homing shifts the whole table.
    u_mm = math.hypot(
        np.std(np.diff(errors_mm, 2)) / 8, 0.002 * np.std(np.gradient(errors_mm, positions_mm))
    )
    screw = Screw(
        **dates(procedure, setup),
        positions_mm=tuple(positions_mm.round(5).tolist()),
        errors_mm=tuple(errors_mm.round(5).tolist()),
        u_mm=u_mm,
    )
    words = (
        f"The {axis.name}'s screw errs by {1000 * np.ptp(errors_mm):.1f} µm peak to peak, over "
        f"{len(rows)} positions. With the table, {1000 * u_mm:.1f} µm of uncertainty is left."
    )
    update = {"screws": in_use.calibration.screws | {axis.name: screw}}
    return procedure.calibration.model_copy(update=update), words


def calibrate_walls(in_use: PlatesProcedure, setup: Setup) -> Finding:
    """Annex Д: the recipe's sample, then one of the same material three times as tall."""
    short_bench, pair = in_use.afresh(), []
    for p in (1, TALL_SAMPLE_P):
        sample = in_use.sample.model_copy(update={"length_mm": p * in_use.sample.length_mm})
        in_use.rig.ask(f"Put the sample {sample.length_mm:g} mm tall between the plates")
        bench = short_bench.afresh()
        bench.cavity, bench.sample = in_use.cavity.model_copy(update={"p": p}), sample
        bench.walls_are_known = False
        pair.append(bench.measure(sample, Evidence()))
    short, tall = (readings.model_dump(exclude_none=True) for readings in pair)
    second = tall["loaded"] | {"p": TALL_SAMPLE_P, "length_mm": tall["sample"]["length_mm"]}
    skin_um = (
        PlatesReadings.model_validate(short | {"tall": second}).evaluate().extras["skin_depth_um"]
    )
    f_hz, skin_mm = pair[0].loaded.f_hz, float(skin_um or 0) / 1000
    points = [
        *(row for row in in_use.calibration.skin_depths if abs(row[0] / f_hz - 1) > 0.1),
        (f_hz, skin_mm),
    ]
    exponent, logs = 0.5, np.log(points).T
    if len(points) > 1:
        exponent = float(np.clip(-np.polyfit(logs[0], logs[1], 1)[0], 0.1, 1))
    middle_hz, middle_mm = np.exp(logs.mean(axis=1)).tolist()
    sizes = {
        "conductivity_s_per_m": conductivity_s_per_m(middle_hz, middle_mm),
        "conductivity_f_hz": middle_hz,
        "skin_exponent": exponent,
    }
    calibration = with_sizes(in_use, setup, sizes, "annex Д").model_copy(
        update={"skin_depths": tuple(points)}
    )
    words = (
        f"The skin depth is {1000 * skin_mm:.3f} µm at {f_hz / 1e9:.3f} GHz. Over {len(points)} "
        f"frequencies it falls as f to the power {exponent:.2f}."
    )
    return calibration, words
