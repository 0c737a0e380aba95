"""Asks a person or a robot for a step by hand, and shows a watchdog that long work goes on."""

import threading
from collections.abc import Callable

from firmware_host.clock import Clock
from firmware_host.drivers.lines import Lines
from firmware_host.errors import Code, Fault

POLL_S = 0.05


class Prompter:
    def __init__(self, pulse: Callable[[], None] = lambda: None) -> None:
        self.pulse = pulse
        """Long work calls this at each step that it completes, to show a watchdog progress."""
        self.should_stop: Callable[[], bool] = lambda: False
        self.on_prompt: Callable[[], None] = lambda: None
        self.at_terminal = False
        self.progress = ""
        """How far long work has come, in words."""
        self.prompt: tuple[int, str] | None = None
        """What is being asked, with a number that tells one asking from the next."""
        self._asked = 0
        self._answers: dict[int, bool] = {}
        self._lock = threading.Lock()

    def answer(self, number: int, done: bool) -> None:
        """From any thread. An answer to an earlier prompt counts for nothing."""
        with self._lock:
            self._answers = {number: done}

    def ask(self, text: str, lines: Lines, clock: Clock, meanwhile: Callable[[], None]) -> None:
        """Wait for an answer, or for a fresh rise of the `confirm` line."""
        self._asked += 1
        self.prompt = self._asked, text
        deadline_s = clock.monotonic_s() + lines.attention_timeout_s
        was_low = False
        try:
            self.on_prompt()
            while clock.monotonic_s() < deadline_s and not self.should_stop():
                confirmed = lines.has("confirm") and lines.read("confirm")
                was_low = was_low or not confirmed
                lines.show("busy", *["attention"] * was_low)
                with self._lock:
                    done = self._answers.get(self._asked)
                if done or (was_low and confirmed):
                    lines.show("busy")
                    return
                if done is False:
                    break
                self.pulse()
                meanwhile()
                clock.sleep(POLL_S)
        finally:
            self.prompt = None
            self.on_prompt()
        raise Fault(Code.PROMPT, f"Nobody confirmed this step: {text}", "Measure the sample again")
