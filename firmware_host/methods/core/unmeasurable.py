"""A sample that shows no measurable resonance on a bench that is proved sound."""

from collections.abc import Callable
from dataclasses import dataclass

from firmware_host.errors import Fault


@dataclass(frozen=True)
class LeastLoss:
    """With less loss than this, the sample's resonance would have stood taller in the survey."""

    tan_delta: float
    eps_imag: float
    is_certain: bool
    """If not, the sample may instead have an ε′ outside the range that was asked about."""


class Unmeasurable(Fault):
    def __init__(
        self, fault: Fault, least_loss: Callable[[float | None, float | None], LeastLoss | None]
    ) -> None:
        """`least_loss` takes the lowest and the highest ε′ of a good sample."""
        super().__init__(fault.code, fault.cause, fault.remedy)
        self.least_loss = least_loss
