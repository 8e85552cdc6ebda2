"""Knowing an OpenMC or MCNP file by its content, since these often have no suffix."""

import re

from voxmodel.io.text import FilePath, decode

_HEAD = 1 << 20

_OPENMC = re.compile(
    r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>\s*)*+<(geometry|model)[\s>/]",
    re.DOTALL,
)
_CELL = re.compile(r" {0,4}(?:[0-9]+\s+(?:like\b|[0-9]+(?![0-9.]))|read\s)", re.IGNORECASE)
_SURFACE = re.compile(
    r"^ {0,4}(?:[*+]?[0-9]+\s+(?:[-+]?[0-9]+\s+)?[a-z][a-z/]{0,2}\s|read\s)", re.IGNORECASE | re.MULTILINE
)
COMMENT = re.compile(r" {0,4}c(?:\s|$)|\s*\$", re.IGNORECASE)


def after_title(lines: list[str]) -> int:
    """How many lines of a deck the message block and the title take."""
    if not lines[0].lstrip().lower().startswith("message:"):
        return 1
    return next((number for number, line in enumerate(lines) if not line.strip()), len(lines)) + 2


def format_of(path: FilePath) -> str | None:
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD)
    except (OSError, ValueError):
        return None
    text = decode(head)
    if found := _OPENMC.match(text):
        return "openmc" if found[1] == "geometry" or re.search(r"<(geometry|materials)[\s>/]", text) else None
    lines = text.split("\n")
    cards = "\n".join(line for line in lines[after_title(lines) :] if not COMMENT.match(line))
    rest = re.split(r"\n\s*\n", cards, maxsplit=1)[1:]
    is_deck = _CELL.match(cards) and (
        _SURFACE.search(rest[0]) if rest else len(head) == _HEAD and "imp:" in cards.lower()
    )
    return "mcnp" if is_deck else None
