"""The words of a cell card, and the data cards that give a parameter for each cell."""

import math
import re
from dataclasses import dataclass, field

from voxmodel.io.transport.mcnp.cards import Card, number, numbers, whole
from voxmodel.runtime.errors import InputError

_KEYWORD = re.compile(
    r"(?<![^\s)=,])(\*?(?!i?log\b)(?:[a-z]{2,}|u))[0-9]*(\s*:\s*[^\s=,0-9](?:\s*,\s*[^\s=,0-9])*)?\s*=?"
)
_HEAD = re.compile(r"([0-9]{1,9})\s+(?:like\s+([0-9]{1,9})\s+but\b|0+(?![0-9.])|([0-9]{1,9})\s+([^\s(#]+))")
_PASSED_OVER = {"vol", "pwt", "ext", "fcl", "wwn", "dxc", "nonu", "pd", "tmp", "elpt", "cosy", "bflcl", "unc"}
_TAKEN = {"imp", "u", "lat", "fill", "*fill", "trcl", "*trcl", "mat", "rho"}


@dataclass
class CellCard:
    """`parameters` has the text of each one that bears on geometry. A starred one has a star before that text."""

    id: int
    card: Card
    geometry: str
    like: int | None
    parameters: dict[str, str] = field(default_factory=dict)

    def set(self, keyword: str, particles: str, text: str) -> None:
        name, text = keyword.lstrip("*"), "*" * keyword.startswith("*") + text.strip()
        for key in (
            [f"imp:{each.strip()}" for each in particles.strip(" \n:").split(",")]
            if name == "imp"
            else [name]
        ):
            self.parameters[key] = text

    def value(self, name: str) -> float:
        return number(self.parameters.get(name, "0").rstrip(", "))


def cell_card(card: Card) -> CellCard:
    head = _HEAD.match(card.text)
    if head is None:
        raise InputError(
            "a cell card must begin with its number, and its material and density, or 0 for void"
        )
    rest = " " + card.text[head.end() :]
    first = re.search(r"[*a-z]", rest)
    geometry, rest = (rest[: first.start()], rest[first.start() :]) if first else (rest, "")
    cell = CellCard(int(head[1]), card, geometry, int(head[2]) if head[2] else None)
    if cell.like is not None and geometry.strip():
        raise InputError("a cell that is LIKE another has no geometry of its own")
    if cell.like is None and not geometry.strip():
        raise InputError("it has no surfaces. If it is not void, its density may be missing")
    if head[3]:
        cell.parameters |= {"mat": head[3], "rho": head[4]}
    before, *pieces = _KEYWORD.split(rest)
    if before.strip():
        raise InputError(f"{before.split()[0]!r:.40} is neither a surface nor a parameter")
    for keyword, particles, text in zip(pieces[::3], pieces[1::3], pieces[2::3]):
        if keyword in _TAKEN:
            cell.set(keyword, particles or "", text)
        elif keyword not in _PASSED_OVER:
            raise InputError(f"{keyword.upper()!r:.40} is no parameter of a cell that we know")
    return cell


def spread_over(cells: dict[int, CellCard], card: Card) -> None:
    """If this data card has a parameter for each cell in turn, gives it to them."""
    head = _KEYWORD.match(card.text)
    if head is None or head[1] not in _TAKEN - {"mat", "rho"}:
        return
    words, ids = card.text[head.end() :].replace(",", " ").split(), list(cells)
    if words[:1] == ["#"]:
        words, ids = words[2::2], [whole(each) for each in numbers(words[1::2])]
    values = numbers(words)
    if len(values) > len(ids) or (head[1] == "imp" and len(values) < len(ids)) or set(ids) - set(cells):
        raise InputError(f"it has {len(values):,} entries, which do not match the {len(cells):,} cells")
    for cell, value in zip(ids, values):
        if not math.isnan(value):
            cells[cell].set(head[1], head[2] or "", repr(value))
