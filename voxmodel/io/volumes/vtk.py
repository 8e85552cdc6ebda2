"""VTK's image (`.vti`) and rectilinear grid (`.vtr`). We write cell data; point data gets a cell around each point."""

import html
import os
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from voxmodel.grid import Grid
from voxmodel.grid.datasets import ARRAY_NAME, image_layout, rectilinear_layout
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.header import spaced
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.io.volumes.payload import byte_count, require_held, require_room
from voxmodel.io.volumes.stored import Stored, require_even
from voxmodel.io.vtkxml import Document, Draft, text_field
from voxmodel.runtime.arrays import LARGEST_NUMBER, Array, Floats, Ints, finite
from voxmodel.runtime.errors import InputError

_LARGEST_EXTENT = 2**31
_MOST_COLUMNS = 500


def read(path: FilePath, array: str | None = None) -> Stored:
    document = Document(path)
    dataset = next((tag for tag in document.root if tag.tag in ("ImageData", "RectilinearGrid")), None)
    pieces = [] if dataset is None else dataset.findall("Piece")
    if dataset is None or not pieces:
        raise InputError("this holds no VTK ImageData or RectilinearGrid")
    extents = np.array([_extent(piece) for piece in pieces])
    low, high = extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)
    section, name, guess = _chosen_array(pieces[0], array)
    on_points = section == "PointData"
    if name is None:  # Only the cells' places, as for `like=`.
        require_room(byte_count((high - low).tolist(), np.dtype(bool)))
        data = np.ones(high - low, bool)
    else:
        parts, size = [], 0
        for piece in pieces:
            parts.append(_values(document, piece, section, name))
            require_room(size := size + parts[-1].nbytes)
        data = parts[0] if len(parts) == 1 else _joined(parts, extents[:, 0] - low, high - low + on_points)

    place: dict[str, Any]
    if dataset.tag == "ImageData":
        origin, spacing = _numbers(dataset, "Origin", "0 0 0"), _numbers(dataset, "Spacing", "1 1 1")
        direction = _numbers(dataset, "Direction", "1 0 0 0 1 0 0 0 1").reshape(3, 3)
        place = image_layout(origin, spacing, direction, low, on_points)
    else:
        tags = dataset.findall("Piece/Coordinates/DataArray")
        if len(tags) != 3:
            raise InputError("a rectilinear grid must be one piece, with three arrays of coordinates")
        lines = [
            finite(document.array(tag, [n]), "a coordinate")
            for tag, n in zip(tags, (high - low + 1).tolist())
        ]
        place = rectilinear_layout(lines, on_points)
    notes = document.text(NOTES_KEY) if name == ARRAY_NAME else None
    return Stored(data, place, notes=notes, guesses=(guess,) if guess else ())


def _numbers(tag: Element, name: str, default: str) -> Floats:
    text, count = tag.get(name, default), len(default.split())
    try:
        values = np.array(text.split(), float)
    except ValueError:
        values = np.empty(0)
    if len(values) != count or not (np.abs(values) < LARGEST_NUMBER).all():
        raise InputError(f"{name} {text!r:.80} must be {count} finite numbers")
    return values


def _extent(piece: Element) -> Ints:
    """The first and the last point, as rows."""
    ends = _numbers(piece, "Extent", "? " * 6).reshape(3, 2).T
    if np.abs(ends).max() > _LARGEST_EXTENT or (ends[1] < ends[0]).any():
        raise InputError(f"the extent {piece.get('Extent')!r:.80} is empty or too large")
    return ends.astype(np.int64)


def _chosen_array(piece: Element, name: str | None) -> tuple[str, str | None, str | None]:
    """Its section, its name, and why the choice is a guess, if it is."""
    sections = [*piece.findall("CellData"), *piece.findall("PointData")]
    known = {
        tag.get("Name", ""): section.tag for section in sections[::-1] for tag in section.findall("DataArray")
    }
    guess = None if known else "it holds no values, so every cell is taken as solid"
    if name is None:
        name = next((active for section in sections if (active := section.get("Scalars")) in known), None)
    if name is None and known:
        name = next(iter(known))
        if len(known) > 1:
            guess = f"of the arrays {list(known)}, {name!r} is read. Choose another with --array."
    if name is not None and name not in known:
        raise InputError(f"there is no array named {name!r}. The arrays are {list(known)}.")
    if name is None:
        return "CellData", None, guess
    if sum(tag.get("Name", "") == name for tag in piece.findall(f"{known[name]}/DataArray")) > 1:
        guess = f"the array {name!r} is there for several time steps, and only the first is read"
    return known[name], name, guess


def _values(document: Document, piece: Element, section: str, name: str) -> Array:
    tag = next((tag for tag in piece.findall(f"{section}/DataArray") if tag.get("Name", "") == name), None)
    if tag is None:
        raise InputError(f"a piece lacks the array {name!r}")
    low, high = _extent(piece)
    shape = [_numbers(tag, "NumberOfComponents", "1")[0], *high - low + (section == "PointData")]
    return np.moveaxis(document.array(tag, list(map(int, shape))), 0, 3)


def _joined(parts: list[Array], starts: Ints, shape: Ints) -> Array:
    require_held(int(np.prod(shape, dtype=float)), sum(part[..., 0].size for part in parts), "cells")
    if len({(part.shape[3], part.dtype) for part in parts}) > 1:
        raise InputError("the pieces differ in their type or number of components")
    data, covered = np.zeros((*shape, parts[0].shape[3]), parts[0].dtype), np.zeros(shape, bool)
    for part, start in zip(parts, starts):
        block = tuple(map(slice, start, start + part.shape[:3]))
        data[block], covered[block] = part, True
    if not covered.all():
        raise InputError("the pieces leave a gap")
    return data


def _columns(grid: Grid) -> list[str]:
    """ParaView lists an array by its name, but a component only by its number. So each part's fractions get one."""
    if grid.data.ndim != 4 or not grid.names or grid.data.shape[3] > _MOST_COLUMNS:
        return []
    names = (grid.names.get(label, f"label {label}") for label in range(1, grid.data.shape[3] + 1))
    shown = ("".join(each if each.isprintable() else " " for each in name) for name in names)
    return [html.escape(f"{name} (part)" if name == ARRAY_NAME else name) for name in shown]


def write(grid: Grid, path: FilePath) -> None:
    draft = Draft()
    if os.fspath(path).lower().endswith(".vtr"):
        grid = grid.aligned()
        lines = [draft.array(name, start + ends) for name, start, ends in zip("xyz", grid.origin, grid.edges)]
        kind, attributes, coordinates = "RectilinearGrid", "", ["<Coordinates>", *lines, "</Coordinates>"]
    else:
        require_even(grid)
        kind, coordinates = "ImageData", []
        place = {"Origin": grid.origin, "Spacing": grid.spacing, "Direction": grid.axes.T}
        attributes = "".join(f' {name}="{spaced(values)}"' for name, values in place.items())
    extent = " ".join(f"0 {cells}" for cells in grid.shape)
    body = [
        f'<{kind} WholeExtent="{extent}"{attributes}>',
        text_field(NOTES_KEY, notes_of(grid)),
        f'<Piece Extent="{extent}">',
        f'<CellData Scalars="{ARRAY_NAME}">',
        draft.array(ARRAY_NAME, grid.data.swapaxes(0, 2), grid.data[0, 0, 0].size),
        *(draft.array(name, grid.data[..., column].T) for column, name in enumerate(_columns(grid))),
        "</CellData>",
        *coordinates,
        "</Piece>",
        f"</{kind}>",
    ]
    draft.save(path, kind, body)
