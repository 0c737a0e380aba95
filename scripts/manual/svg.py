"""A sheet to draw on. Units are pixels, and y grows downwards."""

import math
from html import escape
from typing import Literal

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]

WIDTH = 780
INK, GREY, BLUE, BROWN = "#1f2328", "#59636e", "#0550ae", "#953800"
AIR, METAL, MOVING, SAMPLE, PALE = "#ffffff", "#c4cbd3", "#8c98a5", "#f7c873", "#eef2f6"
HEAD = 8


class Sheet:
    def __init__(self, title: str, height: float) -> None:
        self._title, self._height = title, height
        self._parts: list[str] = []
        # Without a background of its own, dark text would vanish on a dark page.
        self.rect(0, 0, WIDTH, height, AIR)
        self._add("text", title, x=16, y=26, font_size=16, font_weight="bold")

    def svg(self) -> str:
        size = f'width="{WIDTH}" height="{self._height:g}" viewBox="0 0 {WIDTH} {self._height:g}"'
        font = f'font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}"'
        start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>'
        return "\n".join([start, f"<title>{escape(self._title)}</title>", *self._parts, "</svg>\n"])

    def rect(
        self, left: float, top: float, right: float, bottom: float, fill: str, edge: str = "none"
    ) -> None:
        size = {"width": right - left, "height": bottom - top}
        self._add("rect", "", x=left, y=top, **size, fill=fill, stroke=edge)

    def circle(self, x: float, y: float, radius: float, fill: str, edge: str = "none") -> None:
        self._add("circle", "", cx=x, cy=y, r=radius, fill=fill, stroke=edge)

    def shape(self, outline: str, fill: str) -> None:
        self._add("path", "", d=outline, fill=fill)

    def line(
        self, *points: Point, colour: str = INK, width: float = 1, dashed: bool = False
    ) -> None:
        dashes = {"stroke_dasharray": "6 4"} if dashed else {}
        path = _path(*points)
        self._add("path", "", d=path, fill="none", stroke=colour, stroke_width=width, **dashes)

    def arrow(self, *points: Point, colour: str = INK, width: float = 1) -> None:
        (from_x, from_y), (x, y) = points[-2:]
        angle, head = math.atan2(from_y - y, from_x - x), HEAD * math.sqrt(width)
        left, neck, right = (
            (x + reach * math.cos(angle + turn), y + reach * math.sin(angle + turn))
            for reach, turn in ((head, -0.4), (head / 2, 0), (head, 0.4))
        )
        self.line(*points[:-1], neck, colour=colour, width=width)
        self.shape(_path((x, y), left, right) + "Z", colour)

    def text(
        self, x: float, y: float, words: str, anchor: Anchor = "start", colour: str = INK
    ) -> None:
        """`y` is the middle of the first line."""
        for number, row in enumerate(words.splitlines()):
            self._add("text", row, x=x, y=y + 4 + 17 * number, text_anchor=anchor, fill=colour)

    def key(self, x: float, y: float, key: str, anchor: Anchor = "start") -> None:
        font = "Menlo, Consolas, DejaVu Sans Mono, monospace"
        self._add("text", key, x=x, y=y + 4, text_anchor=anchor, fill=_ink(key), font_family=font)

    def box(self, x: float, y: float, words: str, key: str = "", width: float = 150) -> None:
        """56 high, about its middle."""
        self.rect(x - width / 2, y - 28, x + width / 2, y + 28, PALE, GREY)
        rows = len(words.splitlines())
        top = y - 8.5 * (rows + bool(key) - 1)
        self.text(x, top, words, "middle")
        if key:
            self.key(x, top + 17 * rows, key, "middle")

    def width_of(
        self, key: str, left: float, right: float, y: float, of_y: float | None = None
    ) -> None:
        """A horizontal size, drawn at `y`, of an edge at `of_y`."""
        self.size(key, (left, y), (right, y), None if of_y is None else (0, of_y - y))
        if right - left > 8 * len(key):
            self.key((left + right) / 2, y - 11, key, "middle")
        else:
            self.key(right + 22, y, key)

    def height_of(
        self,
        key: str,
        top: float,
        bottom: float,
        x: float,
        of_x: float | None = None,
        label_y: float | None = None,
    ) -> None:
        """A vertical size. Its key stands on the side away from the edge at `of_x`."""
        self.size(key, (x, top), (x, bottom), None if of_x is None else (of_x - x, 0))
        y = (top + bottom) / 2 if label_y is None else label_y
        if of_x is not None and of_x > x:
            self.key(x - 9, y, key, "end")
        else:
            self.key(x + 9, y, key)

    def size(self, key: str, start: Point, end: Point, to_edge: Point | None) -> None:
        """The arrows alone, in the colour of their key."""
        colour, span = _ink(key), math.dist(start, end)
        self.line(start, end, colour=colour)
        # A short size has its arrows outside.
        reach = (HEAD if span > 3.5 * HEAD else -2 * HEAD) / span
        for (x, y), (far_x, far_y) in ((start, end), (end, start)):
            self.arrow((x + (far_x - x) * reach, y + (far_y - y) * reach), (x, y), colour=colour)
            if to_edge:
                self.line((x, y), (x + to_edge[0], y + to_edge[1]), colour=colour, width=0.5)

    def _add(self, tag: str, words: str, /, **attributes: str | float) -> None:
        listed = " ".join(
            f'{name.replace("_", "-")}="{value if isinstance(value, str) else _number(value)}"'
            for name, value in attributes.items()
        )
        end = f">{escape(words, quote=False)}</{tag}>" if words else "/>"
        self._parts.append(f"<{tag} {listed}{end}")


def _ink(key: str) -> str:
    """A recipe's keys are brown, and the config's are blue."""
    return BROWN if key.startswith("sample.") else BLUE


def _number(value: float) -> str:
    return f"{round(value, 1):g}"


def _path(*points: Point) -> str:
    return "M" + "L".join(f"{_number(x)} {_number(y)}" for x, y in points)
