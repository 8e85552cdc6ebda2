"""Rectangular and hexagonal lattices, with contents of its own in each element."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.solids.lattice import EMPTY, lattice
from voxmodel.solids.primitives import box, halfspace
from voxmodel.solids.solid import Call, Solid, as_solid, intersection, union
from voxmodel.solids.sweeps.described import Described

_ROW = math.sqrt(3) / 2  # The distance between rows of hexagons, in pitches.


def rectangular_lattice(
    contents: Sequence[object], fill: ArrayLike, pitch: ArrayLike, *, clip: bool = True
) -> Solid:
    """Element (i, j, k) holds `contents[fill[i, j, k]]`, moved by (i, j, k) times `pitch`. A fill of −1 is empty.

    `fill` has two axes or three, and `pitch` is one number or one for each. With `clip`, each solid is cut to its
    element, which is centred on the solid's origin; with two axes, it has no end along z.
    """
    solids, numbers = _checked(contents, fill)
    sides = _pitches(pitch, numbers.ndim)
    if clip:
        cell = box(sides, center=True) if len(sides) == 3 else _prism(np.eye(3)[:2], sides)
        solids = [_clipped(solid, cell, np.eye(3)[: len(sides)], sides) for solid in solids]
    cells = np.atleast_3d(numbers)
    made = lattice(solids, np.diag([*sides, 1.0][:3]), cells.shape, cells)
    return Described(made, _call("rectangular_lattice", solids, numbers, sides))


def hexagonal_lattice(
    contents: Sequence[object], fill: ArrayLike, pitch: ArrayLike, *, clip: bool = True
) -> Solid:
    """As `rectangular_lattice`, but i steps along x, and j along the direction at 60° to it.

    `pitch` is the distance between neighbours, which is the width of an element across its flats. If `fill` has a
    third axis, `pitch` is that and the height of a layer.
    """
    solids, numbers = _checked(contents, fill)
    given = _pitches(pitch, numbers.ndim - 1)
    across, height = given[0], given[-1]
    if clip:
        normals = np.array([(1, 0, 0), (0.5, _ROW, 0), (-0.5, _ROW, 0), (0, 0, 1)])[: numbers.ndim + 1]
        widths = np.array([across, across, across, height])[: len(normals)]
        cell = _prism(normals, widths)
        solids = [_clipped(solid, cell, normals, widths) for solid in solids]
    # Every other row lies on one rectangular lattice, so this is the union of two.
    halves, steps, cells = [], np.diag([across, 2 * _ROW * across, height]), np.atleast_3d(numbers)
    for first in range(min(2, cells.shape[1])):
        rows = cells[:, first::2]
        shifted = np.full((len(rows) + rows.shape[1] - 1, *rows.shape[1:]), EMPTY)
        for row in range(rows.shape[1]):
            shifted[row : row + len(rows), row] = rows[:, row]
        half = lattice(solids, steps, shifted.shape, shifted)
        halves.append(half.translate((across / 2, _ROW * across, 0)) if first else half)
    return Described(union(*halves), _call("hexagonal_lattice", solids, numbers, given))


def _checked(contents: Sequence[object], fill: ArrayLike) -> tuple[list[Solid], Ints]:
    if not isinstance(contents, Sequence) or isinstance(contents, str):
        raise InputError(f"contents must be a list of solids, not {contents!r:.80}")
    numbers = arrays.finite(fill, "fill")
    if numbers.ndim not in (2, 3) or not numbers.size:
        raise InputError(f"fill must be an array with two axes or three, not of shape {numbers.shape}")
    wrong = (numbers != np.rint(numbers)) | (numbers < EMPTY) | (numbers >= len(contents))
    if wrong.any():
        raise InputError(
            f"fill{np.argwhere(wrong)[0].tolist()} is {numbers[wrong][0]:g}, but it must be -1 for nothing, "
            f"or the index of one of the {len(contents)} contents"
        )
    return list(map(as_solid, contents)), numbers.astype(np.int64)


def _pitches(pitch: ArrayLike, count: int) -> Floats:
    given = arrays.finite(pitch, "pitch")
    if given.shape not in ((), (count,)) or given.min() <= 0:
        wanted = "a positive number" + (f", or {count} of them" if count > 1 else "")
        raise InputError(f"for this fill, pitch must be {wanted}, not {pitch!r:.80}")
    return np.full(count, given)


def _prism(normals: Floats, widths: Floats) -> Solid:
    faces = [(sign * normal, width / 2) for normal, width in zip(normals, widths) for sign in (1, -1)]
    return intersection(*(halfspace(normal, offset) for normal, offset in faces))


def _clipped(solid: Solid, cell: Solid, normals: Floats, widths: Floats) -> Solid:
    """One that is seen to be within its element needs no more surfaces."""
    turned = (solid.transform(_onto_x(normal)).bounds[:, 0] for normal in normals)
    if all(np.abs(ends).max() <= width / 2 for ends, width in zip(turned, widths)):
        return solid
    # Half-spaces have no box, so one that is a little larger than the element gives the result its own.
    reach = np.array([[-1.0], [1.0]]) * [0.51 * widths[0], 0.6 * widths[1], 0.51 * widths[-1]]
    around = reach if normals[-1, 2] else np.column_stack([reach[:, :2], solid.bounds[:, 2]])
    if np.isfinite(cell.bounds).all() or not np.isfinite(around).all():
        return solid & cell
    around[:, 2] += 0.01 * np.ptp(around, axis=0).max() * np.array([-1, 1])
    return solid & cell & box(around[1] - around[0]).translate(around[0])


def _onto_x(normal: Floats) -> Floats:
    return np.vstack([normal, np.linalg.svd(normal[None])[2][1:]])


def _call(name: str, solids: list[Solid], fill: Ints, pitch: Any) -> Call:
    return Call(name, f"<{len(solids)} solids>", f"<{' × '.join(map(str, fill.shape))}>", pitch)
