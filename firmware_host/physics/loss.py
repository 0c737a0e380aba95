"""The loss equation: 1/Q₀ = K_e·tan δ + K_m·tan δ_m + w·δ_s."""

import math

from firmware_host.physics.waves import MU0_H_PER_M, Mode


def coupling_imbalance(ratio: float) -> float:
    """The two couplings' mean, which loads the cavity, over their geometric mean, which passes."""
    return (1 + ratio) / (2 * math.sqrt(ratio))


def unloaded_q(q_loaded: float, insertion_loss_db: float, coupling_ratio: float = 1.0) -> float:
    passed = math.pow(10, -insertion_loss_db / 20)
    return q_loaded / (1 - passed * coupling_imbalance(coupling_ratio))


def skin_depth_mm(f_hz: float, conductivity_s_per_m: float) -> float:
    return 1e3 / math.sqrt(math.pi * f_hz * MU0_H_PER_M * conductivity_s_per_m)


def conductivity_s_per_m(f_hz: float, skin_mm: float) -> float:
    return 1e6 / (math.pi * f_hz * MU0_H_PER_M * skin_mm**2)


def skin_depth_from_empty_mm(f_hz: float, empty: Mode, q_empty: float) -> float:
    return math.sqrt(empty.f_hz / f_hz) / (q_empty * empty.wall_factor_per_mm)


def loss_tangent(mode: Mode, q_unloaded: float, skin_mm: float, tan_delta_m: float) -> float:
    other_losses = mode.wall_factor_per_mm * skin_mm + mode.magnetic_share * tan_delta_m
    return (1 / q_unloaded - other_losses) / mode.electric_share
