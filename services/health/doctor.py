"""Checks of the bench and the computer. Each failure comes with its fix."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from firmware_host.calibration import how_to_renew
from firmware_host.clock import Clock
from firmware_host.drivers.ambient import read_conditions
from firmware_host.errors import Problem
from firmware_host.methods.core.procedure import Method, Procedure
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.mismatch import Mismatch
from services.config.setup import Setup
from services.health.host import WallClock, free_mb, require_disk_space, under_voltage
from services.mqtt.session import Session
from services.store.database import Database

USB_NODES = Path("/dev/bus/usb")


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Literal["ok", "failed", "skipped"]
    finding: str
    fix: str | None = None


class _NotNow(Exception):
    """The check applies, but the bench is in no state for it."""


def _run(name: str, check: Callable[[], str | None]) -> Check:
    try:
        finding = check()
    except _NotNow as why:
        return Check(name, "skipped", str(why))
    except Problem as problem:
        return Check(name, "failed", problem.cause, problem.remedy)
    return Check(name, "ok", finding) if finding else Check(name, "skipped", "not on this station")


def bench_checks(method: Method, procedure: Procedure) -> Iterator[Check]:
    """For whoever owns the hardware: the daemon, or the doctor when no daemon runs."""
    apparatus = procedure.apparatus
    rig, settings = apparatus.rig, apparatus.rig.settings

    def analyzer() -> str:
        rig.source.close()
        rig.source.connect()
        return f"{rig.source.identity}, {rig.band_hz[0] / 1e9:g} to {rig.band_hz[1] / 1e9:g} GHz"

    def magnet() -> str | None:
        if rig.magnet is None:
            return None
        rig.magnet.connect()
        return f"{rig.magnet.identity}, at {rig.magnet.read_back():.0f} A/cm"

    def teslameter() -> str | None:
        if rig.teslameter is None or rig.magnet is None:
            return None
        if bias_a_per_cm := rig.magnet.read_back():
            rig.teslameter.check(bias_a_per_cm)
        field = rig.teslameter.read_a_per_cm()
        return f"{rig.teslameter.identity}, reads {field:.0f} A/cm"

    def gpio() -> str | None:
        levels = [f"{line} {'high' if high else 'low'}" for line, high in rig.lines.levels()]
        return ", ".join(levels) or None

    def axes() -> str | None:
        findings = [
            f"{name}'s {switch} switch {'tripped' if tripped else 'not tripped'}"
            for name, axis in rig.axes.items()
            for switch, tripped in axis.switches().items()
        ]
        if rig.lines.is_stopped():
            raise Problem("The emergency stop is open", "Release it, or mend its loop")
        return ", ".join(findings) or None

    def barcode() -> str | None:
        if rig.barcode is None:
            return None
        rig.barcode.poll()
        return "its port is open"

    def calibration() -> str:
        stored = apparatus.calibration
        if stored.thru is None or (procedure.empty and stored.empty is None):
            raise Problem("The thru or the empty cavity is missing", "Run `cavityqc calibrate`")
        if overdue := stored.overdue(rig.clock.now()):
            raise Problem(f"Overdue: {', '.join(overdue)}", how_to_renew(overdue))
        return f"revision {stored.revision}"

    def ports() -> str:
        thru = apparatus.calibration.thru
        if thru is None:
            raise _NotNow("no thru is stored: run `cavityqc calibrate`")
        return Mismatch.of(thru).advice()

    def require_no_sample() -> None:
        if any(rig.lines.has(line) and rig.lines.read(line) for line in ("part_present", "seated")):
            raise _NotNow("a sample is in: run `cavityqc pause`, let it leave, and check again")

    def cavity() -> str | None:
        # A procedure of its own leaves the production run's references alone.
        if (emptied := method.start(replace(apparatus)).empty) is None:
            return None
        require_no_sample()
        try:
            empty, _ = emptied.find(Evidence())
        finally:
            # The robot may have loaded one meanwhile.
            require_no_sample()
        if findings := apparatus.standard.fixture_findings(empty):
            raise Problem("; ".join(findings), "Clean the cavity, and adjust its coupling")
        emptied.check_against_baseline(empty)
        return f"loaded Q {empty.q_loaded:.0f}, insertion loss {empty.insertion_loss_db:.1f} dB"

    def sensors() -> str | None:
        now = read_conditions(settings.ambient)
        if now.lost_sensors:
            raise Problem(
                f"No reading from the {' or the '.join(now.lost_sensors)}",
                "Check its wiring, and its dtoverlay line in /boot/firmware/config.txt",
            )
        temperatures = (now.temperature_c, now.probe_temperature_c)
        return ", ".join(f"{t:.1f} °C" for t in temperatures if t is not None) or None

    parts = (settings.analyzer, settings.generator, settings.detector, settings.magnet)
    resources = [part.resource for part in parts if part and part.resource]
    yield _run("usb", lambda: usb_rights(resources, settings.ambient.sysfs))
    yield _run("analyzer", analyzer)
    yield _run("magnet", magnet)
    yield _run("teslameter", teslameter)
    yield _run("gpio", gpio)
    yield _run("gauge", lambda: f"reads {rig.gauge.read_mm():.3f} mm" if rig.gauge else None)
    yield _run("axes", axes)
    yield _run("barcode", barcode)
    yield _run("sensors", sensors)
    yield _run("calibration", calibration)
    yield _run("ports", ports)
    yield _run("cavity", cavity)


def usb_rights(resources: list[str], sysfs: Path, nodes: Path = USB_NODES) -> str | None:
    """Of the devices that the kernel lists. One that is absent fails its own check."""
    pattern = re.compile(r"USB\d*::(0x[\da-f]+|[1-9]\d*)::(0x[\da-f]+|[1-9]\d*)::", re.IGNORECASE)
    wanted = [tuple(int(i, 0) for i in m.groups()) for m in map(pattern.match, resources) if m]
    opened = []
    for vendor_file in sorted(sysfs.glob("bus/usb/devices/*/idVendor")):
        vendor, product, bus, address = (
            (vendor_file.parent / name).read_text().strip()
            for name in ("idVendor", "idProduct", "busnum", "devnum")
        )
        node = nodes / f"{int(bus):03}" / f"{int(address):03}"
        if (int(vendor, 16), int(product, 16)) in wanted:
            if not os.access(node, os.R_OK | os.W_OK):
                raise Problem(
                    f"This user may not open {node}, which is USB {vendor}:{product}",
                    "Run `sudo cavityqc install`, which adds the udev rule, and plug it in again",
                )
            opened.append(str(node))
    return f"may open {', '.join(opened)}" if opened else None


def host_checks(setup: Setup, daemons_link: dict[str, Any] | None) -> Iterator[Check]:
    """A running daemon knows more of the broker than a probe can: it has the credentials."""
    config = setup.config

    def broker() -> str | None:
        if config.mqtt is None:
            return None
        if daemons_link and daemons_link["problem"]:
            raise Problem(*daemons_link["problem"])
        if daemons_link and daemons_link["connected"]:
            return f"the daemon is connected to {config.mqtt.host}"
        session = Session.open(config.mqtt, f"cavityqc-doctor-{os.getpid()}", None)
        session.close(orderly=True)
        return f"{config.mqtt.host} speaks {session.version.name}"

    def clock() -> str:
        if not WallClock(Clock()).is_synced():
            raise Problem(
                "systemd-timesyncd has not set the clock, so results say clock_synced false",
                "Name a time server in /etc/systemd/timesyncd.conf, and run "
                "`sudo timedatectl set-ntp true`",
            )
        return "synchronised"

    def disk() -> str:
        require_disk_space(setup)
        return f"{free_mb(setup.state_dir):.0f} MB free"

    def database() -> str:
        with closing(Database(setup.state_dir)) as stored:
            if not stored.path.exists():
                return "none yet"
            stored.check()
        return "sound"

    def voltage() -> str | None:
        low = under_voltage(config.ambient.sysfs)
        if low:
            raise Problem(
                "The Pi reports under-voltage", "Use a stronger supply or a shorter cable"
            )
        return None if low is None else "normal"

    for check in (broker, clock, disk, database, voltage):
        yield _run(check.__name__, check)
