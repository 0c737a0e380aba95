"""Debian's mbpoll, a Modbus client that shares no code with the station."""

import re
import shutil
import subprocess


def mbpoll(port, address, *values, count=1, kind="4", flags=()):
    """Reads, or writes `values`. Returns what it read, or the error that it printed."""
    assert shutil.which("mbpoll"), "mbpoll is missing: `make test` installs it"
    reading = () if values else ("-c", count)
    command = ["mbpoll", "-1", "-0", "-o", 10, "-p", port, "-r", address, "-t", kind, *reading]
    command += [*flags, "127.0.0.1", *values]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        return done.stderr
    return [float(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", done.stdout)]


def words(text, count):
    data = (text if isinstance(text, bytes) else text.encode()).ljust(2 * count, b"\0")
    return [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]


def text(registers):
    return b"".join(int(each).to_bytes(2) for each in registers).rstrip(b"\0").decode()
