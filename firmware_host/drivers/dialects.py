"""How each family of network analyzers spells one S21 sweep. A new family is one more row."""

from typing import Annotated

from pydantic import AfterValidator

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
    set_up: tuple[Command, ...]
    start: Command = "SENS1:FREQ:STAR"
    stop: Command = "SENS1:FREQ:STOP"
    points: Annotated[str, _command("{count}")] = "SENS1:SWE:POIN {count}"
    power: Annotated[str, _command("{dbm}")] = "SOUR1:POW {dbm}"
    bandwidth: WithFrequency = "SENS1:BWID {hz}"
    swept: Command = "SENS1:SWE:TYPE LIN"
    fixed: Command
    tune: WithFrequency = "SENS1:FREQ:CW {hz}"
    fire: Command
    data: Command = "CALC1:DATA? SDATA"
    axis: Command
    binary: bool = True
    in_place_of_reset: tuple[Command, ...] | None = None
    """With `keep_correction`: undoes what a user may have left on. None if that is not known."""
    delete_trace: Command = ""
    """With `keep_correction`: removes the trace of an earlier connection. It may fail."""
    correction: Command = "SENS1:CORR:STAT?"


# Averaging would mix sweeps of different frequencies.
NO_AVERAGING = "SENS1:AVER:STAT OFF"

DIALECTS = {
    "pna": Dialect(
        identity=r"(Keysight|Agilent)[^,]*,\s*(N52|E836|P9[3-9]|P50|M9[38]|E5080)",
        set_up=(
            "CALC1:PAR:EXT 'cavityqc',S21",
            "CALC1:PAR:SEL 'cavityqc'",
            "TRIG:SOUR IMM",
            "SENS1:SWE:MODE HOLD",
            "FORM REAL,64",
            "FORM:BORD SWAP",
        ),
        fixed="SENS1:SWE:TYPE CW",
        fire="SENS1:SWE:MODE SING",
        axis="SENS1:X?",
        in_place_of_reset=(NO_AVERAGING, "SENS1:CORR:INT ON"),
        delete_trace="CALC1:PAR:DEL 'cavityqc'",
    ),
    "ena": Dialect(
        identity=r"(Keysight|Agilent)[^,]*,\s*E50[67]",
        set_up=(
            "CALC1:PAR1:DEF S21",
            "CALC1:PAR1:SEL",
            "TRIG:SOUR BUS",
            "INIT1:CONT ON",
            "FORM:DATA REAL",
            "FORM:BORD SWAP",
        ),
        bandwidth="SENS1:BAND {hz}",
        fixed="SENS1:FREQ:SPAN 0",
        tune="SENS1:FREQ:CENT {hz}",
        fire="TRIG:SING",
        data="CALC1:TRAC1:DATA:SDAT?",
        axis="SENS1:FREQ:DATA?",
        in_place_of_reset=(NO_AVERAGING,),
    ),
    "znb": Dialect(
        identity=r"Rohde[^,]*,\s*ZN[ABL]",
        set_up=(
            "CALC1:PAR:SDEF 'cavityqc','S21'",
            "CALC1:PAR:SEL 'cavityqc'",
            "INIT1:CONT OFF",
            "FORM REAL,64",
            "FORM:BORD SWAP",
        ),
        fixed="SENS1:SWE:TYPE POIN",
        fire="INIT1:IMM",
        axis="CALC1:DATA:STIM?",
        in_place_of_reset=(NO_AVERAGING,),
        delete_trace="CALC1:PAR:DEL 'cavityqc'",
    ),
    # Its binary formats need HiSLIP, so it answers in text.
    "cmt": Dialect(
        identity=r"CMT\s*,",
        set_up=("CALC1:PAR1:DEF S21", "CALC1:PAR1:SEL", "TRIG:SOUR BUS", "INIT1:CONT ON"),
        fixed="SENS1:FREQ:SPAN 0",
        tune="SENS1:FREQ:CENT {hz}",
        fire="TRIG:SEQ:SING",
        data="CALC1:SEL:DATA:SDAT?",
        axis="SENS1:FREQ:DATA?",
        binary=False,
        in_place_of_reset=(NO_AVERAGING, "FORM:DATA ASC"),
    ),
    "siglent": Dialect(
        identity=r"Siglent[^,]*,\s*S[NH]A",
        set_up=("CALC:PAR1:DEF S21", "TRIG:SOUR MAN", "INIT:CONT 1"),
        fixed="SENS1:SWE:TYPE CW",
        fire="TRIG:SING",
        data="SENS:DATA:CORR? S21",
        axis="CALC:DATA:XAXIS?",
        binary=False,
    ),
}
