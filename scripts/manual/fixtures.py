"""Each fixture, cut along its axis, with its sizes named by their keys. None is to scale."""

from scripts.manual.svg import AIR, BLUE, BROWN, GREY, METAL, MOVING, SAMPLE, Sheet

AXIS, WALL = 390, 20


def _cavity(sheet: Sheet, radius: float, top: float, bottom: float) -> None:
    sheet.rect(AXIS - radius - WALL, top - WALL, AXIS + radius + WALL, bottom + WALL, METAL)
    _part(sheet, radius, top, bottom, AIR)


def _part(sheet: Sheet, radius: float, top: float, bottom: float, fill: str) -> None:
    sheet.rect(AXIS - radius, top, AXIS + radius, bottom, fill, BROWN if fill == SAMPLE else "none")


def _diameter(sheet: Sheet, key: str, radius: float, y: float, of_y: float | None = None) -> None:
    sheet.width_of(key, AXIS - radius, AXIS + radius, y, of_y)


def _level(sheet: Sheet, radius: float, y: float) -> None:
    """Another place of a wall that moves."""
    sheet.line((AXIS - radius, y), (AXIS + radius, y), dashed=True)


def _rod_through_lids(title: str, prefix: str) -> Sheet:
    sheet = Sheet(title, 370)
    _part(sheet, 200, 110, 290, METAL)
    _part(sheet, 180, 140, 260, AIR)
    _part(sheet, 22, 109, 291, AIR)
    _part(sheet, 13, 90, 310, SAMPLE)
    _diameter(sheet, f"cavity.{prefix}diameter_mm", 180, 68, 140)
    _diameter(sheet, "sample.diameter_mm", 13, 200)
    sheet.height_of(f"cavity.{prefix}length_mm", 140, 260, 182, 210)
    sheet.height_of("sample.length_mm", 90, 310, 620, AXIS + 13)
    sheet.arrow((340, 240), (340, 160), colour=GREY, width=2)
    sheet.text(330, 200, "bias field", "end", GREY)
    return sheet


def ferrite_cavity() -> Sheet:
    sheet = _rod_through_lids("The ferrite cavity (E₀₁₀)", "")
    _diameter(sheet, "cavity.hole_diameter_mm", 22, 340, 290)
    return sheet


def second_cavity() -> Sheet:
    return _rod_through_lids("The second cavity of ferrite-2 (E₁₁₀)", "e110_")


def rod_in_its_hole() -> Sheet:
    sheet = Sheet("A rod in its hole, seen along the axis", 320)
    for x in (100, 290, 500):
        sheet.rect(x - 80, 90, x + 80, 250, METAL)
        sheet.circle(x, 170, 66, AIR)
    for x, shift, word in ((100, 0, "centred"), (290, 20, "wall")):
        sheet.circle(x + shift, 170, 46, SAMPLE, BROWN)
        sheet.key(x, 272, "cavity.seating", "middle")
        sheet.key(x, 290, f'= "{word}"', "middle")
    sheet.rect(482, 136, 550, 204, SAMPLE, BROWN)
    sheet.width_of("sample.side_mm", 482, 550, 68, 136)
    sheet.height_of("sample.second_side_mm", 136, 204, 595, 550)
    sheet.width_of("sample.offset_mm", 500, 516, 280, 170)
    for x in (100, 290, 500):
        sheet.line((x - 5, 170), (x + 5, 170))
        sheet.line((x, 165), (x, 175))
    for x in (310, 516):
        sheet.circle(x, 170, 2.5, BROWN)
    return sheet


def piston_cavity() -> Sheet:
    sheet = Sheet("A disc on the piston", 470)
    _cavity(sheet, 120, 100, 410)
    _part(sheet, 120, 409, 431, AIR)
    _part(sheet, 118, 330, 355, MOVING)
    _part(sheet, 12, 355, 450, MOVING)
    _part(sheet, 117, 298, 330, SAMPLE)
    _level(sheet, 120, 385)
    _level(sheet, 120, 235)
    sheet.text(AXIS, 343, "piston, at rest", "middle")
    sheet.text(502, 397, "home", "end", GREY)
    sheet.text(502, 224, "end of travel", "end", GREY)
    _diameter(sheet, "cavity.diameter_mm", 120, 62, 100)
    sheet.height_of("cavity.length_mm", 100, 330, 290, label_y=160)
    sheet.height_of("sample.thickness_mm", 298, 330, 335)
    sheet.height_of("cavity.length_at_home_mm", 100, 385, 555, 510)
    sheet.height_of("piston.travel_mm", 235, 385, 225, 270)
    return sheet


def split_cavity() -> Sheet:
    sheet = Sheet("A sheet between two halves", 440)
    _cavity(sheet, 100, 100, 360)
    _part(sheet, 165, 200, 260, METAL)
    _part(sheet, 100, 100, 360, AIR)
    _part(sheet, 180, 222, 238, SAMPLE)
    _diameter(sheet, "cavity.diameter_mm", 100, 62, 100)
    _diameter(sheet, "cavity.flange_diameter_mm", 165, 415, 260)
    sheet.height_of("cavity.length_mm / 2", 100, 222, 310)
    sheet.height_of("cavity.length_mm / 2", 238, 360, 310)
    sheet.height_of("sample.thickness_mm", 222, 238, 595, 570)
    return sheet


def plates() -> Sheet:
    sheet = Sheet("A cylinder between two plates", 270)
    _part(sheet, 210, 90, 110, METAL)
    _part(sheet, 210, 190, 210, METAL)
    _part(sheet, 60, 110, 190, SAMPLE)
    _diameter(sheet, "cavity.plate_diameter_mm", 210, 66, 90)
    _diameter(sheet, "sample.diameter_mm", 60, 240, 190)
    sheet.height_of("sample.length_mm", 110, 190, 480)
    return sheet


def cutoff_cavity() -> Sheet:
    sheet = Sheet("A disc in the middle, under the plunger", 520)
    _cavity(sheet, 120, 90, 450)
    _part(sheet, 120, 69, 91, AIR)
    _part(sheet, 118, 133, 158, MOVING)
    _part(sheet, 12, 50, 133, MOVING)
    _part(sheet, 119, 288, 320, SAMPLE)
    _level(sheet, 120, 105)
    _level(sheet, 120, 190)
    sheet.text(AXIS, 146, "plunger, raised by the thickness", "middle")
    sheet.text(502, 94, "home", "end", GREY)
    sheet.text(502, 202, "plunger down", "end", GREY)
    _diameter(sheet, "cavity.diameter_mm", 120, 500, 450)
    sheet.height_of("cavity.length_mm", 190, 450, 225, 270)
    sheet.height_of("sample.thickness_mm", 288, 320, 335)
    sheet.height_of("cavity.length_mm / 2", 320, 450, 300)
    sheet.height_of("cavity.length_at_home_mm", 105, 450, 555, 510)
    return sheet


def _standing_rod(title: str, radius: float, bottom: float, end_gap: float) -> Sheet:
    sheet = Sheet(title, bottom + 75)
    _cavity(sheet, radius, 100, bottom)
    _part(sheet, 20, 100 + end_gap, bottom, SAMPLE)
    _diameter(sheet, "cavity.diameter_mm", radius, 62, 100)
    _diameter(sheet, "sample.diameter_mm", 20, bottom + 48, bottom)
    sheet.height_of("cavity.length_mm", 100, bottom, AXIS - radius - 40, AXIS - radius)
    return sheet


def te_rod() -> Sheet:
    return _standing_rod("A rod on the axis of a tall cylinder (H₀₁ₚ)", 90, 350, 0)


def tm_rod() -> Sheet:
    sheet = _standing_rod("A rod between closed lids (E₀₁₀)", 190, 240, 18)
    sheet.height_of("sample.end_gap_mm", 100, 118, 428, AXIS + 20, label_y=112)
    return sheet


def tm_tube() -> Sheet:
    sheet = Sheet("A liquid in a tube, through holes in the lids (E₀₁₀)", 410)
    _cavity(sheet, 190, 160, 290)
    _part(sheet, 40, 139, 311, AIR)
    sheet.rect(AXIS - 30, 118, AXIS + 30, 340, "#cfe6f5", GREY)
    _part(sheet, 19, 117, 130, AIR)
    _part(sheet, 19, 130, 330, SAMPLE)
    _diameter(sheet, "cavity.diameter_mm", 190, 385, 290)
    _diameter(sheet, "sample.diameter_mm", 19, 225)
    _diameter(sheet, "sample.tube_diameter_mm", 30, 95, 118)
    _diameter(sheet, "cavity.hole_diameter_mm", 40, 62, 140)
    sheet.height_of("cavity.length_mm", 160, 290, 160, 200)
    return sheet


def reentrant_cavity() -> Sheet:
    sheet = Sheet("A disc in the gap of a re-entrant cavity", 440)
    _cavity(sheet, 150, 90, 360)
    _part(sheet, 105, 300, 361, METAL)
    _part(sheet, 105, 50, 180, MOVING)
    _part(sheet, 100, 255, 300, SAMPLE)
    _level(sheet, 105, 145)
    _level(sheet, 105, 222)
    sheet.text(AXIS, 134, "home", "middle")
    sheet.text(AXIS, 167, "electrode, at rest", "middle")
    sheet.text(AXIS, 211, "while it measures", "middle", GREY)
    _diameter(sheet, "sample.diameter_mm", 100, 410, 300)
    sheet.height_of("cavity.length_mm", 180, 300, 195, 285)
    sheet.height_of("cavity.length_at_home_mm", 145, 300, 570, 495, label_y=190)
    sheet.height_of("sample.air_gap_mm", 222, 255, 308)
    sheet.height_of("sample.thickness_mm", 255, 300, 308)
    return sheet


def coaxial_line() -> Sheet:
    sheet = Sheet("A ring on the closed end of a coaxial line", 480)
    _cavity(sheet, 110, 110, 400)
    _part(sheet, 110, 89, 111, AIR)
    _part(sheet, 108, 145, 170, MOVING)
    _part(sheet, 109, 340, 400, SAMPLE)
    _part(sheet, 45, 90, 401, METAL)
    _level(sheet, 110, 120)
    sheet.text(467, 158, "piston", "middle")
    sheet.text(467, 109, "home", "middle", GREY)
    _diameter(sheet, "cavity.diameter_mm", 110, 455, 400)
    _diameter(sheet, "cavity.inner_diameter_mm", 45, 62, 90)
    sheet.height_of("cavity.length_mm", 170, 400, 235, 280, label_y=250)
    sheet.height_of("cavity.length_at_home_mm", 120, 400, 545, 500)
    sheet.height_of("sample.thickness_mm", 340, 400, 185, 280)
    return sheet


def open_resonator() -> Sheet:
    sheet = Sheet("A sheet on the flat mirror of an open resonator", 400)
    sheet.shape("M270 95H510V150A260 260 0 0 0 270 150Z", MOVING)
    _part(sheet, 120, 350, 372, METAL)
    _part(sheet, 105, 334, 350, SAMPLE)
    _level(sheet, 120, 70)
    sheet.text(AXIS, 58, "the mirror's middle at home", "middle", GREY)
    sheet.text(AXIS, 107, "concave mirror", "middle")
    sheet.text(AXIS, 361, "flat mirror", "middle")
    sheet.arrow((436, 205), (447, 127), colour=BLUE)
    sheet.key(530, 217, "cavity.mirror_radius_mm", "end")
    sheet.height_of("cavity.length_mm", 121, 350, 225, AXIS)
    sheet.height_of("cavity.length_at_home_mm", 70, 350, 555, 510)
    sheet.height_of("sample.thickness_mm", 334, 350, 185, 285)
    return sheet


FIXTURES = (
    *(ferrite_cavity, rod_in_its_hole, second_cavity, piston_cavity, split_cavity, plates),
    *(cutoff_cavity, te_rod, reentrant_cavity, coaxial_line, tm_rod, tm_tube, open_resonator),
)
