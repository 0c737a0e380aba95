"""The station as a whole: its parts, its handshake, and the way of its data."""

from itertools import pairwise

from scripts.manual.svg import AIR, BLUE, BROWN, GREY, METAL, MOVING, SAMPLE, Sheet


def ferrite_bench() -> Sheet:
    sheet = Sheet("The ferrite bench", 560)
    sheet.box(390, 80, "Network analyzer", "[analyzer]", 200)
    sheet.arrow((290, 80), (170, 80), (170, 182), width=2.5)
    sheet.arrow((170, 238), (170, 260), (310, 260), width=2.5)
    sheet.arrow((470, 260), (610, 260), (610, 238), width=2.5)
    sheet.arrow((610, 182), (610, 80), (490, 80), width=2.5)
    sheet.text(282, 68, "port 1", "end")
    sheet.text(504, 68, "port 2")
    for x in (170, 610):
        sheet.box(x, 210, "Isolator", width=90)
    for top in (180, 300):
        sheet.rect(325, top, 455, top + 40, MOVING)
    sheet.text(390, 200, "magnet pole", "middle")
    sheet.text(390, 320, "magnet pole", "middle")
    sheet.rect(310, 234, 470, 286, METAL)
    sheet.rect(320, 244, 460, 276, AIR)
    sheet.rect(381, 233, 399, 287, AIR)
    sheet.rect(385, 226, 395, 294, SAMPLE, BROWN)
    sheet.text(326, 260, "cavity")
    sheet.text(401, 260, "rod")
    sheet.box(170, 330, "Magnet supply", "[magnet]")
    sheet.line((245, 330), (325, 330), width=1.5)
    sheet.text(285, 342, "to the coil", "middle", GREY)
    sheet.box(390, 410, "Raspberry Pi", width=600)
    sheet.line((170, 358), (170, 382), colour=BLUE)
    sheet.text(178, 370, "USB or LAN", colour=GREY)
    sheet.line((390, 52), (390, 42), (730, 42), (730, 410), (690, 410), colour=BLUE)
    sheet.text(722, 140, "USB or LAN", "end", GREY)
    sheet.box(590, 330, "Gauge on the rod", "[gauge]")
    sheet.line((515, 315), (490, 293), (397, 291), colour=GREY, dashed=True)
    sheet.line((590, 358), (590, 382), colour=BLUE)
    sheet.text(598, 370, "USB", colour=GREY)
    others = (
        ("PLC or robot,\nand the seat sensor", "[lines]", "optocouplers"),
        ("Barcode reader", "[barcode]", "USB"),
        ("Air and cavity\nsensors", "[ambient]", "I²C, 1-Wire"),
        ("MQTT broker", "[mqtt]", "LAN"),
    )
    for number, (words, section, wire) in enumerate(others):
        x = 135 + 170 * number
        sheet.box(x, 505, words, section, 156)
        sheet.line((x, 438), (x, 477), colour=BLUE)
        sheet.text(x + 8, 458, wire, colour=GREY)
    return sheet


def handshake() -> Sheet:
    sheet = Sheet("The handshake for one sample (not to scale)", 430)
    ready, loading, present, busy, stored, done, gone, again = (
        185,
        215,
        330,
        345,
        470,
        492,
        640,
        735,
    )
    lines = (
        ("ready", "station", (ready, busy, again)),
        ("part_present", "robot", (present, gone)),
        ("busy", "station", (busy + 6, stored)),
        ("one verdict line", "station", (stored + 10, gone + 22)),
        ("done", "station", (done, gone + 12)),
    )
    for x, words in (
        (loading, "The robot\nsees ready"),
        (present, "The sample\nis in"),
        (stored, "The record\nis stored"),
        (gone, "The sample\nis out"),
    ):
        sheet.line((x, 85), (x, 345), colour=GREY, width=0.5, dashed=True)
        sheet.text(x, 56, words, "middle")
    for number, (name, driver, edges) in enumerate(lines):
        low = 130 + 50 * number
        sheet.text(16, low - 20, name)
        sheet.text(16, low - 4, f"set by the {driver}", colour=GREY)
        spans = enumerate(pairwise((150, *edges, 765)))
        sheet.line(*((x, low - 26 * (turn % 2)) for turn, span in spans for x in span), width=2)
    for key, start, end in (("load_time_s", loading, present), ("unload_timeout_s", done, gone)):
        sheet.size(key, (start, 375), (end, 375), (0, -40))
        sheet.text((start + end) / 2, 364, "at most", "middle")
        sheet.key((start + end) / 2, 392, f"station.{key}", "middle")
    return sheet


def data_flow() -> Sheet:
    sheet = Sheet("From the instrument to those who use the result", 440)
    steps = (
        ("Settings", "[analyzer]", "Sweep", "the curve"),
        ("Calibration:\nthe thru", "", "Resonance", "f and Q"),
        ("Sizes, and the\nempty cavity", "", "Method", "ε′, tan δ, U95"),
        ("The recipe", "[limits]", "Verdict", "such as PASS"),
    )
    for number, (given, section, step, outcome) in enumerate(steps):
        x = 105 + 190 * number
        sheet.text(x, 62, given, "middle", GREY)
        if section:
            sheet.key(x, 79, section, "middle")
        sheet.arrow((x, 92), (x, 117), colour=GREY)
        sheet.box(x, 145, f"{step}:\n{outcome}")
        if number:
            sheet.arrow((x - 115, 145), (x - 75, 145), width=1.5)
    sheet.arrow((675, 173), (675, 215), width=1.5)
    sheet.box(
        390, 243, "The record is stored on the Pi. Only then does anybody learn of it.", "", 720
    )
    users = (
        ("Verdict lines\nor Modbus", "PLC or robot"),
        ("The outbox, until\nthe broker has it", "MQTT subscribers"),
        ("The screen", "A browser"),
        ("results, show,\nreport, export", "A terminal, or a file"),
    )
    for number, (way, user) in enumerate(users):
        x = 105 + 190 * number
        sheet.arrow((x, 271), (x, 305), width=1.5)
        sheet.box(x, 333, way)
        sheet.arrow((x, 361), (x, 395), width=1.5)
        sheet.text(x, 410, user, "middle")
    return sheet
