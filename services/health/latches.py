"""Holds that only a person ends. They outlive a restart."""

from collections.abc import Mapping

from firmware_host.errors import Code, Fault
from services.store.kept import Kept

KEY = "latches"
Faults = Mapping[Code, Fault]


class Latches:
    def __init__(self, kept: Kept) -> None:
        self._kept = kept
        self.faults: dict[Code, Fault] = {}
        self._stored: dict[str, dict[str, list[str]]] = {"station": {}, "rig": {}}

    def recall(self) -> Faults:
        """Returns the rig's interlocks, which its drivers hold themselves."""
        self._stored = self._kept.get(KEY) or self._stored
        own, of_rig = (
            {Code(code): Fault(Code(code), *words) for code, words in self._stored[part].items()}
            for part in ("station", "rig")
        )
        self.faults |= own
        return of_rig

    def latch(self, fault: Fault) -> None:
        self.faults[fault.code] = fault

    def release(self, code: Code) -> None:
        self.faults.pop(code, None)

    def keep(self, interlocks: Faults) -> None:
        """It writes only a change. If the disk refuses, the next call tries again."""
        now = {
            part: {code.value: [fault.cause, fault.remedy] for code, fault in faults.items()}
            for part, faults in (("station", self.faults), ("rig", interlocks))
        }
        if now != self._stored:
            self._kept.set(KEY, now)
            self._stored = now
