"""How each family of network analyzers spells one S21 sweep. A new family is one more row."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from firmware_host.drivers.error_queue import ErrorForm
from firmware_host.schema import Strict


def _command(*blanks: str) -> AfterValidator:
    def check(text: str) -> str:
        bare = text
        for blank in blanks:
            bare = bare.replace(blank, "")
        has_blanks = all(blank in text for blank in blanks)
        if not (text.isascii() and text.isprintable() and has_blanks) or {"{", "}"} & set(bare):
            holding = (
                f" that holds {blanks[0]} and no other braces" if blanks else " with no braces"
            )
            raise ValueError(f"it must be one line of ASCII{holding}")
        return text

    return AfterValidator(check)


Command = Annotated[str, _command()]
WithFrequency = Annotated[str, _command("{hz}")]


class Dialect(Strict):
    identity: str = ""
    """A regular expression for the reply to *IDN?."""
    confirmed: str = ""
    """What stands behind these commands, and what does not."""
    set_up: tuple[Command, ...]
    start: Command = "SENS1:FREQ:STAR"
    stop: Command = "SENS1:FREQ:STOP"
    points: Annotated[str, _command("{count}")] = "SENS1:SWE:POIN {count}"
    power: Annotated[str, _command("{dbm}")] | None = "SOUR1:POW {dbm}"
    bandwidth: WithFrequency = "SENS1:BWID {hz}"
    bandwidths_hz: tuple[Annotated[int, Field(gt=0)], ...] = ()
    """The only ones that it takes, if it does not round a bandwidth itself."""
    swept: Command = "SENS1:SWE:TYPE LIN"
    arm: Command = ""
    """Awaits the trigger's readiness after a change of settings."""
    fire: Command
    finished: Command = ""
    """A query that turns true when the sweep ends, where *OPC? does not wait for that."""
    one_line: bool = False
    """Whether it runs the commands and queries of one line in their order."""
    errors: ErrorForm = "numbered"
    data: Command = "CALC1:DATA? SDATA"
    axis: Command = ""
    """Without it the axis is computed from the ends, as the analyzer reports them."""
    binary: bool = True
    text: Literal["plain", "block", "triples"] = "plain"
    parameter: Command = ""
    """Answers S21. It is for an analyzer whose replies would look right after a preset."""
    redefine: Annotated[str, _command("{parameter}")] | None = None
    """Turns the trace to S11, S22 or S21. None if the reflections cannot be read."""
    in_place_of_reset: tuple[Command, ...] | None = None
    """With `keep_correction`: undoes what a user may have left on. None if that is not known."""
    delete_trace: Command = ""
    """With `keep_correction`: removes the trace of an earlier connection. It may fail."""
    correction: Command = "SENS1:CORR:STAT?"
    fixed: Command = ""
    tune: WithFrequency | None = None
    """Released configs hold these two. They are not sent: every reading is a linear sweep."""


# Averaging would mix sweeps of different frequencies.
NO_AVERAGING = "SENS1:AVER:STAT OFF"

_ZNB = Dialect(
    identity=r"Rohde[^,]*,\s*ZN[ABL]",
    confirmed="From the maker's examples and three drivers. Not USB-TMC on a ZNL or ZNLE.",
    set_up=(
        "CALC1:PAR:SDEF 'cavityqc','S21'",
        "CALC1:PAR:SEL 'cavityqc'",
        "INIT1:CONT OFF",
        "FORM REAL,64",
        "FORM:BORD SWAP",
    ),
    fire="INIT1:IMM",
    axis="CALC1:DATA:STIM?",
    redefine="CALC1:PAR:MEAS 'cavityqc','{parameter}'",
    in_place_of_reset=(NO_AVERAGING,),
    delete_trace="CALC1:PAR:DEL 'cavityqc'",
)
# Its binary formats need HiSLIP, so it answers in text.
_CMT = Dialect(
    identity=r"CMT\s*,",
    confirmed="From the maker's manual and two drivers. `TRIG:WAIT` from users' scripts only.",
    set_up=("CALC1:PAR1:DEF S21", "CALC1:PAR1:SEL", "TRIG:SOUR BUS", "INIT1:CONT ON"),
    arm="TRIG:WAIT WTRG",
    fire="TRIG:SEQ:SING",
    data="CALC1:SEL:DATA:SDAT?",
    axis="SENS1:FREQ:DATA?",
    binary=False,
    redefine="CALC1:PAR1:DEF {parameter}",
    in_place_of_reset=(NO_AVERAGING, "FORM:DATA ASC"),
)

DIALECTS = {
    "pna": Dialect(
        identity=r"(Keysight|Agilent)[^,]*,\s*(N52|E836|P9[3-9]|P50|M9[38]|E5080)",
        confirmed="From four drivers. Not USB-TMC on a Streamline, which expects a host PC.",
        set_up=(
            "CALC1:PAR:EXT 'cavityqc',S21",
            "CALC1:PAR:SEL 'cavityqc'",
            "TRIG:SOUR IMM",
            "SENS1:SWE:MODE HOLD",
            "FORM REAL,64",
            "FORM:BORD SWAP",
        ),
        fire="SENS1:SWE:MODE SING",
        one_line=True,
        axis="SENS1:X?",
        redefine="CALC1:PAR:MOD {parameter}",
        in_place_of_reset=(NO_AVERAGING, "SENS1:CORR:INT ON"),
        delete_trace="CALC1:PAR:DEL 'cavityqc'",
    ),
    "ena": Dialect(
        identity=r"(Keysight|Agilent)[^,]*,\s*E50[67]",
        confirmed="From two drivers, for the 3 GHz models only.",
        set_up=(
            "CALC1:PAR1:DEF S21",
            "CALC1:PAR1:SEL",
            "TRIG:SOUR BUS",
            "INIT1:CONT ON",
            "FORM:DATA REAL",
            "FORM:BORD SWAP",
        ),
        bandwidth="SENS1:BAND {hz}",
        fire="TRIG:SING",
        one_line=True,
        data="CALC1:TRAC1:DATA:SDAT?",
        axis="SENS1:FREQ:DATA?",
        redefine="CALC1:PAR1:DEF {parameter}",
        in_place_of_reset=(NO_AVERAGING,),
    ),
    "fieldfox": Dialect(
        identity=r"(Keysight|Agilent)[^,]*,\s*N99",
        confirmed="From one driver. Not the power command.",
        set_up=("INST:SEL 'NA'", "CALC:PAR1:DEF S21", "CALC:PAR1:SEL", "INIT:CONT 0", "FORM ASC,0"),
        start="SENS:FREQ:STAR",
        stop="SENS:FREQ:STOP",
        points="SENS:SWE:POIN {count}",
        power="SOUR:POW {dbm}",
        bandwidth="SENS:BWID {hz}",
        bandwidths_hz=(10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000),
        swept="",
        fire="INIT:IMM",
        data="CALC:DATA:SDATA?",
        binary=False,
        parameter="CALC:PAR1:DEF?",
        redefine="CALC:PAR1:DEF {parameter}",
    ),
    "znb": _ZNB,
    "zva": _ZNB.model_copy(
        update={
            "identity": r"Rohde[^,]*,\s*ZV[ABT]",
            "confirmed": "As `znb`, from the maker's manual and one driver.",
        }
    ),
    "cmt": _CMT,
    "planar": _CMT.model_copy(
        update={
            "identity": r"Planar\s*,",
            "confirmed": "As `cmt`, whose program it shares. Its identity is from one driver.",
        }
    ),
    "siglent": Dialect(
        identity=r"Siglent[^,]*,\s*S[NH]A",
        confirmed="From one script. Not which models reach 12 GHz.",
        set_up=("CALC:PAR1:DEF S21", "TRIG:SOUR MAN", "INIT:CONT 1"),
        fire="TRIG:SING",
        data="SENS:DATA:CORR? S21",
        axis="CALC:DATA:XAXIS?",
        binary=False,
    ),
    "micran": Dialect(
        identity=r"Mi[ck]ran",
        confirmed="From a copy of the maker's example. Not its identity, power or error queue.",
        set_up=('CALC:PAR:DEF "m",S21', 'CALC:PAR:SEL "m"', "INIT:CONT OFF", "FORM REAL,64"),
        start="SENS:FREQ:STAR",
        stop="SENS:FREQ:STOP",
        points="SENS:SWE:POIN {count}",
        power="SOUR:POW {dbm}",
        bandwidth="SENS:BAND {hz}",
        swept="",
        fire="INIT:IMM",
        data="CALC:DATA? SDATA",
    ),
    "shockline": Dialect(
        identity=r"Anritsu\s*,\s*MS46[135]",
        confirmed="From the maker's examples. Not `CALC1:PAR1:DEF?`. It keeps its own power.",
        set_up=("CALC1:PAR1:DEF S21", "SENS1:HOLD:FUNC HOLD"),
        # The models differ in how their power is set, and some have only high and low.
        power=None,
        bandwidth="SENS1:BAND {hz}",
        swept="",
        fire="TRIG:SING",
        errors="words",
        data="CALC1:PAR1:DATA:SDAT?",
        axis="SENS1:FREQ:DATA?",
        binary=False,
        text="block",
        parameter="CALC1:PAR1:DEF?",
        redefine="CALC1:PAR1:DEF {parameter}",
    ),
    "librevna": Dialect(
        identity=r"LibreVNA\s*,",
        confirmed="From the maker's programming guide.",
        set_up=(":DEV:MODE VNA", ":VNA:SWEEP FREQUENCY", ":VNA:ACQ:AVG 1", ":VNA:ACQ:SINGLE TRUE"),
        start=":VNA:FREQ:START",
        stop=":VNA:FREQ:STOP",
        points=":VNA:ACQ:POINTS {count}",
        power=":VNA:STIM:LVL {dbm}",
        bandwidth=":VNA:ACQ:IFBW {hz}",
        swept=":VNA:SWEEPTYPE LIN",
        fire=":VNA:ACQ:SINGLE TRUE",
        finished=":VNA:ACQ:FIN?",
        errors="status",
        data=":VNA:TRAC:DATA? S21",
        binary=False,
        text="triples",
    ),
}


def dialect_of(identity: str) -> str | None:
    fitting = (name for name, row in DIALECTS.items() if re.match(row.identity, identity, re.I))
    return next(fitting, None)
