"""From the cards of a deck to its universes."""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from voxmodel.analysis.transport.model import TransportModel
from voxmodel.io.text import FilePath
from voxmodel.io.transport.densities import Nuclide, grams_per_cm3, named
from voxmodel.io.transport.expressions import parse_region
from voxmodel.io.transport.mcnp.cards import Card, blocks_of, number, numbers, repeats, require_few, whole
from voxmodel.io.transport.mcnp.cells import CellCard, cell_card, spread_over
from voxmodel.io.transport.mcnp.lattices import lattice_of
from voxmodel.io.transport.mcnp.surfaces import facets_of
from voxmodel.io.transport.mcnp.transforms import transformation
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.solids.transport.regions import EVERYWHERE, MOST_DEPTH, Region, both, rewriter
from voxmodel.solids.transport.universes import MOST_LEVELS, Cell, Content, Filling, Material, Universe

_SURFACE = re.compile(r"([*+]?)([0-9]{1,9})\s+(?:([-+]?[0-9]{1,9})\s+)?([a-z/]+)")
_NUMBERED = re.compile(r"(\*?)(tr|m)([0-9]{1,9})(?:\s|=|$)")
_RANGES = re.compile(r"\s*".join([r"([-+]?[0-9]{1,9})\s*:\s*([-+]?[0-9]{1,9})(?![0-9]),?"] * 3))
_ENTRY = re.compile(r"([^\s(),]+)[\s,]*(?:\(([^()]*)\))?|(\S)")
_UNREAD = {"embed": "an embedded mesh", "uran": "universes that move at random"}
_MOST_DOUBTS = 5


def read(path: FilePath) -> TransportModel:
    with np.errstate(all="ignore"):  # Sizes that overflow are refused where they are used.
        return _Deck(path).model()


def _words(text: str) -> list[str]:
    return text.replace(",", " ").replace("=", " ").split()


class _Deck:
    def __init__(self, path: FilePath) -> None:
        self._path, self._doubts = path, list[str]()
        cell_cards, surface_cards, data = blocks_of(path)
        if not cell_cards or not surface_cards:
            raise FileError(
                path, "a deck has a title line, cell cards, a blank line and surface cards. This lacks some"
            )
        self._cells: dict[int, CellCard] = {}
        for card in cell_cards:
            with card.blamed(f"cell {card.text.split()[0]}"):
                self._add(cell_card(card))
        self._surface_cards: dict[int, tuple[Card, re.Match[str]]] = {}
        for card in surface_cards:
            with card.blamed(f"surface {card.text.split()[0]}"):
                if not (head := _SURFACE.match(card.text)):
                    raise InputError("a surface card must begin with its number and its kind")
                if self._surface_cards.setdefault(int(head[2]), (card, head))[0] is not card:
                    raise InputError("an earlier one has the same number")
        self._numbered: dict[tuple[str, int], tuple[Card, bool, list[str]]] = {}
        self._particles: list[str] = []
        for card in data:
            self._take(card)
        self._members: dict[int, list[CellCard]] = defaultdict(list)
        for cell in self._cells.values():
            with cell.card.blamed(f"cell {cell.id}"):
                self._members[abs(whole(cell.value("u")))].append(cell)
        self._facets = functools.cache(self._read_facets)
        self._numbered_matrix = functools.cache(self._read_matrix)
        self._nuclides = functools.cache(self._read_nuclides)
        self._regions: dict[int, Region] = {}
        self._universes: dict[int, Universe] = {}
        self._heights: dict[int, int] = {}
        self._open_cells, self._open_universes = list[int](), list[int]()

    def _add(self, cell: CellCard) -> None:
        if cell.id in self._cells:
            raise InputError("an earlier one has the same number")
        if cell.like is not None:
            if cell.like not in self._cells:
                raise InputError(f"it is LIKE cell {cell.like}, which does not come before it")
            model = self._cells[cell.like]
            cell.geometry, cell.parameters = model.geometry, model.parameters | cell.parameters
        self._cells[cell.id] = cell

    def _take(self, card: Card) -> None:
        name, *words = _words(card.text) or [""]
        with card.blamed(f"the {name.upper()} card"):
            if (kind := name.rstrip("0123456789")) in _UNREAD:
                raise InputError(f"we cannot read {_UNREAD[kind]}")
            if head := _NUMBERED.match(card.text):
                if (
                    self._numbered.setdefault((head[2], int(head[3])), (card, bool(head[1]), words))[0]
                    is not card
                ):
                    raise InputError("an earlier one has the same number")
            elif name == "mode":
                self._particles = words
            else:
                spread_over(self._cells, card)

    def model(self) -> TransportModel:
        if 0 not in self._members:
            raise FileError(self._path, "every cell has a universe, so there is nothing for them to fill")
        root = self._universe(0)
        given = [any(key.startswith("imp:") for key in cell.parameters) for cell in self._members[0]]
        if any(given) and not all(given):
            bare = self._members[0][given.index(False)]
            self._doubter(bare.card, f"cell {bare.id}")(
                "it has no importance, as other cells do, and is taken to be inside"
            )
        doubts = list(dict.fromkeys(self._doubts))
        if len(doubts) > _MOST_DOUBTS:
            doubts[_MOST_DOUBTS:] = [f"{len(doubts) - _MOST_DOUBTS:,} more cards are in doubt"]
        for doubt in doubts:
            warn(doubt)
        return TransportModel(root, list(self._cells), doubts)

    def _doubter(self, card: Card, name: str) -> Callable[[str], None]:
        return lambda why: self._doubts.append(f"{card.path}, line {card.line}: {name}: {why}")

    def _read_matrix(self, reference: int) -> Floats:
        if ("tr", reference) not in self._numbered:
            raise InputError(f"it names transformation {reference}, but there is no TR{reference} card")
        card, in_degrees, words = self._numbered["tr", reference]
        with card.blamed(f"TR{reference}"):
            return transformation(numbers(words), in_degrees, self._doubter(card, f"TR{reference}"))

    def _matrix(self, text: str, in_degrees: bool, cell: CellCard) -> Floats | None:
        values = numbers(_words(text.strip().removeprefix("(").removesuffix(")")))
        if len(values) == 1:
            return self._numbered_matrix(whole(values[0])) if values[0] else None
        return (
            transformation(values, in_degrees, self._doubter(cell.card, f"cell {cell.id}"))
            if values
            else None
        )

    def _trcl(self, cell: CellCard) -> Floats | None:
        text = cell.parameters.get("trcl", "")
        return self._matrix(text.lstrip("*"), text.startswith("*"), cell)

    def _read_facets(self, surface: int, moved_by: int | None) -> list[Region]:
        """`moved_by` is a cell with a TRCL."""
        if moved_by is not None:
            return _placed(self._facets(surface, None), self._trcl(self._cells[moved_by]), False)
        if surface not in self._surface_cards:
            # MCNP gives a number to each surface that a TRCL has moved.
            cell, original = divmod(surface, 1000)
            if (
                cell in self._cells
                and "trcl" in self._cells[cell].parameters
                and original in self._surface_cards
            ):
                return self._facets(original, cell)
            raise InputError(f"it names surface {surface}, which is not defined")
        card, head = self._surface_cards[surface]
        with card.blamed(f"surface {surface}"):
            facets = facets_of(
                head[4], numbers(_words(card.text[head.end() :])), self._doubter(card, f"surface {surface}")
            )
            reference = int(head[3] or 0)  # A negative one is the partner of a periodic surface.
            return _placed(
                facets,
                self._numbered_matrix(reference) if reference > 0 else None,
                bool(head[1]) or reference < 0,
            )

    def _region(self, number: int) -> Region:
        """Its TRCL moves its surfaces, but not the cells that it excludes."""
        if number not in self._cells:
            raise InputError(f"it excludes cell {number}, which is not defined")
        if number in self._open_cells or len(self._open_cells) > MOST_DEPTH // 2:
            raise InputError(
                f"it excludes cell {number}, which excludes it in turn or starts too long a chain"
            )
        if number not in self._regions:
            cell = self._cells[number]

            def side(token: str) -> Region:
                surface, _, facet = token.lstrip("+-").partition(".")
                facets = self._facets(int(surface), number if "trcl" in cell.parameters else None)
                if int(facet or 0) > len(facets):
                    raise InputError(f"it names facet {facet} of surface {surface}, which has {len(facets)}")
                inside = facets[int(facet) - 1] if int(facet or 0) else both(*facets)
                return inside if token.startswith("-") else ~inside

            self._open_cells.append(number)
            with cell.card.blamed(f"cell {number}"):
                self._regions[number] = parse_region(cell.geometry, ":", "#", side, self._excluded)
            self._open_cells.pop()
        return self._regions[number]

    def _excluded(self, number: int) -> Region:
        """A lattice fills all of its universe, and not only the element that its card describes."""
        region = self._region(number)
        return EVERYWHERE if self._cells[number].value("lat") else region

    def _universe(self, number: int) -> Universe:
        chain = self._open_universes
        if number in chain:
            circle = " > ".join(map(str, [*chain[chain.index(number) :], number]))
            raise InputError(f"universe {number} contains itself: {circle}")
        if len(chain) + self._heights.get(number, 0) > MOST_LEVELS:
            raise InputError(f"universes are nested more than {MOST_LEVELS} deep")
        if number not in self._members:
            raise InputError(f"it is filled with universe {number}, which has no cells")
        if number not in self._universes:
            chain.append(number)
            self._universes[number] = Universe(
                number, tuple([self._cell(cell, number) for cell in self._members[number]])
            )
            chain.pop()
        for parent in chain[-1:]:
            self._heights[parent] = max(self._heights.get(parent, 0), self._heights.get(number, 0) + 1)
        return self._universes[number]

    def _cell(self, card: CellCard, universe: int) -> Cell:
        region = self._region(card.id)
        with card.card.blamed(f"cell {card.id}"):
            cell = Cell(card.id, region, fillings=(self._filling(card),), is_outside=self._is_outside(card))
            kind, text = card.value("lat"), card.parameters.get("fill", "0")
            if kind not in (0, 1, 2):
                raise InputError(f"LAT must be 1 or 2, not {kind:g}")
            if kind:
                return self._lattice(card, cell, universe, text)
            if _RANGES.match(text.lstrip("*")):
                raise InputError("its FILL has ranges of indices, but it has no LAT")
            entries = self._entries(card, text.lstrip("*"), text.startswith("*"), 1)
            fill, matrix = entries[1][0]
            return replace(cell, fill=self._universe(fill), matrix=matrix) if fill else cell

    def _entries(
        self, cell: CellCard, text: str, in_degrees: bool, count: int
    ) -> tuple[list[int], list[tuple[int, Floats | None]]]:
        """For each entry of a FILL, its place among the distinct ones; and those, each a universe and its matrix."""
        distinct: dict[tuple[int, str], int] = {}
        places: list[int] = []
        plain: list[str] = []

        def flush(placement: str = "") -> None:
            values = numbers(plain)
            for index, value in enumerate(values, 1):
                places.append(
                    distinct.setdefault(
                        (abs(whole(value)), placement if index == len(values) else ""), len(distinct)
                    )
                )
            plain.clear()

        for word, placement, stray in _ENTRY.findall(text):
            if stray:
                raise InputError(f"its FILL has unbalanced brackets, or a {stray!r} out of place")
            if not plain and places and (times := repeats(word)) is not None:
                require_few(len(places) + times)
                places += places[-1:] * times
                continue
            plain.append(word)
            if placement:
                flush(placement)
        flush()
        if len(places) != count:
            raise InputError(f"its FILL needs {count:,} universe{'s' * (count > 1)}, but has {len(places):,}")
        trcl = self._trcl(cell)
        return places, [
            (fill, self._matrix(own, in_degrees, cell) if own else trcl) for fill, own in distinct
        ]

    def _lattice(self, card: CellCard, cell: Cell, universe: int, text: str) -> Cell:
        ranges = _RANGES.match(text.lstrip("*"))
        ends = np.array(ranges.groups() if ranges else [0] * 6, np.int64).reshape(3, 2)
        counts = (ends[:, 1] - ends[:, 0] + 1).tolist()
        if min(counts) < 1 or "fill" not in card.parameters:
            raise InputError("a lattice needs a FILL, whose ranges run from low to high")
        places, entries = self._entries(
            card, text.lstrip("*")[ranges.end() if ranges else 0 :], text.startswith("*"), math.prod(counts)
        )
        own, unfilled = Universe(universe, (replace(cell, region=EVERYWHERE),)), Universe(universe)
        contents = [
            Content(own)
            if fill == universe
            else Content(self._universe(fill), matrix)
            if fill
            else Content(unfilled)
            for fill, matrix in entries
        ]
        fill = np.reshape(places, counts, order="F") if ranges else np.zeros((0, 0, 0), np.int64)
        contents += [Content(unfilled)] if ranges else []
        doubt = self._doubter(card.card, f"cell {card.id}")
        lattice, matrix = lattice_of(
            universe, cell.region, card.value("lat") == 2, ends[:, 0], fill, contents, doubt
        )
        return replace(cell, region=EVERYWHERE, fill=lattice, matrix=matrix)

    def _is_outside(self, cell: CellCard) -> bool:
        keys = [key for key in cell.parameters if key.startswith("imp:")]
        keys = [key for key in keys if key[4:] in self._particles] or keys
        return bool(keys) and not any(map(cell.value, keys))

    def _filling(self, cell: CellCard) -> Filling:
        material, density = whole(cell.value("mat")), cell.value("rho")
        if material <= 0:
            return Filling()
        return Filling(
            Material(material), -density if density <= 0 else grams_per_cm3(density, self._nuclides(material))
        )

    def _read_nuclides(self, material: int) -> list[Nuclide]:
        if ("m", material) not in self._numbered:
            return []
        card, _, words = self._numbered["m", material]
        found = []
        with card.blamed(f"M{material}"):
            for name, amount in zip(words[::2], words[1::2]):
                if digits := re.fullmatch(r"([0-9]{4,7})(?:\..*)?", name):
                    element, mass_number = divmod(int(digits[1]) % 1_000_000, 1000)
                    # An isomer has 400 added to its mass number.
                    found.append(Nuclide(element, mass_number - 400 * (mass_number > 400), number(amount)))
                elif "-" in name or name[0].isdigit():
                    found.append(named(name, number(amount)))
        return found


def _placed(facets: list[Region], matrix: Floats | None, is_boundary: bool) -> list[Region]:
    if matrix is None and not is_boundary:
        return facets
    place = np.eye(4) if matrix is None else matrix
    return list(
        map(
            rewriter(
                lambda each: Region(replace(each.moved(place), is_boundary=is_boundary or each.is_boundary))
            ),
            facets,
        )
    )
