"""Every method, by the name that recipes and readings use."""

from firmware_host.methods.core.procedure import Method
from firmware_host.methods.dielectric import (
    coaxial,
    cutoff,
    fixed_frequency,
    fixed_length,
    optical,
    plates,
    reentrant,
    split,
    te_rod,
    tm_rod,
)
from firmware_host.methods.ferrite import ferrite_1, ferrite_2

METHODS: dict[str, Method] = {
    module.METHOD.name: module.METHOD
    for module in (
        *(ferrite_1, ferrite_2),
        *(fixed_frequency, fixed_length, split, plates, cutoff, te_rod),
        *(reentrant, coaxial, tm_rod, optical),
    )
}
