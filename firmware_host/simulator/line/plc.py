"""A line's PLC on Modbus TCP, programmed from the manual. It shares no code with the station."""

import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.rods import REFERENCE_ID, REFERENCE_ROD
from firmware_host.simulator.line.robot import MOVE_S, Robot
from firmware_host.simulator.line.scripts import Script

SCAN_S, PATIENCE_S = 0.05, 30.0
READY, DONE, FAULT, REFERENCE = 1, 4, 128, 256
VERDICTS = {1: "pass", 2: "fail", 3: "marginal", 4: "invalid"}
WRITE_THEN_READ, OUTPUT_START, OUTPUT_COUNT, INPUT_COUNT = 23, 200, 58, 125


@dataclass(frozen=True)
class Sorting:
    """What the PLC did with one sample."""

    label: str
    verdict: str | None
    """None if it was put aside with no answer."""
    sample_id: str = ""
    seq: int = 0
    eps_real: float | None = None


class VirtualPlc(Robot):
    def __init__(
        self,
        bench: Bench,
        samples: Iterator[Any],
        labels: Iterator[str] | None = None,
        *,
        port: int,
    ) -> None:
        self.lot = self.recipe = ""
        self.sortings: list[Sorting] = []
        self.label = ""
        self.is_presenting = False
        self._port, self._heartbeat = port, 0
        self._wire: socket.socket | None = None
        self._inputs: bytes | None = None
        """The station's block, if the last scan read it."""
        self._up_at_s = 0.0
        self._has_forgotten = False
        bench.scheduler.start(self._scan())
        super().__init__(bench, samples, labels)

    def restart(self, down_s: float, keeps_memory: bool) -> None:
        self.hang_up()
        self._up_at_s = self._bench.clock.monotonic_s() + down_s
        if not keeps_memory:
            self._has_forgotten, self.is_presenting = self.is_presenting, False
            self._heartbeat, self.label = 0, "" if self._has_forgotten else self.label

    def hang_up(self) -> None:
        if self._wire:
            self._wire.close()
        self._wire = self._inputs = None

    def _scan(self) -> Script:
        while True:
            if self._is_up():
                try:
                    self._inputs = self._exchange()
                except OSError:
                    self.hang_up()
            yield SCAN_S

    def _exchange(self) -> bytes:
        self._wire = self._wire or socket.create_connection(("127.0.0.1", self._port), PATIENCE_S)
        self._heartbeat = (self._heartbeat + 1) % 65536
        request = struct.pack(
            ">BBHHHHBHH48s32s32s",
            *(1, WRITE_THEN_READ, 0, INPUT_COUNT, OUTPUT_START, OUTPUT_COUNT, 2 * OUTPUT_COUNT),
            *(self._heartbeat, self.is_presenting),
            *(text.encode() for text in (self.label, self.lot, self.recipe)),
        )
        self._wire.sendall(struct.pack(">HHH", self._heartbeat, 0, len(request)) + request)
        with self._wire.makefile("rb") as stream:
            reply = stream.read(int.from_bytes(stream.read(6)[4:]))
        if reply[1:2] != bytes([WRITE_THEN_READ]):
            raise ConnectionError
        return reply[3:]

    def _is_up(self) -> bool:
        return self._bench.clock.monotonic_s() >= self._up_at_s

    def _lines(self) -> int:
        return int.from_bytes(self._inputs[4:6]) if self._inputs else 0

    def _work(self) -> Script:
        bench = self._bench
        while True:
            yield lambda: self._lines() & (READY | FAULT) == READY
            is_reference = bool(self._lines() & REFERENCE)
            self.sample = REFERENCE_ROD if is_reference else next(self._samples, None)
            if self.sample is None:
                return
            label, depth = REFERENCE_ID, 1.0 if is_reference else self.next_depth
            if not is_reference:
                label, self.next_depth = next(self._labels), 1.0
                if self.next_coupling_db:
                    scatter, self.next_coupling_db = 10 ** (self.next_coupling_db / 20), 0.0
                    self.sample = replace(self.sample, coupling_scatter=scatter)
            yield MOVE_S
            if depth is not None:
                bench.insert(self.sample, depth)
            yield self._is_up
            self.label, self.is_presenting, self._has_forgotten = label, True, False
            yield lambda: bool(self._lines() & DONE) or (self._has_forgotten and self._is_up())
            if not is_reference:
                self.sortings.append(sorting := self._sorting(label))
                self.answers.append({sorting.verdict or "invalid"})
            yield MOVE_S
            yield self._is_up
            bench.insert(None)
            self.label, self.is_presenting = "", False
            yield lambda: self._inputs is not None and not self._lines() & DONE

    def _sorting(self, label: str) -> Sorting:
        if self._has_forgotten or self._inputs is None:
            return Sorting(label, None)
        verdict, seq, eps_real, sample_id = struct.unpack_from(">6xH4xIf20x48s", self._inputs)
        return Sorting(label, VERDICTS[verdict], sample_id.rstrip(b"\0").decode(), seq, eps_real)
