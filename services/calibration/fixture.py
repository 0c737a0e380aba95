"""Calibration of a laboratory fixture: its size and walls, and the screw of its axis."""

import math
from dataclasses import replace

import numpy as np

from firmware_host.calibration import CAVITY_SOURCE, WALLS_SOURCE, Screw
from firmware_host.drivers.rig import Rig
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.scope import FLAGGED_TRIM
from firmware_host.methods.dielectric.plates import PlatesReadings
from firmware_host.methods.modes.drawings import q_of
from firmware_host.methods.modes.spectrum import COPPER_S_PER_M, narrowest_width_hz
from firmware_host.physics.h0_line import MAX_P, h01, size_error
from firmware_host.physics.loss import conductivity_s_per_m, unloaded_q
from firmware_host.physics.waves import Mode
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.search import nearest_peak
from services.calibration.empty_search import length_key_and_mm, line_text, search_widely
from services.calibration.run import CalibrationRun, Finding

# Further than this from the config, a sample left in or a wrong config is the likelier cause.
MAX_SIZE_CORRECTION = 0.02
BRASS_S_PER_M = 1.5e7
SCREW_POINTS_PER_TURN = 10
TALL_SAMPLE_P = 3


def _h01(rig: Rig, radius_mm: float, length_mm: float) -> dict[int, Mode]:
    """The empty cylinder's H₀₁ₚ modes that lie well inside the band."""
    size, air = (radius_mm, length_mm), rig.conditions.air[0]
    low_hz, high_hz = rig.band_hz
    modes = {p: h01(size, p, air) for p in range(1, MAX_P + 1)}
    return {p: mode for p, mode in modes.items() if 1.01 * low_hz < mode.f_hz < 0.99 * high_hz}


def calibrate_cavity(run: CalibrationRun) -> Finding:
    """Annex Б.1. It starts from the config's sizes, since an earlier fit may have been wrong."""
    run = replace(run, in_use=run.afresh(cavity={}, skin_depths=()))
    procedure = run.afresh(empty=None)
    apparatus, rig = procedure.apparatus, procedure.apparatus.rig
    rig.source.connect()
    meter, air = apparatus.meter, rig.conditions.air[0]
    procedure.prepare(apparatus.sample)
    drawing = procedure.drawing()
    assert drawing
    found, (low_hz, high_hz) = search_widely(rig, drawing)
    if (line := found.line) is None:
        raise Fault(
            Code.CALIBRATION,
            f"The peaks from {low_hz / 1e9:.2f} to {high_hz / 1e9:.2f} GHz hold no line of H₀₁ₚ "
            "modes that fits a cylinder like the config's",
            "Take out any sample, check the sizes in [cavity], and look with `cavityqc sweep`",
        )
    length_key, length_mm = length_key_and_mm(procedure, drawing, line.size[1])
    if (
        error := size_error(line.size, (drawing.size_mm / 2, drawing.length_mm))
    ) > MAX_SIZE_CORRECTION:
        raise Fault(
            Code.CALIBRATION,
            f"{line_text(line)}, which is {error:.1%} from the config. Nothing was stored",
            f"Take out any sample. If the cavity was empty, set cavity.diameter_mm = "
            f"{2 * line.size[0]:.2f} and cavity.{length_key} = {length_mm:.2f}, then run "
            "`cavityqc config reload` and this step again",
        )
    peaks, thru = {peak.f_hz: peak for peak in found.meanings}, meter.thru
    conductivities = []
    for p, f_hz in line.f_hz.items():
        # The coupling is so weak that the thru's nearest end serves for a mode beyond it.
        path_hz = min(max(f_hz, thru.start_hz), thru.stop_hz)
        loss_db = max(meter.insertion_loss_db(path_hz, peaks[f_hz].magnitude), 1)
        q_unloaded = unloaded_q(q_of(peaks[f_hz]), loss_db)
        skin_mm = 1 / (q_unloaded * h01(line.size, p, air).wall_factor_per_mm)
        conductivities.append(conductivity_s_per_m(f_hz, skin_mm))
    conductivity = float(np.median(conductivities))
    sizes = {
        "diameter_mm": 2 * line.size[0],
        length_key: length_mm,
        "conductivity_s_per_m": conductivity,
    }
    names = ", ".join(f"H01{p}" for p in line.f_hz)
    words = (
        f"From {names}: the diameter is {sizes['diameter_mm']:.4f} mm, cavity.{length_key} is "
        f"{length_mm:.4f}, and the walls conduct {conductivity:.3g} S/m."
    )
    if error > FLAGGED_TRIM:
        words += f" Warning: that is {error:.2%} from the config's size, which it now overrules."
    if len(line.f_hz) == 2:
        words += " Warning: no third mode was found to confirm these two."
    if conductivity < BRASS_S_PER_M:
        words += " Warning: the walls conduct less than brass. Check their plating and the joints."
    return run.finding(words, cavity=run.sizes_with(sizes, CAVITY_SOURCE))


def calibrate_screw(run: CalibrationRun) -> Finding:
    """The empty cavity as a length gauge: each resonance gives the piston's true position."""
    procedure = run.afresh(empty=None)
    apparatus, piston = procedure.apparatus, procedure.piston
    assert piston
    if "diameter_mm" not in run.stored.cavity:
        raise BadInput("The cavity's size is not measured", "Run `cavityqc calibrate cavity` first")
    axis, settings, radius_mm = piston.axis, piston.axis.settings, apparatus.cavity.diameter_mm / 2
    procedure.prepare(apparatus.sample)
    axis.screw = None
    last_mm = min(
        settings.travel_mm, piston.touching_position_mm(apparatus.sample) - settings.clearance_mm
    )
    targets_mm = np.arange(
        2 * settings.approach_mm, last_mm, settings.screw_pitch_mm / SCREW_POINTS_PER_TURN
    )
    rows = []
    try:
        for target_mm in targets_mm:
            position_mm = axis.move_to(target_mm, math.inf)
            for mode in reversed(_h01(apparatus.rig, radius_mm, piston.length_mm).values()):
                hz_per_mm, width_hz = mode.f_hz * mode.tuning_per_mm, narrowest_width_hz(mode)
                reach_hz = hz_per_mm * (2.5 * settings.screw_error_um / 1000 + 0.006)
                span_hz = reach_hz + 8 * width_hz
                peaks = apparatus.spectrum.peaks_between(
                    mode.f_hz - span_hz, mode.f_hz + span_hz, width_hz / 3
                )
                # Where another mode crosses this one, the next p serves.
                alone = apparatus.spectrum.fitted(peaks) if len(peaks) == 1 else []
                if peak := nearest_peak(alone, mode.f_hz, reach_hz):
                    rows.append((position_mm, (peak.f_hz - mode.f_hz) / hz_per_mm))
                    break
        axis.verify()
    finally:
        apparatus.rig.adopt(run.stored)
    if len(rows) < 0.9 * len(targets_mm):
        raise Fault(
            Code.CALIBRATION,
            f"The resonance was found at only {len(rows)} of {len(targets_mm)} positions",
            "Take out any sample, and check screw_error_um and cavity.band_ghz",
        )
    positions_mm, errors_mm = np.array(rows).T
    # Interpolation misses an eighth of the second difference; homing shifts the whole table.
    u_mm = math.hypot(
        np.std(np.diff(errors_mm, 2)) / 8, 0.002 * np.std(np.gradient(errors_mm, positions_mm))
    )
    screw = Screw(
        **run.dates(),
        positions_mm=tuple(positions_mm.round(5).tolist()),
        errors_mm=tuple(errors_mm.round(5).tolist()),
        u_mm=u_mm,
    )
    words = (
        f"The {axis.name}'s screw errs by {1000 * np.ptp(errors_mm):.1f} µm peak to peak, over "
        f"{len(rows)} positions. With the table, {1000 * u_mm:.1f} µm of uncertainty is left."
    )
    return run.finding(words, screws=run.stored.screws | {axis.name: screw})


def calibrate_walls(run: CalibrationRun) -> Finding:
    """Annex Д: the recipe's sample, then one of the same material three times as tall."""
    apparatus, pair = run.in_use.apparatus, []
    for p in (1, TALL_SAMPLE_P):
        sample = apparatus.sample.model_copy(update={"length_mm": p * apparatus.sample.length_mm})
        apparatus.rig.ask(f"Put the sample {sample.length_mm:g} mm tall between the plates")
        # The walls are yet to be measured, so the search must allow for the best.
        cavity = apparatus.cavity.model_copy(
            update={"p": p, "conductivity_s_per_m": COPPER_S_PER_M}
        )
        procedure = run.recipe.method.start(replace(apparatus, cavity=cavity, sample=sample))
        pair.append(procedure.measure(sample, {}, Evidence()))
    short, tall = (readings.model_dump(exclude_none=True) for readings in pair)
    second = tall["loaded"] | {"p": TALL_SAMPLE_P, "length_mm": tall["sample"]["length_mm"]}
    skin_um = (
        PlatesReadings.model_validate(short | {"tall": second}).evaluate().extras["skin_depth_um"]
    )
    f_hz, skin_mm = pair[0].loaded.f_hz, float(skin_um or 0) / 1000
    points = [
        *(row for row in run.stored.skin_depths if abs(row[0] / f_hz - 1) > 0.1),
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
    words = (
        f"The skin depth is {1000 * skin_mm:.3f} µm at {f_hz / 1e9:.3f} GHz. Over {len(points)} "
        f"frequencies it falls as f to the power {exponent:.2f}."
    )
    return run.finding(words, cavity=run.sizes_with(sizes, WALLS_SOURCE), skin_depths=tuple(points))
