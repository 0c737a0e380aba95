"""`doctor --instrument`: try an analyzer command by command, in each dialect that might fit."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from firmware_host.clock import Clock
from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.drivers.dialects import DIALECTS, dialect_of
from firmware_host.drivers.scpi import ScpiLink
from firmware_host.errors import Code, Fault
from firmware_host.resonance.search import SEGMENT_POINTS
from services.config.validation import validate
from services.health.doctor import Check

# Every analyzer covers this.
SPAN_HZ = (1.0e9, 1.1e9)
CUSTOM_FIX = (
    "Copy the nearest dialect into [analyzer.custom], correct that command from the analyzer's "
    "manual, and try again with --config (`cavityqc help instruments`)"
)


def try_analyzer(resource: str, configured: AnalyzerSettings | None) -> Iterator[Check]:
    """The config lends its timeout, its power and its dialect, a custom one included."""
    keys = configured.model_dump(exclude_unset=True) if configured else {}
    keys |= {"resource": resource, "log_commands": True}
    settings = validate(AnalyzerSettings, keys, Path("--instrument"))
    try:
        with closing(ScpiLink(Code.ANALYZER, settings, lambda: None)) as link:
            link.connect()
    except Fault as fault:
        yield Check("identity", "failed", fault.cause, fault.remedy)
        return
    yield Check("identity", "ok", str(link.identity))

    known = dialect_of(str(link.identity)) if settings.dialect == "auto" else settings.dialect
    trials: dict[str, tuple[list[Check], Fault | None]] = {}
    for name in [known] if known else DIALECTS:
        trials[name] = _, failure = _trial(settings.model_copy(update={"dialect": name}))
        if failure is None:
            break
        if not known:
            yield Check(name, "skipped", failure.cause)
    name = max(trials, key=lambda name: (trials[name][1] is None, len(trials[name][0])))
    steps, failure = trials[name]
    yield from steps
    if failure and not steps and not known:
        fix = "Check that it is a network analyzer, or describe it in [analyzer.custom]"
        yield Check(
            "dialect", "failed", "It knows no dialect's first query, and was not reset", fix
        )
    elif failure:
        cause = f"{name}{'' if known else ' comes nearest'}. {failure.cause}"
        yield Check("dialect", "failed", cause, CUSTOM_FIX)
    else:
        advice = "" if known else f': set analyzer.dialect = "{name}"'
        confirmed = (settings.custom or DIALECTS[name]).confirmed
        yield Check("dialect", "ok", f"{name} works{advice}. {confirmed}".strip())


def _trial(settings: AnalyzerSettings) -> tuple[list[Check], Fault | None]:
    """The steps that worked, and what stopped it."""
    commands: list[str] = []
    clock, findings, failure = Clock(), [], None
    with closing(Analyzer(settings, SPAN_HZ, clock, on_step=commands.append)) as analyzer:
        try:
            analyzer.connect()
            start_s = clock.monotonic_s()
            s21 = analyzer.sweep(*SPAN_HZ, SEGMENT_POINTS, quick=True).s21
            took_s, level = clock.monotonic_s() - start_s, float(np.median(np.abs(s21)))
            # A wrong byte order gives numbers of any size, and an idle trace gives zeros.
            if not 1e-9 < level < 10:
                raise Fault(Code.ANALYZER, f"Its trace is no S21: |S21| is {level:.3g}", CUSTOM_FIX)
            words = f"{len(s21)} points in {took_s:.2f} s, at {20 * np.log10(level):.0f} dB"
            findings.append(Check("sweep", "ok", words))
        except Fault as fault:
            failure = fault
    return [*(Check("command", "ok", command) for command in commands), *findings], failure
