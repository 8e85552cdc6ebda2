"""OpenMC's `model.xml`, or its `geometry.xml` with the `materials.xml` beside that."""

import contextlib
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

import numpy as np

from voxmodel.analysis.transport.model import TransportModel
from voxmodel.grid import Grid
from voxmodel.io.text import FilePath, blamed_on, read_text
from voxmodel.io.transport import CM
from voxmodel.io.transport.densities import grams_per_cm3, named
from voxmodel.io.transport.expressions import parse_region
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.runtime.matrices import affine, checked, rotation, scaling
from voxmodel.solids.foreign import is_of
from voxmodel.solids.transport import surfaces
from voxmodel.solids.transport.regions import Region
from voxmodel.solids.transport.surfaces import Surface, along
from voxmodel.solids.transport.universes import (
    MOST_LEVELS,
    OUTER,
    Cell,
    Content,
    Filling,
    Material,
    Numbering,
    Universe,
    UniverseLattice,
)

_COEFFICIENTS = {"plane": 1, "cylinder": 3, "cone": 4, "torus": 6}  # For those along an axis.
_GRAMS = {"g/cm3": 1.0, "g/cc": 1.0, "kg/m3": 1e-3}
_ATOMS = {"atom/b-cm": 1.0, "atom/cm3": 1e-24, "atom/cc": 1e-24}
_BOUNDARIES = ("vacuum", "reflective", "reflect", "reflecting", "periodic", "white")
_ROW = math.sqrt(3) / 2


class _Document:
    """Elements know their lines."""

    def __init__(self, path: FilePath, root: Element | None = None) -> None:
        self.path, self._lines = path, dict[Element, int]()
        self.root = self._parsed(read_text(path)) if root is None else root

    def _parsed(self, text: str) -> Element:
        parser, builder = expat.ParserCreate(), TreeBuilder()

        def start(tag: str, attributes: dict[str, str]) -> None:
            self._lines[builder.start(tag, attributes)] = parser.CurrentLineNumber

        def refuse(*_: object) -> None:
            cause = "it has a DOCTYPE, which can declare entities. OpenMC reads none, and neither do we"
            raise FileError(self.path, cause, f"line {parser.CurrentLineNumber + blank}")

        parser.StartElementHandler, parser.EndElementHandler = start, builder.end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler, parser.buffer_text = (
            builder.data,
            refuse,
            True,
        )
        blank = self._blank = text[: len(text) - len(text.lstrip())].count("\n")
        try:
            parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            raise FileError(
                self.path,
                f"the XML is broken: {expat.ErrorString(error.code)}",
                f"line {error.lineno + blank}",
            ) from None
        except ValueError as error:
            raise FileError(self.path, f"the XML is broken: {error!s:.100}") from None
        return builder.close()

    @contextlib.contextmanager
    def at(self, tag: Element) -> Iterator[None]:
        line = f"line {self._lines[tag] + self._blank}" if tag in self._lines else None
        try:
            yield
        except InputError as error:
            name = f"{tag.tag} {_text(tag, 'id'):.20}".strip()
            raise FileError(self.path, f"{name}: {error}", line) from None

    def by_id(self, tags: list[Element]) -> dict[int, Element]:
        found: dict[int, Element] = {}
        for tag in tags:
            with self.at(tag):
                if found.setdefault(_whole(tag, "id"), tag) is not tag:
                    raise InputError("an earlier one has the same id")
        return found


def _text(tag: Element, name: str) -> str:
    """OpenMC takes each value as an attribute or as a child."""
    return (tag.get(name) or tag.findtext(name) or "").strip()


def _numbers(tag: Element, name: str, *counts: int) -> Floats:
    try:
        values = np.array(_text(tag, name).split(), float)
    except ValueError:
        raise InputError(f"{name} must be numbers, not {_text(tag, name)!r:.60}") from None
    if counts and len(values) not in counts:
        raise InputError(
            f"{name} must have {' or '.join(f'{count:,}' for count in counts)} numbers, not {len(values):,}"
        )
    if not (np.abs(values) < 1e30).all():
        raise InputError(f"{name} has a number that is not finite, or is too large")
    return values


def _wholes(tag: Element, name: str, *counts: int) -> Ints:
    values = _numbers(tag, name, *counts)
    if ((values != np.rint(values)) | (values < 0) | (values >= 2**31)).any():
        raise InputError(f"{name} must be whole and not negative, not {_text(tag, name)!r:.60}")
    return values.astype(np.int64)


def _whole(tag: Element, name: str, default: int | None = None) -> int:
    if not _text(tag, name) and default is None:
        raise InputError(f"it has no {name}")
    return int(_wholes(tag, name, 1)[0]) if _text(tag, name) else default or 0


def read(path: FilePath) -> TransportModel:
    document = _Document(path)
    geometry = document.root if document.root.tag == "geometry" else document.root.find("geometry")
    if geometry is None:
        raise FileError(path, f"this is no OpenMC model or geometry: it holds <{document.root.tag:.40}>")
    materials, beside = document, os.path.join(os.path.dirname(path), "materials.xml")
    if geometry is document.root and os.path.isfile(beside):
        materials = _Document(beside)
    tags = [*materials.root.findall("material"), *materials.root.findall("materials/material")]
    with blamed_on(path):
        return _Geometry(document, geometry, _fillings(materials, tags)).model()


def from_objects(thing: Any) -> TransportModel:
    """From an `openmc.Model` or `openmc.Geometry`, which write their own XML."""
    geometry, name = getattr(thing, "geometry", thing), "the OpenMC model"
    if geometry is None or geometry.root_universe is None:
        raise InputError(f"{name} has no geometry")
    document = _Document(name, geometry.to_xml_element())
    tags = [material.to_xml_element() for material in geometry.get_all_materials().values()]
    try:
        return _Geometry(document, document.root, _fillings(document, tags)).model()
    except FileError as error:
        raise InputError(str(error)) from None


def mesh_cells(mesh: Any) -> Grid | None:
    """Those of an `openmc.RegularMesh` or `RectilinearMesh`, or None for anything else."""
    if is_of(mesh, "openmc", "RectilinearMesh"):
        edges = [CM * np.asarray(each, float) for each in (mesh.x_grid, mesh.y_grid, mesh.z_grid)]
        cells = np.broadcast_to(False, [len(each) - 1 for each in edges])
        return Grid(cells, [each[0] for each in edges], edges=[each - each[0] for each in edges])
    if not is_of(mesh, "openmc", "RegularMesh"):
        return None
    if len(mesh.dimension) != 3:
        raise InputError("the mesh must have three dimensions")
    return Grid(
        np.broadcast_to(False, mesh.dimension), CM * np.array(mesh.lower_left), CM * np.array(mesh.width)
    )


def _fillings(document: _Document, tags: list[Element]) -> dict[int, Filling]:
    found = {}
    for number, tag in document.by_id(tags).items():
        with document.at(tag):
            if any(len(grandchild) for child in tag for grandchild in child):
                raise InputError("its elements are nested too deeply")
            found[number] = Filling(
                Material(number, _text(tag, "name"), tostring(tag, "unicode")), _density(tag)
            )
    return found


def _density(material: Element) -> float | None:
    density = material.find("density")
    units = "" if density is None else _text(density, "units").lower()
    nuclides = [
        named(_text(tag, "name"), sign * float(_numbers(tag, share, 1)[0]))
        for tag in material.findall("nuclide")
        for share, sign in (("ao", 1), ("wo", -1))
        if _text(tag, share)
    ]
    if density is None or units not in (*_GRAMS, *_ATOMS, "sum"):
        return None
    value = (
        sum(each.amount for each in nuclides) if units == "sum" else float(_numbers(density, "value", 1)[0])
    )
    if units == "sum" and value < 0:
        return -value
    if value < 0:
        raise InputError(f"its density is negative: {value:g}")
    return (
        value * _GRAMS[units] if units in _GRAMS else grams_per_cm3(value * _ATOMS.get(units, 1.0), nuclides)
    )


def _surface(tag: Element) -> Surface:
    kind = _text(tag, "type").lower()
    letter, _, name = kind.partition("-")
    if kind == "plane":
        *normal, offset = _numbers(tag, "coeffs", 4)
        return surfaces.plane(normal, CM * offset)
    if kind == "sphere":
        *centre, radius = CM * _numbers(tag, "coeffs", 4)
        return surfaces.ellipsoid(scaling(abs(radius), centre))
    if kind == "quadric":
        return surfaces.quadric(_numbers(tag, "coeffs", 10), scaling(CM))
    if letter not in ("x", "y", "z") or name not in _COEFFICIENTS:
        raise InputError(f"its type {kind!r:.40} is not one that we know")
    axis, given = "xyz".index(letter), _numbers(tag, "coeffs", _COEFFICIENTS[name])
    if name == "plane":
        return surfaces.plane(np.eye(3)[axis], CM * given[0])
    if name == "cylinder":
        return surfaces.cylinder(along(axis, CM * np.insert(given[:2], axis, 0)), CM * given[2])
    place = along(axis, CM * given[:3])
    return surfaces.cone(place, given[3]) if name == "cone" else surfaces.torus(place, *CM * given[3:])


def _placement(tag: Element) -> Floats | None:
    turn, shift = _numbers(tag, "rotation", 0, 3, 9), _numbers(tag, "translation", 0, 3)
    matrix = affine(shift=CM * shift if len(shift) else 0.0)
    if len(turn) == 9:  # It takes a point into the universe.
        matrix[:3, :3] = np.linalg.inv(checked(turn.reshape(3, 3))[:3, :3])
    # The universe is turned about z first, as OpenMC turns a point back about x first.
    for axis in range(3) if len(turn) == 3 else ():
        matrix = matrix @ rotation(turn[axis], np.eye(3)[axis])
    return matrix if len(turn) or len(shift) else None


class _Geometry:
    def __init__(self, document: _Document, geometry: Element, fillings: dict[int, Filling]) -> None:
        self._document, self._fillings = document, fillings
        for tag in geometry.findall("dagmc_universe"):
            with document.at(tag):
                raise InputError(
                    f"a DAGMC universe ({_text(tag, 'filename'):.200}) is a mesh, which we do not read"
                )
        self._surface_tags, self._cells = (
            document.by_id(geometry.findall(name)) for name in ("surface", "cell")
        )
        self._lattices = document.by_id([tag for tag in geometry if tag.tag in ("lattice", "hex_lattice")])
        self._members: dict[int, list[Element]] = defaultdict(list)
        for tag in self._cells.values():
            with document.at(tag):
                self._members[_whole(tag, "universe", 0)].append(tag)
        self._surfaces: dict[int, Surface] = {}
        self._made: dict[int, Universe | UniverseLattice] = {}
        self._heights: dict[int, int] = {}
        self._open: list[int] = []
        self._spread: list[tuple[Element, Cell]] = []

    def model(self) -> TransportModel:
        if not self._cells:
            raise InputError("the geometry has no cells")
        used: set[int] = set()
        for tag in (*self._cells.values(), *self._lattices.values()):
            with self._document.at(tag):
                used.update(*(_wholes(tag, name).tolist() for name in ("fill", "outer", "universes")))
        tops = [number for number in self._members if number not in used]
        if len(tops) > 1:
            raise InputError(
                f"universes {tops[0]} and {tops[1]} both fill nothing, so it is not clear which is the model"
            )
        for number in tops or list(self._members):  # With no top, this finds a universe that contains itself.
            root = self._fill(number)
        if not tops or not isinstance(root, Universe):
            raise InputError("every universe fills something, so none is the model")
        for tag, cell in self._spread:
            with self._document.at(tag):
                if (count := Numbering(root, cell).counts[root]) not in (0, len(cell.fillings)):
                    raise InputError(
                        f"it has {count:,} instances, but {len(cell.fillings):,} materials or densities"
                    )
        return TransportModel(root, list(self._cells))

    def _fill(self, number: int) -> Universe | UniverseLattice:
        if number in self._open:
            chain = " > ".join(map(str, [*self._open[self._open.index(number) :], number]))
            raise InputError(f"universe {number} contains itself: {chain}")
        if len(self._open) + self._heights.get(number, 0) > MOST_LEVELS:
            raise InputError(f"universes are nested more than {MOST_LEVELS} deep")
        if number not in self._made:
            self._open.append(number)
            if number in self._members:
                self._made[number] = Universe(number, tuple(map(self._cell, self._members[number])))
            elif number in self._lattices:
                with self._document.at(self._lattices[number]):
                    self._made[number] = self._lattice(number, self._lattices[number])
            else:
                raise InputError(f"there is no universe or lattice {number}")
            self._open.pop()
        for parent in self._open[-1:]:
            self._heights[parent] = max(self._heights.get(parent, 0), self._heights.get(number, 0) + 1)
        return self._made[number]

    def _side(self, token: str) -> Region:
        number = abs(int(token)) if "." not in token else -1
        if number not in self._surface_tags:
            raise InputError(f"its region names surface {token.lstrip('+-')}, which is not defined")
        if number not in self._surfaces:
            with self._document.at(tag := self._surface_tags[number]):
                boundary = _text(tag, "boundary").lower()
                if boundary not in (*_BOUNDARIES, "", "transmission", "transmit"):
                    raise InputError(f"its boundary {boundary!r:.40} is not one that we know")
                self._surfaces[number] = replace(_surface(tag), is_boundary=boundary in _BOUNDARIES)
        return Region(self._surfaces[number], not token.startswith("-"))

    def _cell(self, tag: Element) -> Cell:
        with self._document.at(tag):
            region = parse_region(_text(tag, "region"), "|", "~", self._side)
            cell = Cell(_whole(tag, "id"), region, _text(tag, "name"))
            if bool(_text(tag, "fill")) == bool(_text(tag, "material")):
                raise InputError("it must have either a material or a fill")
            if _text(tag, "fill"):
                return replace(cell, fill=self._fill(_whole(tag, "fill")), matrix=_placement(tag))
            fillings, densities = (
                list(map(self._filling, _text(tag, "material").lower().split())),
                _numbers(tag, "density"),
            )
            if len(densities):
                if len({len(densities), len(fillings)} - {1}) > 1 or densities.min() < 0:
                    raise InputError(
                        "its densities must be positive, and one for all instances or one for each"
                    )
                count = max(len(densities), len(fillings))
                pairs = zip(fillings * (count // len(fillings)), np.resize(densities, count).tolist())
                fillings = [
                    each._replace(density=density) if each != Filling() else each for each, density in pairs
                ]
        cell = replace(cell, fillings=tuple(fillings))
        if len(fillings) > 1:
            self._spread.append((tag, cell))
        return cell

    def _filling(self, word: str) -> Filling:
        if word == "void":
            return Filling()
        if not (word.isascii() and word.isdigit() and len(word) < 11):
            raise InputError(f"its material must be an id or void, not {word!r:.40}")
        return self._fillings.get(int(word)) or Filling(Material(int(word)), None)

    def _lattice(self, number: int, tag: Element) -> UniverseLattice:
        origin, steps, normals, halves, first, ids = (_rectangular if tag.tag == "lattice" else _hexagonal)(
            tag
        )
        if not halves.min() > 1e-12:
            raise InputError("its pitch must be positive")
        used = np.unique(ids[ids != OUTER])
        outer = self._universe(_whole(tag, "outer")) if _text(tag, "outer") else Universe(number)
        contents = *(Content(self._universe(each)) for each in used.tolist()), Content(outer)
        fill = np.where(ids == OUTER, OUTER, used.searchsorted(ids))
        return UniverseLattice(number, origin, steps, np.zeros(3), normals, halves, first, fill, contents)

    def _universe(self, number: int) -> Universe:
        found = self._fill(number)
        if not isinstance(found, Universe):
            raise InputError(f"it is filled with {number}, which is a lattice and no universe")
        return found


_Grid = tuple[Floats, Floats, Floats, Floats, Ints, Ints]


def _rectangular(tag: Element) -> _Grid:
    counts = _wholes(tag, "dimension", 2, 3).tolist()
    pitch, corner = (CM * _numbers(tag, name, len(counts)) for name in ("pitch", "lower_left"))
    if not min(counts):
        raise InputError("its dimension must be positive")
    ids = (
        _wholes(tag, "universes", math.prod(counts)).reshape(-1, counts[1], counts[0])[:, ::-1].T
    )  # The top row is first.
    origin, steps = np.append(corner + pitch / 2, 0)[:3], np.diag(np.append(pitch, 0)[:3])
    return origin, steps, np.eye(3)[: len(counts)], pitch / 2, np.zeros(3, np.int64), ids


def _hexagonal(tag: Element) -> _Grid:
    rings, levels, is_layered = _whole(tag, "n_rings"), _whole(tag, "n_axial", 1), bool(_text(tag, "n_axial"))
    pitch, centre = CM * _numbers(tag, "pitch", 1 + is_layered), CM * _numbers(tag, "center", 2 + is_layered)
    orientation = _text(tag, "orientation").lower() or "y"
    if orientation not in ("x", "y") or not rings or not levels:
        raise InputError("its orientation must be x or y, and it needs a ring and a level")
    given = _wholes(tag, "universes", levels * (3 * rings * (rings - 1) + 1)).reshape(levels, -1)
    one, other = np.array([(1, 0, 0), (0.5, _ROW, 0)] if orientation == "x" else [(_ROW, 0.5, 0), (0, 1, 0)])
    i, j = np.indices((2 * rings - 1,) * 2).reshape(2, -1) - (rings - 1)
    i, j = i[np.abs(i + j) < rings], j[np.abs(i + j) < rings]
    # The file shows each level as it is seen from above, row by row.
    order = np.lexsort((i * one[0] + j * other[0], -(i * one[1] + j * other[1])))
    ids = np.full((2 * rings - 1, 2 * rings - 1, levels), OUTER)
    ids[i[order] + rings - 1, j[order] + rings - 1] = given.T
    height, count = pitch[-1] * is_layered, 3 + is_layered
    origin = np.append(centre[:2], (centre[-1] - (levels - 1) * height / 2) * is_layered)
    normals, halves = (
        np.array([one, other, other - one, (0, 0, 1)])[:count],
        np.array([*pitch[:1]] * 3 + [height])[:count] / 2,
    )
    return (
        origin,
        np.array([pitch[0] * one, pitch[0] * other, (0, 0, height)]),
        normals,
        halves,
        np.array([1 - rings, 1 - rings, 0]),
        ids,
    )
