"""How far a solid reaches, and whether it holds anything at all: branch and bound over cut cells."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from voxmodel.engine.clipping.cell_bsp import (
    FINISHED,
    OVERFLOW,
    Clipper,
    current_piece,
    new_clipper,
    next_piece,
    start_clipping,
    states_found,
)
from voxmodel.engine.clipping.polytope import add_moments, height_range
from voxmodel.engine.clipping.slabs import TOO_MANY, bounding_slabs, crowding, most_curved_axis
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, Scene
from voxmodel.engine.surfaces.record import (
    INSIDE,
    OUTSIDE,
)
from voxmodel.engine.tape import TRUE
from voxmodel.engine.walk import (
    Cell,
    Walk,
    can_divide,
    has_cell,
    pop,
    push_halves,
    simplify,
    steps,
    whole_model,
)
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.runtime.arrays import EPS, Floats
from voxmodel.runtime.errors import UnboundedError, warn
from voxmodel.runtime.jit import kernel, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import dot, largest_axis, with_component
from voxmodel.solids import primitives
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.expansion import outermost
from voxmodel.solids.implicit.fields import Field
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.refinable import COARSE, FINE
from voxmodel.solids.solid import Boolean, Operation, Solid, as_solid, union
from voxmodel.solids.voxels import Voxels

ACCURACY = 1e-7  # Of the box's longest side: curved surfaces that overlap by less may be taken to touch.
# Of a cell's width. A slab this thin shows that the cell is small beside the radius of curvature.
_FLAT = 1e-4
_ALLOWANCES = (1e-2, 1e-4, 1e-6, 1e-9)  # Each search starts from the last one's best, and so prunes early.
_MOST_CELLS = 3_000_000
_FORMULA_COST = (
    6  # Its cells are this much slower, and one that lies on another surface uses the whole budget.
)
_QUICK = 1e-3  # Of that budget.
_FILM = 4  # Times the rounding.
_CLOSER_LOOK = (
    3000  # Cells: enough to follow a touch at a point down to rounding, though not one along a curve.
)
# With no finite box to start from, space is searched in shells out to these multiples of the solid's features.
_HORIZONS = (3, 1e3, 1e6, 1e9, 1e12)
_REACHED, _POSSIBLE, _CELLS, _TOUCHES = range(4)
_moments = stack_floats(MOMENTS)


class Search(NamedTuple):
    axis: int
    sign: float
    allowance: float  # A cell that cannot better the best so far by this much is left alone.
    flat: float  # Tangent surfaces are told from overlapping ones by their planes, once their slabs are this thin.
    tolerance: float
    most_cells: float
    film: float = 0.0  # A piece that is no thicker than about this proves nothing.


def tight_bounds(solid: object) -> Floats:
    """The smallest box around a solid, as its low and high corner. Zeros if it is empty."""
    box = _tight_bounds(as_solid(solid))
    return np.zeros((2, 3)) if box is None else box


def _tight_bounds(solid: Solid) -> Floats | None:
    is_union = isinstance(solid, Boolean) and solid.operation is Operation.UNION
    parts = solid.operands if isinstance(solid, Boolean) and is_union else (solid,)
    if not parts or not all(map(lone_cad, parts)):
        return tight_box(Instances(outermost(solid), FINE))
    # Free-form faces need fine facets only where they may be outermost.
    placed = Instances(solid, COARSE)
    box = tight_box(placed)
    if box is None or not placed.flat.refinable:
        return box
    reach = 4 * max(
        each.deviation * norm
        for each, norm in zip(placed.flat.leaves, placed.flat.norms)
        if isinstance(each, Polyhedron)
    )
    found = box.copy()
    for end, axis in itertools.product(range(2), range(3)):
        slab = box + reach * OUTWARD
        slab[1 - end, axis] = box[end, axis] - reach * OUTWARD[end, 0]
        if (
            part := tight_box(Instances(union(*(Cropper().near(each, slab) for each in parts)), FINE))
        ) is not None:
            found[end, axis] = part[end, axis]
    return found


def is_empty(solid: object) -> bool:
    """Whether a solid has no inside. Solids that only touch have an empty intersection."""
    placed = Instances(solid, FINE)
    if placed.box is None:
        return True
    if np.isfinite(placed.box).all():
        return holds_nothing(placed, placed.box)
    return _outermost_shell(placed) is None


def holds_nothing(placed: Instances, box: Floats, effort: float = 1.0) -> bool:
    """Whether none of the solid is within `box`. `effort` scales the budget of cells."""
    found = emptiness(placed, box, effort)
    if found is None:
        warn("the solid could not be shown to be empty, nor to hold anything; it is taken to hold something")
    return bool(found)


def emptiness(placed: Instances, box: Floats, effort: float = 1.0) -> bool | None:
    """As `holds_nothing`, but None if neither could be shown."""
    if placed.box is None:
        return True
    box = np.clip(box, placed.box[0], placed.box[1])
    if not np.ptp(box, axis=0).all():
        return True
    searcher = _Searcher(placed, box, effort)
    reached, possible = searcher.farthest(0, 1.0, allowances=(math.inf,))
    # These are merged with no other leaf, so a face that they share can leave a film of rounding.
    may_be_film = len(placed.flat.leaves) > 1 and any(
        isinstance(leaf, Field | Voxels) for leaf in placed.flat.leaves
    )
    if reached > -math.inf and may_be_film and not searcher.finds_more_than_film():
        return None
    return None if reached == -math.inf < possible else possible == -math.inf


def finite_box(placed: Instances) -> Floats | None:
    """Any finite box around the solid, or None if that shows it to be empty."""
    if placed.box is None or np.isfinite(placed.box).all():
        return placed.box
    box = _outermost_shell(placed)
    if box is not None and _reaches_beyond(placed, _widened(box, 0.499), box):
        raise UnboundedError("the solid is unbounded. Intersect it with a bounded one, such as a box.")
    while box is not None:
        region, box = box, _Searcher(placed, box).box(_ALLOWANCES[:1])
        if box is None or np.ptp(box, axis=0).max() > np.ptp(region, axis=0).max() / 2:
            break
    return box


def horizons(placed: Instances) -> list[Floats]:
    """Ever larger boxes for a solid with no finite one. The first has the corners and centres of its leaves."""
    return [_widened(placed.neighbourhood(), factor) for factor in _HORIZONS]


def close_box(placed: Instances, box: Floats) -> Floats:
    """A box that fits to within a few hundredths, from one that may be far too large. It costs little."""
    while not placed.box_is_tight():
        found = _Searcher(placed, box, _QUICK).box(_ALLOWANCES[:1])
        if found is None or np.ptp(found, axis=0).max() > np.ptp(box, axis=0).max() / 2:
            return box if found is None else found
        box = found
    return box


def tight_box(placed: Instances) -> Floats | None:
    box = finite_box(placed)
    if box is None or (box is placed.box and placed.box_is_tight()):
        return box
    searcher = _Searcher(placed, box)
    return searcher.box((*_ALLOWANCES, 0.0) if searcher.is_flat else _ALLOWANCES)


def _reaches_beyond(placed: Instances, inner: Floats, outer: Floats) -> bool:
    rest = placed.solid - primitives.box(inner[1] - inner[0]).translate(inner[0])
    return not holds_nothing(Instances(rest, placed.fineness, placed.merging), outer)


def _outermost_shell(placed: Instances) -> Floats | None:
    """The last of the horizons that has some of the solid between it and the one before."""
    boxes = horizons(placed)
    for inner, outer in reversed(list(itertools.pairwise(boxes))):
        if _reaches_beyond(placed, inner, outer):
            return outer
    return None if holds_nothing(placed, boxes[0]) else boxes[0]


def _widened(box: Floats, factor: float) -> Floats:
    return np.asarray(box.mean(axis=0) + np.array([[-factor], [factor]]) * np.ptp(box, axis=0).max())


class _Searcher:
    def __init__(self, placed: Instances, box: Floats, effort: float = 1.0) -> None:
        self._box, self._model = box, lower(placed, box)
        self._budget = effort * _MOST_CELLS / self._model.cost
        if not self._model.callbacks and any(isinstance(leaf, Field) for leaf in placed.flat.leaves):
            self._budget /= _FORMULA_COST
        self._half = np.ptp(box, axis=0) / 2
        surfaces = self._model.scene.surfaces
        least = float(surfaces["rounding_error"].min()) if len(surfaces) else 0.0
        self._rounding = max(8 * EPS * float(self._half.max()), least)
        self.is_flat = self._model.is_flat
        self._input_error = float(surfaces["tolerance"].max(initial=0))
        self._facets = float(surfaces["deviation"].max(initial=0))

    def box(self, allowances: tuple[float, ...]) -> Floats | None:
        sides = [(axis, sign) for sign in (-1.0, 1.0) for axis in range(3)]
        found = self._model.run(
            lambda side: self.farthest(side[0], side[1], allowances)[1], sides, "Finding the bounds"
        )
        possible = np.reshape(found, (2, 3)) + self._facets
        if (
            possible.sum(axis=0) < 0
        ).any():  # Searches from two sides may pass each other, having found nothing.
            return None
        box = self._model.origin + possible * [[-1], [1]]
        return np.where(possible >= self._half - 2 * self._rounding, self._box, box)

    def farthest(self, axis: int, sign: float, allowances: tuple[float, ...]) -> tuple[float, float]:
        """How far from the box's centre the solid is proved to reach, and how far it may."""
        size = 2 * float(self._half.max())
        if self._half.min() <= self._rounding:
            return -math.inf, -math.inf
        search = Search(axis, sign, math.inf, ACCURACY * size / 4, self._rounding, self._budget)
        reached, possible, has_touches = self._by_rounds(search, size * np.array(allowances))
        if possible == -math.inf and has_touches:
            # What was taken for a touch may be a shallow overlap, and that is then all of the solid.
            tolerance = max(self._rounding, self._input_error, self._facets)
            closer = search._replace(
                flat=0.0, tolerance=tolerance, most_cells=_CLOSER_LOOK / self._model.cost
            )
            if self._by_rounds(closer, [math.inf])[0] > -math.inf:
                closer = closer._replace(most_cells=search.most_cells)
                reached, possible, _ = self._by_rounds(closer, size * np.array(allowances))
        return reached, possible

    def finds_more_than_film(self) -> bool:
        thickest = _FILM * max(
            float(self._model.scene.surfaces["rounding_error"].max(initial=0)), self._rounding
        )
        search = Search(0, 1.0, math.inf, 0.0, self._rounding, self._budget, thickest)
        return self._by_rounds(search, [math.inf])[0] > -math.inf

    def _by_rounds(self, search: Search, allowances: Iterable[float]) -> tuple[float, float, bool]:
        tile, clipper = whole_model(self._model, (0, 0, 0), self._half.tolist()), new_clipper()
        state, possible = np.array([-math.inf, 0, 0, 0]), math.inf
        for allowance in allowances:
            state[_POSSIBLE] = -math.inf
            for walk in steps(tile):
                _search(self._model.scene, walk, clipper, search._replace(allowance=float(allowance)), state)
            possible = min(possible, max(state[_POSSIBLE], state[_REACHED]))
            if possible <= state[_REACHED] + search.tolerance:
                break
        return float(state[_REACHED]), float(possible), bool(state[_TOUCHES])


@subkernel
def _reach_of_pieces(
    scene: Scene, walk: Walk, clipper: Clipper, cell: Cell, count: int, search: Search, found: Floats
) -> tuple[float, float, float]:
    """How far the solid surely reaches in a cell, how far it may, and the thickness of the slabs."""
    thickness = 0.0
    for leaf in range(1, cell.tape.leaves + 1):
        thickness = max(thickness, clipper.slabs.planes[leaf].thickness)
    start_clipping(clipper, cell, count, search.tolerance, 0.0)
    direction = with_component((0.0, 0.0, 0.0), search.axis, search.sign)
    reached = possible = -math.inf
    while True:
        state = next_piece(scene, walk.tapes, clipper)
        if state == FINISHED:
            break
        if state == OVERFLOW:
            return reached, math.inf, math.inf
        if state != OUTSIDE:
            top = height_range(current_piece(clipper), direction, search.sign * cell.centre[search.axis])[1]
            is_proof = state == INSIDE
            if is_proof and search.film:
                moments = _moments()
                moments[VOLUME] = 0.0
                add_moments(current_piece(clipper), moments)
                is_proof = moments[VOLUME] > search.film * 4 * dot(cell.half, cell.half)
            possible, reached = max(possible, top), max(reached, top) if is_proof else reached
    width = cell.half[most_curved_axis(clipper.slabs, cell)]
    if reached == -math.inf < possible and thickness <= min(search.flat, _FLAT * width):
        start_clipping(clipper, cell, count, search.tolerance + 4 * thickness, thickness)
        if not states_found(scene, walk.tapes, clipper)[0]:
            possible = -math.inf
            found[_TOUCHES] += 1
    return reached, possible, thickness


@kernel
def _search(scene: Scene, walk: Walk, clipper: Clipper, search: Search, state: Floats) -> None:
    while has_cell(walk):
        cell = pop(walk)
        state[_CELLS] += 1
        possible = search.sign * cell.centre[search.axis] + cell.half[search.axis]
        may_halve = (
            state[_CELLS] < search.most_cells and can_divide(walk) and max(cell.half) > 8 * search.tolerance
        )
        if not possible - state[_REACHED] > search.allowance and state[_REACHED] > -math.inf:
            state[_POSSIBLE] = max(state[_POSSIBLE], possible)
            continue
        tape = simplify(scene, walk.tapes, cell.tape, cell.centre, cell.half, AS_COMPUTED)
        if tape.leaves == 0:
            if tape.result == TRUE:
                state[_REACHED] = max(state[_REACHED], possible)
            continue
        cell = Cell(cell.centre, cell.half, tape, cell.payload)
        count = bounding_slabs(scene, walk.tapes, clipper.slabs, cell)
        crowded, payload = crowding(cell, count)
        axis = largest_axis(cell.half)
        if count < TOO_MANY and not (crowded and may_halve):
            reached, within, thickness = _reach_of_pieces(scene, walk, clipper, cell, count, search, state)
            state[_REACHED], possible = max(state[_REACHED], reached), min(possible, within)
            may_halve &= thickness > 0 and possible - state[_REACHED] > min(search.allowance, 1e300)
            if within < math.inf:
                axis = most_curved_axis(clipper.slabs, cell)
        if may_halve:
            push_halves(walk, cell, axis, search.sign if axis == search.axis else 1.0, payload)
        elif max(cell.half) > 8 * search.tolerance:
            state[_POSSIBLE] = max(state[_POSSIBLE], possible)
