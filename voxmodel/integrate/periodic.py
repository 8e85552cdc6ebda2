"""Finding the tiles of a regular pattern that hold the same thing, so that one of each is integrated.

The pitch is only a guess. What is relied on is that two tiles have the same tape over the same surfaces, and
the little by which those differ goes into the bracket.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene, patch_of
from voxmodel.engine.surfaces.patch import curve_reach
from voxmodel.engine.surfaces.record import PLANAR, QUADRATIC, own_reach
from voxmodel.engine.tape import FALSE, OPERATION, A, B, TapeRef, Tapes, copy_tape
from voxmodel.engine.walk import NO_PAYLOAD, Cell, Tile, Walk, has_cell, next_cell, push, steps, whole_model
from voxmodel.integrate.totals import box_area
from voxmodel.runtime.arrays import Array, Floats, Ints, Record
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import Vec, cross, dot, largest_axis, reach, row, store, with_component

_FEWEST_COPIES = 16
_TILES_PER_LEAF = 8
_LEAST_SAVING = 3  # Tiles for each kind of tile.
_MOST_KINDS, _MOST_ROWS = 4096, 1 << 19
_IN_LINE = 1.618e-7  # Of the model's size, and no round number, so that round positions do not straddle it.
_LEEWAY = 8  # Surfaces are the same if they differ by no more than this many times their rounding.
_TERMS = 10
_OUTLINE = np.dtype(
    [
        ("terms", "f8", _TERMS),  # Of the function, as a polynomial over a tile that reaches from −1 to 1.
        ("key", "f8"),  # Nearly equal for equal surfaces.
        ("play", "f8"),  # How much rounding may have changed the function.
        ("layer", "f8"),  # The volume where it is nearer 0 than some small number, over that number.
    ]
)
_KIND = np.dtype([("tape", "i8", 4), ("centre", "f8", 3), ("key", "f8")])
_PROGRESS = np.dtype([("kinds", "i8"), ("rows", "i8"), ("error", "f8")])


class Periodic(NamedTuple):
    """Every tile that is not empty is one of `tiles[kinds[i]]`, moved by `shifts[i]`, but for `error` of volume."""

    tiles: list[Tile]
    kinds: Ints
    shifts: Floats
    error: float


class _Catalogue(NamedTuple):
    kinds: Array
    rows: Array  # The tapes of all kinds,
    outlines: Array  # and for each row that is a leaf, its surface.
    progress: Array  # One record.
    kind_of: Ints  # By tile.


def fitted_to_pitch(placed: Instances, box: Floats) -> tuple[Floats, Ints] | None:
    """`box`, grown to a whole number of periods of the commonest primitive, and that number along each axis."""
    leaves, shape_of, _ = placed.primitives
    if len(leaves) < _FEWEST_COPIES:
        return None
    matrices, sides = placed.flat.matrices[leaves, :3], box[1] - box[0]
    looks = (matrices[:, :, :3] * np.sqrt(np.arange(2, 11)).reshape(3, 3)).sum(axis=(1, 2)) * (
        shape_of + math.pi
    )
    _, look_of, counts = np.unique(looks.astype(np.float32), return_inverse=True, return_counts=True)
    if counts.max() < _FEWEST_COPIES:
        return None
    places = matrices[look_of == counts.argmax(), :, 3] - box[0]
    pitch = np.array([_pitch_along(places, axis, _IN_LINE * sides.max()) or sides[axis] for axis in range(3)])
    periods = np.ceil(sides / pitch)
    if not _FEWEST_COPIES <= periods.prod() <= _TILES_PER_LEAF * len(leaves):
        return None
    return np.array([box[0], box[0] + periods * pitch]), periods.astype(np.int64)


def _pitch_along(places: Floats, axis: int, tolerance: float) -> float | None:
    lines = np.rint(np.delete(places, axis, axis=1) / tolerance)
    order = np.lexsort((places[:, axis], *lines.T))
    gaps = np.sort(np.diff(places[order, axis])[~np.diff(lines[order], axis=0).any(axis=1)])
    regular = gaps[np.abs(gaps - gaps[len(gaps) // 2]) < tolerance] if len(gaps) else gaps
    return float(regular.mean()) if 2 * len(regular) >= len(places) and regular[0] > tolerance else None


def find_periodic(model: Model, half: Floats, periods: Ints) -> Periodic | None:
    """For the tiles that divide ±half into `periods`. None if too few are alike."""
    most = min(int(periods.prod()) // _LEAST_SAVING, _MOST_KINDS)
    catalogue = _Catalogue(
        np.empty(most, _KIND),
        np.empty((_MOST_ROWS, 3), np.int32),
        np.empty(_MOST_ROWS, _OUTLINE),
        np.zeros(1, _PROGRESS),
        np.full(periods, -1),
    )
    dx, dy, dz = (half / periods).tolist()
    for walk in steps(whole_model(model, (0, 0, 0), half)):
        if not _sort_tiles(model.scene, walk, (dx, dy, dz), catalogue):
            return None
    count, _, error = catalogue.progress[0].tolist()
    tiles = [
        Tile(
            Cell((x, y, z), (dx, dy, dz), TapeRef(0, leaves, size, result), NO_PAYLOAD),
            catalogue.rows[base : base + size + 1].copy(),
        )
        for (base, leaves, size, result), (x, y, z) in zip(
            *(catalogue.kinds[name][:count].tolist() for name in ("tape", "centre"))
        )
    ]
    present = catalogue.kind_of >= 0
    kinds, centres = catalogue.kind_of[present], (2 * np.argwhere(present) + 1 - periods) * (dx, dy, dz)
    return Periodic(tiles, kinds, centres - catalogue.kinds["centre"][kinds], error)


@subkernel
def _describe(scene: Scene, surface: Record, centre: Vec, half: Vec, outline: Record) -> None:
    is_round = surface.flags & QUADRATIC != 0 and surface.squares[0] == surface.squares[1] == 1
    if not (is_round or surface.flags & PLANAR):
        outline.key = math.nan
        return
    patch, terms = patch_of(scene, surface, centre, half), outline.terms
    terms[0] = total = patch.value
    for axis in range(3):
        terms[1 + axis] = patch.gradient[axis] * half[axis]
        terms[4 + axis] = patch.squares[axis] * half[axis] * half[axis]
        terms[7 + axis] = 2 * patch.products[axis] * half[axis] * half[(axis + 1) % 3]
    size = abs(total)
    for term in range(1, _TERMS):
        total, size = total + math.sqrt(term + 1.0) * terms[term], size + abs(terms[term])
    rounding_error, frame = (
        (surface.rounding_error, surface.rounding_error, surface.rounding_error),
        surface.frame,
    )
    outline.key = abs(total) / size
    outline.play = (
        reach(patch.gradient, rounding_error)
        + 2 * dot(curve_reach(patch, half), rounding_error)
        + patch.remainder
    )
    # At each height, x² + y² takes a span of values 2g in a ring of area 2πg.
    ring = (
        4
        * math.pi
        * own_reach(surface, half)[2]
        / abs(dot(row(frame, 0), cross(row(frame, 1), row(frame, 2))))
    )
    outline.layer = ring if is_round else box_area(half)


@inlined
def _twin(own: Record, others: Array) -> tuple[int, float]:
    """The literal among `others` of the same surface, or FALSE, and the volume between the two."""
    for index in range(len(others)):
        other = others[index]
        if abs(own.key - other.key) < _IN_LINE:
            same = opposite = 0.0
            for term in range(_TERMS):
                same += abs(own.terms[term] - other.terms[term])
                opposite += abs(own.terms[term] + other.terms[term])
            gap, play = min(same, opposite), own.play + other.play
            if gap <= _LEEWAY * play:
                return 2 * index + 2 + (opposite < same), (gap + play) * own.layer
    return FALSE, 0.0


@inlined
def _difference(tapes: Tapes, tape: TapeRef, outlines: Array, catalogue: _Catalogue, kind: Record) -> float:
    """The most volume in which a tile can differ from one of this kind; infinite if it is not one."""
    base, twins, error = kind.tape[0], tapes.known, 0.0
    if kind.tape[1] != tape.leaves or kind.tape[2] != tape.size:
        return math.inf
    for leaf in range(1, tape.leaves + 1):
        twins[leaf], volume = _twin(outlines[leaf], catalogue.outlines[base + 1 : base + 1 + tape.leaves])
        if twins[leaf] == FALSE:
            return math.inf
        error += volume
    gates, found = tape.size - tape.leaves, -1
    for gate in range(tape.leaves + 1, tape.size + 1):
        own = tapes.rows[tape.base + gate]
        a, b = twins[own[A] >> 1] ^ own[A] & 1, twins[own[B] >> 1] ^ own[B] & 1
        for _ in range(gates):  # Most come in the same order.
            found = (found + 1) % gates
            other = catalogue.rows[base + tape.leaves + 1 + found]
            if own[OPERATION] == other[OPERATION] and (other[A], other[B]) in ((a, b), (b, a)):
                break
        else:
            return math.inf
        twins[gate] = 2 * (tape.leaves + 1 + found)
    return error if twins[tape.result >> 1] ^ tape.result & 1 == kind.tape[3] else math.inf


@inlined
def _kind_of(scene: Scene, tapes: Tapes, cell: Cell, catalogue: _Catalogue) -> int:
    """Adds a kind if the tile is new. −1 if there is no room."""
    progress, tape, key = catalogue.progress[0], cell.tape, 0.0
    if progress.rows + tape.size >= len(catalogue.rows):
        return -1
    outlines = catalogue.outlines[progress.rows :]
    for leaf in range(1, tape.leaves + 1):
        _describe(
            scene, scene.surfaces[tapes.rows[tape.base + leaf, A]], cell.centre, cell.half, outlines[leaf]
        )
        key += outlines[leaf].key
    for number in range(progress.kinds):
        if abs(catalogue.kinds[number].key - key) < _IN_LINE:
            error = _difference(tapes, tape, outlines, catalogue, catalogue.kinds[number])
            if error < math.inf:
                progress.error += error
                return number
    if progress.kinds == len(catalogue.kinds):
        return -1
    kind = catalogue.kinds[progress.kinds]
    kind.tape[0], kind.tape[1], kind.tape[2], kind.tape[3] = (
        progress.rows,
        tape.leaves,
        tape.size,
        tape.result,
    )
    kind.key = key
    store(kind.centre, cell.centre)
    copy_tape(tapes.rows, tape.base, tape.size, catalogue.rows, progress.rows)
    progress.rows += tape.size
    progress.kinds += 1
    return int(progress.kinds - 1)


@inlined
def _tiles_before(cell: Cell, half: Vec, catalogue: _Catalogue, axis: int) -> int:
    tiles: int = catalogue.kind_of.shape[axis]
    return round(((cell.centre[axis] - cell.half[axis]) / half[axis] + tiles) / 2)


@kernel
def _sort_tiles(scene: Scene, walk: Walk, half: Vec, catalogue: _Catalogue) -> bool:
    while has_cell(walk):
        cell = next_cell(scene, walk, AS_COMPUTED)
        if cell.tape.result == FALSE:
            continue
        counts = cell.half[0] / half[0], cell.half[1] / half[1], cell.half[2] / half[2]
        axis = largest_axis(counts)
        first, count = _tiles_before(cell, half, catalogue, axis), round(counts[axis])
        if count == 1:
            place = (
                _tiles_before(cell, half, catalogue, 0),
                _tiles_before(cell, half, catalogue, 1),
                _tiles_before(cell, half, catalogue, 2),
            )
            catalogue.kind_of[place] = _kind_of(scene, walk.tapes, cell, catalogue)
            if catalogue.kind_of[place] < 0:
                return False
            continue
        # The middle comes out first: the errors of a tile's moments grow with its distance from there.
        low, high = (first, count // 2), (first + count // 2, count - count // 2)
        for start, tiles in (low, high) if cell.centre[axis] < 0 else (high, low):
            middle = (2 * start + tiles - catalogue.kind_of.shape[axis]) * half[axis]
            part = with_component(cell.half, axis, tiles * half[axis])
            push(walk, Cell(with_component(cell.centre, axis, middle), part, cell.tape, NO_PAYLOAD))
    return True
