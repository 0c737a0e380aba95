"""The cycle's states, each with its word in `status` and the output lines that it raises."""

from enum import Enum


class State(Enum):
    STARTING = "starting", ()
    PREPARING = "preparing", ()
    PAUSED = "paused", ()
    READY = "ready", ("ready",)
    READY_FOR_REFERENCE = "ready", ("ready", "reference")
    OCCUPIED = "occupied", ()
    MEASURING = "measuring", ("busy",)
    PASS = "done", ("done", "pass")
    FAIL = "done", ("done", "fail")
    MARGINAL = "done", ("done", "marginal")
    INVALID = "done", ("done", "invalid")
    # The reference goes back to its own place, so no verdict line speaks for it.
    REFERENCE_DONE = "done", ("done", "reference")
    REFUSED = "fault", ("done", "invalid", "fault")
    REFERENCE_FAILED = "needs reference", ("fault",)
    HOLDING = "fault", ("fault",)

    def __init__(self, word: str, lines: tuple[str, ...]) -> None:
        self.word, self.lines = word, lines
