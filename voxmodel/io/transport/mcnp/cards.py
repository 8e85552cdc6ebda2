"""From the lines of a deck to its cards, and from their words to numbers."""

import contextlib
import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from voxmodel.io.outside import warn_if_outside
from voxmodel.io.text import FilePath, read_text
from voxmodel.io.transport.recognition import COMMENT, after_title
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.runtime.limits import node_limit

_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[ed]([-+]?[0-9]+)|([-+][0-9]+))?")
_SHORTCUT = re.compile(r"([0-9]{0,9})(r|j|i|ilog|log)")
_READ = re.compile(r" {0,4}read\s(?:.*?\bfile\s*=?\s*(\S+))?", re.IGNORECASE)
_MOST_FILES = 1000


class Card(NamedTuple):
    """In lower case, with its continuation lines joined and its comments gone."""

    text: str
    path: FilePath
    line: int

    @contextlib.contextmanager
    def blamed(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise FileError(self.path, f"{name:.40}: {error}", f"line {self.line}") from None


def blocks_of(path: FilePath) -> list[list[Card]]:
    """The cell cards, the surface cards and the data cards."""
    blocks: list[list[tuple[list[str], FilePath, int]]] = [[]]
    goes_on = False
    for line, file, number in _lines(path):
        if not line.strip():
            if len(blocks) == 3:
                break
            blocks.append([])
            goes_on = False
            continue
        text = line.partition("$")[0].rstrip().lower()
        if blocks[-1] and (
            goes_on or not line[:5].strip() or (len(blocks) == 3 and _is_row(blocks[-1][-1][0][0], text))
        ):
            blocks[-1][-1][0].append(text.removesuffix("&"))
        else:
            blocks[-1].append(([text.removesuffix("&")], file, number))
        goes_on = text.endswith("&")
    cards = [[Card("\n".join(lines).strip(), *place) for lines, *place in block] for block in blocks]  # type: ignore[arg-type]
    cells, surfaces, data = ([card for card in block if card.text] for block in [*cards, [], []][:3])
    return [cells, surfaces, [each for card in data for each in _columns(card)]]


def _is_row(heading: str, text: str) -> bool:
    """Of data that is given in columns."""
    return heading.lstrip().startswith("#") and bool(re.match(r"\s*(?:[-+.0-9]|[jr]\b)", text))


def _columns(card: Card) -> list[Card]:
    if not card.text.startswith("#"):
        return [card]
    names, *rows = (line.split() for line in card.text[1:].split("\n"))
    # Each row may begin with the number of its cell.
    if rows and all(len(row) == len(names) + 1 for row in rows):
        return [
            card._replace(text=f"{name} # {' '.join(f'{row[0]} {row[at]}' for row in rows)}")
            for at, name in enumerate(names, 1)
        ]
    return [
        card._replace(text=f"{name} {' '.join(row[at] for row in rows if at < len(row))}")
        for at, name in enumerate(names)
    ]


def _lines(path: FilePath) -> Iterator[tuple[str, FilePath, int]]:
    """With the files of READ cards in their places."""
    lines = read_text(path).split("\n")
    pending, files = [(path, iter(list(enumerate(lines, 1))[after_title(lines) :]))], 0
    while pending:
        file, numbered = pending[-1]
        number, line = next(numbered, (0, ""))
        if not number:
            pending.pop()
        elif found := _READ.match(line.partition("$")[0]):
            if not found[1] or (files := files + 1) > _MOST_FILES or len(pending) > 20:
                cause = (
                    "READ cards go on without end"
                    if found[1]
                    else "a READ card must name its file on the same line"
                )
                raise FileError(file, cause, f"line {number}")
            other = os.path.join(os.path.dirname(path), found[1])
            if not os.path.isfile(other):
                raise FileError(
                    file, f"the READ card names {found[1]!r:.200}, which is not there", f"line {number}"
                )
            warn_if_outside(path, other)
            pending.append((other, iter(enumerate(read_text(other).rstrip().split("\n"), 1))))
        elif not COMMENT.match(line):
            yield line.expandtabs(8).replace("\x1a", ""), file, number


def number(word: str) -> float:
    """As Fortran writes it, where 1.5-3 is 0.0015."""
    found = _NUMBER.fullmatch(word)
    value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else math.nan
    if not abs(value) < 1e40:
        raise InputError(f"{word!r:.40} is not a number{' that we can work with' * bool(found)}")
    return value


def whole(value: float) -> int:
    if not (abs(value) < 1e10 and value == round(value)):
        raise InputError(f"{value:g} should be a whole number")
    return round(value)


def repeats(word: str) -> int | None:
    """The n of nR."""
    found = _SHORTCUT.fullmatch(word)
    return int(found[1] or 1) if found and found[2] == "r" else None


def require_few(count: int) -> None:
    if count > node_limit():
        raise InputError(f"it has {count:,} entries. Set VOXMODEL_MAX_NODES to allow so many")


def numbers(words: Sequence[str]) -> list[float]:
    """With the shortcuts nR, nI, nILOG, xM and nJ written out. A jump gives NaN."""
    values: list[float] = []
    for index, word in enumerate(words):
        found = _SHORTCUT.fullmatch(word)
        count, kind = (int(found[1] or 1), found[2]) if found else (1, "m" if word.endswith("m") else "")
        require_few(len(values) + count)
        if kind not in ("", "j") and not values:
            raise InputError(f"{word!r:.40} must follow a number")
        if kind in ("", "m"):
            values.append(number(word[:-1]) * values[-1] if kind else number(word))
        elif kind in ("r", "j"):
            values += [values[-1] if kind == "r" else math.nan] * count
        else:
            end = number("".join(words[index + 1 : index + 2]))
            if kind != "i" and not min(values[-1], end) > 0:
                raise InputError(f"{word!r:.40} must stand between positive numbers")
            values += (np.linspace if kind == "i" else np.geomspace)(values[-1], end, count + 2)[
                1:-1
            ].tolist()
    return values
