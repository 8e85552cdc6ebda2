"""The lattice that a cell with LAT makes. The order of its planes gives the directions of the indices."""

from collections.abc import Callable, Sequence

import numpy as np

from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine
from voxmodel.solids.transport.regions import All, Region
from voxmodel.solids.transport.surfaces import Surface
from voxmodel.solids.transport.universes import Content, UniverseLattice

_OFF_ALLOWED, _OFF_UNNOTICED = 1e-3, 1e-9


def lattice_of(
    number: int,
    region: Region,
    is_hexagonal: bool,
    first: Ints,
    fill: Ints,
    contents: Sequence[Content],
    doubt: Callable[[str], None],
) -> tuple[UniverseLattice, Floats | None]:
    """Also gives the turn that places it, since its own axes follow its planes."""
    planes = _planes(region, (6, 8) if is_hexagonal else (2, 4, 6))
    normals, highs, lows = planes[::2, :3], -planes[::2, 3], planes[1::2, 3]
    halves, rank = (highs - lows) / 2, len(normals) - is_hexagonal
    off = float(np.abs(normals + planes[1::2, :3]).max())
    if off > _OFF_ALLOWED or halves.min() <= 1e-12:
        raise InputError("its planes must come in opposite pairs, with the cell between them")
    spanning = np.delete(normals, 2, axis=0) if is_hexagonal else normals
    if np.linalg.svd(spanning)[1].min() < 1e-6:
        raise InputError("two pairs of its planes are parallel")

    frame = None
    if np.count_nonzero(normals.any(axis=0)) > rank or np.count_nonzero(normals[0]) > 1:
        frame = affine(np.linalg.qr(spanning.T, "complete").Q)
        normals = normals @ frame[:3, :3]
        off = max(off, float(np.abs(normals[:, rank:]).max(initial=0)))
        normals[(np.abs(normals) < 1e-14) | (np.arange(3) >= rank)] = 0
        contents = [
            Content(universe, frame.T if matrix is None else frame.T @ matrix)
            for universe, matrix in contents
        ]
    centre = np.linalg.pinv(normals, 1e-7) @ (highs + lows) / 2
    off = max(off, float((np.abs(normals @ centre - (highs + lows) / 2) / halves).max()))
    steps = np.zeros((3, 3))
    steps[:rank] = (
        _hexagonal_steps(normals, halves) if is_hexagonal else 2 * halves[:, None] * np.linalg.pinv(normals).T
    )
    steps[np.abs(steps) < 1e-14 * np.abs(steps).max(axis=1, keepdims=True)] = 0
    if off > _OFF_ALLOWED:
        raise InputError(
            "copies of it do not fill space: check the order of its planes, and that opposite sides are alike"
        )
    if off > _OFF_UNNOTICED:
        doubt(f"its opposite sides differ by {off:.1g} of its size, and were taken to be alike")

    # An index along which the elements have no end can only be 0.
    for axis in range(rank, 3) if fill.size else ():
        fill = fill.take([-first[axis]] if first[axis] <= 0 < first[axis] + fill.shape[axis] else [0], axis)
    first = np.where(np.arange(3) < rank, first, 0)
    return UniverseLattice(
        number, np.zeros(3), steps, centre, normals, halves, first, fill, tuple(contents)
    ), frame


def _planes(region: Region, counts: tuple[int, ...]) -> Floats:
    """Rows of the outward normal and the offset."""
    sides = region.node.operands if isinstance(region.node, All) and not region.negated else ()
    planes = [
        np.multiply(side.node.plane, -1 if side.negated else 1)
        for side in sides
        if isinstance(side.node, Surface) and side.node.plane
    ]
    if len(planes) != len(sides) or len(planes) not in counts:
        raise InputError(
            f"this kind of lattice must be bounded by {' or '.join(map(str, counts))} planes, and nothing else"
        )
    return np.asarray(np.array(planes) + 0.0)


def _hexagonal_steps(normals: Floats, halves: Floats) -> Floats:
    """The step across a side is the sum of the two corners of that side."""
    axis = normals[3] if len(normals) == 4 else np.cross(normals[0], normals[1])

    def corner(one: int, other: int, sign: int) -> Floats:
        system = np.array([normals[one], sign * normals[other], axis])
        if abs(np.linalg.det(system)) < 1e-9:
            raise InputError("two pairs of its planes are parallel")
        return np.asarray(np.linalg.solve(system, (halves[one], halves[other], 0)), float)

    shared, before, after = corner(0, 1, 1), corner(0, 2, -1), corner(1, 2, 1)
    if (np.abs(np.array([shared, before, after]) @ normals[:3].T) > halves[:3] * (1 + _OFF_ALLOWED)).any():
        raise InputError(
            "its planes must be in the order of the neighbours (1, 0), (-1, 0), (0, 1), (0, -1), (-1, 1), (1, -1)"
        )
    steps = [shared + before, shared + after]
    if len(normals) == 4:
        steps.append(np.linalg.solve(normals[[0, 1, 3]], (0, 0, 2 * halves[3])))
    return np.array(steps)
