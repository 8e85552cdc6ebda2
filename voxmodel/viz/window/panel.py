"""The side panel and the banner, drawn as images. VTK's own text would read `$` and `|` in a name as markup."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from voxmodel.viz.lettering import printable

Action: TypeAlias = Callable[[], None]

WIDTH, ROW = 264, 26
ALERT = "#c62f26"
_PAPER, _INK, _MUTED, _LINE, _ACCENT, _TINT = "#1d242e", "#e9edf2", "#8f9bab", "#313b49", "#4a8fe7", "#2a3a52"
_MARGIN = 16
_FINE = 2  # Drawn this much larger and then shrunk, for smooth corners.
_BANNER_LINES = 6


class Choice(NamedTuple):
    label: str
    is_chosen: bool
    action: Action


class Row(NamedTuple):
    label: str
    color: Any
    is_on: bool
    is_chosen: bool
    action: Action
    note: str = ""
    depth: int = 0
    on_label: Action | None = None  # If a click there does something else.


@functools.cache
def _font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """matplotlib comes with pyvista, and its font has far more scripts than Pillow's."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(os.path.join(matplotlib.get_data_path(), "fonts", "ttf", name), size * _FINE)


def _fitted(text: str, font: ImageFont.FreeTypeFont, width: float) -> str:
    """Shortened in the middle, as the names of an assembly's parts often differ only at the end."""
    shown = text = printable(text)
    kept = min(len(text) // 2, 40)
    while kept and font.getlength(shown) > width * _FINE:
        shown, kept = f"{text[:kept]}…{text[-kept:]}", kept - 1
    return shown


def _bytes(color: Any) -> Any:
    return color if isinstance(color, str) else tuple(round(255 * share) for share in color[:3])


class Panel:
    """Filled from the top. It remembers what a click on each place does."""

    def __init__(self, height: int) -> None:
        self._image = Image.new("RGB", (WIDTH * _FINE, height * _FINE), _PAPER)
        self._draw = ImageDraw.Draw(self._image)
        self._top, self._bottom = _MARGIN, height - _MARGIN // 2
        self._targets: list[tuple[Sequence[float], Action]] = []
        self._slider: tuple[int, Callable[[float, bool], None]] | None = None  # With its top.

    def image(self) -> Image.Image:
        return self._image.reduce(_FINE)

    def action_at(self, x: int, y: int) -> Action | None:
        return next(
            (act for box, act in self._targets if box[0] <= x < box[2] and box[1] <= y < box[3]), None
        )

    def slide_from(self, pressed: tuple[int, int], now: tuple[int, int], is_final: bool) -> Action | None:
        if self._slider is None or not -8 <= pressed[1] - self._slider[0] < 24:
            return None
        share = min(max((now[0] - _MARGIN) / (WIDTH - 2 * _MARGIN), 0.0), 1.0)
        return functools.partial(self._slider[1], share, is_final)

    @property
    def rows_left(self) -> int:
        return max((self._bottom - self._top) // ROW, 0)

    def title(self, text: str, below: str) -> None:
        self._text(text, _MARGIN, self._top + 10, _INK, _font(15, bold=True))
        self._text(below, _MARGIN, self._top + 32, _MUTED, _font(11))
        self._top += 40

    def heading(self, text: str, note: str = "") -> None:
        self._text(text.upper(), _MARGIN, self._top + 24, _MUTED, _font(10, bold=True))
        self._text(note, WIDTH - _MARGIN, self._top + 24, _MUTED, _font(11), "rm")
        self._top += 37

    def choices(self, choices: Sequence[Choice]) -> None:
        step, top = (WIDTH - 2 * _MARGIN + 4) / len(choices), self._top
        for index, (label, is_chosen, action) in enumerate(choices):
            box = _MARGIN + index * step, top, _MARGIN + (index + 1) * step - 4, top + 28
            self._box(box, _ACCENT if is_chosen else _LINE)
            self._text(
                label, (box[0] + box[2]) / 2, top + 14, "white" if is_chosen else _INK, _font(12), "mm"
            )
            self._targets.append((box, action))
        self._top += 28

    def key(self, entries: Sequence[tuple[str, Any]]) -> None:
        step = (WIDTH - 2 * _MARGIN + 2) / max(len(entries), 1)
        for index, (label, color) in enumerate(entries):
            left = _MARGIN + index * step
            self._box((left, self._top, left + step - 2, self._top + 8), color, radius=2)
            self._text(label, left + step / 2 - 1, self._top + 18, _MUTED, _font(10), "mm")
        self._top += 22

    def slider(
        self, colors: Any, ends: tuple[str, str], share: float, slide: Callable[[float, bool], None]
    ) -> None:
        """A colour bar with a knob."""
        top, step = self._top, (WIDTH - 2 * _MARGIN) / len(colors)
        for index, color in enumerate(colors):
            self._box((_MARGIN + index * step, top, _MARGIN + (index + 1) * step, top + 14), color, radius=0)
        knob = _MARGIN + min(max(share, 0), 1) * (WIDTH - 2 * _MARGIN)
        self._box((knob - 4, top - 4, knob + 4, top + 18), _ACCENT, radius=3)
        self._text(ends[0], _MARGIN, top + 28, _MUTED, _font(10))
        self._text(ends[1], WIDTH - _MARGIN, top + 28, _MUTED, _font(10), "rm")
        self._slider, self._top = (top, slide), top + 32

    def field(self, text: str, prompt: str, is_typing: bool, action: Action, at_bottom: bool = False) -> None:
        top = self._bottom - ROW - 8 if at_bottom else self._top + 6
        box = _MARGIN, top, WIDTH - _MARGIN, top + ROW
        self._box(box, _ACCENT if is_typing else _LINE)
        self._box((box[0] + 1, top + 1, box[2] - 1, box[3] - 1), _PAPER)
        shown = text + "▏" * is_typing if text else prompt
        self._text(
            shown, _MARGIN + 8, top + ROW / 2, _INK if text else _MUTED, _font(12), room=WIDTH - 3 * _MARGIN
        )
        self._targets.append((box, action))
        self._top = self._top if at_bottom else box[3]

    def rows(self, rows: Sequence[Row]) -> None:
        for row in rows:
            top, middle, left = self._top, self._top + ROW / 2, _MARGIN + 12 * min(row.depth, 6)
            box = _MARGIN - 6, top, WIDTH - _MARGIN + 6, top + ROW
            if row.is_chosen:
                self._box(box, _TINT)
            self._box((left, middle - 7, left + 14, middle + 7), row.color, radius=4)
            if not row.is_on:
                self._box((left + 2, middle - 5, left + 12, middle + 5), _PAPER, radius=2)
            room = max(WIDTH - _MARGIN - left - 30 - _font(11).getlength(row.note) / _FINE, 40)
            self._text(row.label, left + 24, middle, _INK if row.is_on else _MUTED, _font(12), room=room)
            self._text(row.note, WIDTH - _MARGIN, middle, _MUTED, _font(11), "rm", room=WIDTH / 2)
            self._targets += [((left + 20, *box[1:]), row.on_label or row.action), (box, row.action)]
            self._top += ROW

    def footer(self, hints: Sequence[tuple[str, str]]) -> None:
        """Keys and what they do, in two columns at the bottom."""
        self._bottom -= 20 * -(-len(hints) // 2) + 12
        self._box((0, self._bottom, WIDTH, self._bottom + 0.5), _LINE, radius=0)
        for index, (key, meaning) in enumerate(hints):
            x, y = _MARGIN + index % 2 * (WIDTH // 2 - 10), self._bottom + 19 + index // 2 * 20
            self._text(key, x, y, _INK, _font(11, bold=True))
            self._text(meaning, x + 26, y, _MUTED, _font(11))

    def _box(self, box: Sequence[float], color: Any, radius: int = 6) -> None:
        self._draw.rounded_rectangle([_FINE * each for each in box], _FINE * radius, _bytes(color))

    def _text(
        self, text: str, x: float, y: float, color: str, font: Any, anchor: str = "lm", room: float = 0
    ) -> None:
        shown = _fitted(text, font, room or WIDTH - 2 * _MARGIN)
        self._draw.text((_FINE * x, _FINE * y), shown, color, font, anchor)


def banner(text: str, most_width: int, is_error: bool) -> Image.Image:
    """A message on a rounded card, wrapped to fit."""
    font, lines, room = _font(13), [""], max(most_width - 2 * _MARGIN, 80)
    for word in printable(text).split(" "):
        if lines[-1] and font.getlength(f"{lines[-1]} {word}") > room * _FINE:
            lines.append(word)
        else:
            lines[-1] = f"{lines[-1]} {word}".lstrip()
    lines = [_fitted(line, font, room) for line in lines[:_BANNER_LINES]]
    size = round(max(map(font.getlength, lines))) + 2 * _MARGIN * _FINE, (20 * len(lines) + 16) * _FINE
    image = Image.new("RGBA", size)
    draw = ImageDraw.Draw(image)
    draw.rounded_rectangle([0, 0, size[0] - 1, size[1] - 1], 8 * _FINE, ALERT if is_error else _PAPER)
    for index, line in enumerate(lines):
        draw.text((_MARGIN * _FINE, (18 + 20 * index) * _FINE), line, "white", font, "lm")
    return image.reduce(_FINE)
