"""The daemon in this process's child, and the virtual bench here, behind loopback sockets."""

import mmap
import os
import struct
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import firmware_host.clock
from firmware_host.clock import Clock
from services.cli.options import Address
from services.station.equipment import Equipment


class SharedClock(Clock):
    """A fast clock in a file that both processes map. They take turns, so it needs no lock."""

    def __init__(self, path):
        with Path(path).open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 8)
        self._epoch = datetime.now(UTC)

    def monotonic_s(self):
        return struct.unpack_from("d", self._memory)[0]

    def now(self):
        return self._epoch + timedelta(seconds=self.monotonic_s())

    def sleep(self, duration_s):
        self._memory[:8] = struct.pack("d", self.monotonic_s() + duration_s)


def usage(pid):
    process = Path(f"/proc/{pid}")
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    io = dict(line.split(": ") for line in (process / "io").read_text().splitlines())
    return {
        "rss_mb": int(status["VmRSS"].split()[0]) / 1024,
        "threads": int(status["Threads"]),
        "handles": len(list((process / "fd").iterdir())),
        "cpu_s": sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"),
        "written_bytes": int(io["wchar"]),
    }


@contextmanager
def served_station(folder, broker, fast, before_start):
    """Yields the bench, the set-up and the daemon's process."""
    from firmware_host.drivers.prompter import Prompter
    from firmware_host.simulator.bench import Bench
    from services.cli.virtual.scenario import commission, write_config

    (folder / "clock").write_bytes(bytes(8))
    clock = SharedClock(folder / "clock") if fast else Clock()
    bench = Bench(clock, folder, 1)
    with ExitStack() as stack:
        wiring = stack.enter_context(bench.on_loopback()) | {"web": {"port": 0}}
        if fast:
            # A socket's timeout runs on real time.
            wiring["analyzer"]["timeout_s"] = 0.25
        station = {"name": "bench", "state_dir": "state", "recipe": "garnet", "lot": "L"}
        setup = write_config(
            folder, "ferrite-1", wiring, station, Address("127.0.0.1", broker.port)
        )
        setup.state_dir.mkdir()
        equipment = Equipment(setup, clock, Prompter())
        with closing(equipment.rig):
            commission(bench, equipment)
        before_start(bench)
        command = [sys.executable, "-m", __name__, setup.path, *[folder / "clock"] * fast]
        daemon = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(daemon.terminate)
        yield bench, setup, daemon


def main(config, clock_file=None):
    """`cavityqc run`, but for the choice of clock."""

    if clock_file:
        # The daemon's modules must have the real class, and only `run` the stand-in.
        import services.daemon  # noqa: F401

        firmware_host.clock.Clock = lambda: SharedClock(clock_file)
    from services.cli.main import main as cavityqc

    sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    return cavityqc(["run", "--config", config])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
