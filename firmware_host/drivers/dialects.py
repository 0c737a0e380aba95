"""How each family of network analyzers spells one S21 sweep. A new family is one more row."""

from firmware_host.schema import Strict


class Dialect(Strict):
    identity: str
    """A regular expression for the reply to *IDN?."""
    set_up: tuple[str, ...]
    bandwidth: str = "SENS1:BWID {hz}"
    swept: str = "SENS1:SWE:TYPE LIN"
    fixed: str
    tune: str = "SENS1:FREQ:CW {hz}"
    fire: str
    data: str = "CALC1:DATA? SDATA"
    axis: str
    binary: bool = True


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
    ),
}
