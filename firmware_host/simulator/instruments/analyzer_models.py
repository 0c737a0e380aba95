"""The analyzers that the virtual bench can have."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AnalyzerModel:
    identity: str
    family: str
    max_hz: float
    max_points: int
    usb_ids: tuple[int, int] = (0xFFFF, 0x0001)
    """Made up for those that have no USB-TMC."""
    trigger_s: float = 5e-3
    reset_s: float = 0.0


MODELS = {
    "pna": AnalyzerModel(
        "Keysight Technologies,N5244B,VIRTUAL,A.13", "pna", 43.5e9, 100001, (0x0957, 0x0118)
    ),
    "ena": AnalyzerModel(
        "Agilent Technologies,E5071C,VIRTUAL,B.13", "ena", 20e9, 1601, (0x0957, 0x0D09)
    ),
    "znb": AnalyzerModel(
        "Rohde-Schwarz,ZNB20-2Port,VIRTUAL,3.12", "znb", 20e9, 100001, (0x0AAD, 0x01BF)
    ),
    "znle": AnalyzerModel(
        "Rohde-Schwarz,ZNLE14-2Port,VIRTUAL,1.40", "znb", 14e9, 5001, (0x0AAD, 0x01BF)
    ),
    "cmt": AnalyzerModel("CMT, M5180, VIRTUAL, 23.1/2", "cmt", 18e9, 200001),
    "siglent": AnalyzerModel(
        "Siglent Technologies,SNA5022A,VIRTUAL,1.0", "siglent", 13.5e9, 20001, (0xF4EC, 0x1700)
    ),
    "znb8": AnalyzerModel(
        "Rohde-Schwarz,ZNB8-2Port,VIRTUAL,3.12", "znb", 8.5e9, 100001, (0x0AAD, 0x01BF)
    ),
    "zvb": AnalyzerModel("Rohde&Schwarz,ZVB14-2Port,VIRTUAL,3.60", "znb", 14e9, 60001),
    "planar": AnalyzerModel("Planar, C1220, VIRTUAL, 25.1.1/1", "cmt", 20e9, 500001),
    "micran": AnalyzerModel("Micran,R4M-18,VIRTUAL,1.0", "micran", 18e9, 10001),
    "fieldfox": AnalyzerModel("Keysight Technologies,N9917A,VIRTUAL,A.12", "fieldfox", 18e9, 10001),
    "shockline": AnalyzerModel(
        "ANRITSU,MS46122B,VIRTUAL,V2025.4.3,V2.3.20", "shockline", 20e9, 16001
    ),
    "librevna": AnalyzerModel("LibreVNA,LibreVNA-GUI,VIRTUAL,1.6.5", "librevna", 6e9, 4501),
    "slow": AnalyzerModel(
        "Keysight Technologies,N5230C,VIRTUAL,A.09",
        "pna",
        20e9,
        20001,
        (0x0957, 0x0118),
        trigger_s=30e-3,
        reset_s=4.0,
    ),
}
