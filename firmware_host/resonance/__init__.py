"""From readings of S21 to a resonance's frequency, Q and level."""

from firmware_host.resonance.fitting import Fit, fit
from firmware_host.resonance.points import NoResonance

__all__ = ["Fit", "NoResonance", "fit"]
