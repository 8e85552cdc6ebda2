"""Descending a grid of upright boxes of any sizes: for each one's solid share, or to fill it by a rule."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, TOUCHING_CUTS, TOUCHING_MISSES, Scene
from voxmodel.engine.tape import FALSE, TRUE, TapeRef, Tapes, cut_out, new_tapes
from voxmodel.engine.walk import (
    NO_PAYLOAD,
    Cell,
    Tile,
    Walk,
    has_cell,
    next_cell,
    simplify,
    steps,
    whole_model,
)
from voxmodel.octree.bricks import Triple
from voxmodel.octree.chunks import CHUNK
from voxmodel.query.points import tape_holds
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.errors import warn
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.jobs import stream_job
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.vectors import Vec
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.rectilinear.boxes import Boxes, corner_voxel, set_all, split
from voxmodel.voxelize.rectilinear.fractions import Integrator

_FEWEST_BLOCKS = 16
# A bound on the error of facets, as a share of the volume, at which that error may be 1%.
_FACET_LAYER = 0.045
_FINER_FACETS, _FINEST_FACETS = 8, 2e-6
_SETTLED = 0.03  # Facets that change the volume by less are within about an eighth of this.

_T = TypeVar("_T")


class Cube(NamedTuple):
    """Aligned voxels, a power of two along each side, with the tape for those that are within a window."""

    corner: Triple
    side: int
    box: Ints  # Those within the window.
    tile: Tile

    @property
    def is_full(self) -> bool:
        return self.tile.cell.tape.leaves == 0


def in_boxes(placed: Instances, edges: list[Floats], window: Ints, rule: str | None) -> Array:
    """A window of the voxels between `edges`: those that `rule` fills, or with none, the solid share of each."""
    if (window[0] == window[1]).any() or placed.box is None:
        return np.zeros(window[1] - window[0], float if rule is None else bool)
    if rule is not None:
        return _all_values(BoxJob(placed, edges, window, rule), window, rule)

    def attempt(placed: Instances) -> tuple[Array, Faceting]:
        job = BoxJob(placed, edges, window, None)
        out = _all_values(job, window, None)
        return out, job.faceting(
            np.array([_volume_of(out, edges, window) if job.model.facet_volume else 0.0])
        )

    return with_fine_facets(attempt, placed, edges)


class Faceting(NamedTuple):
    """For each solid: the volume that was found, the most that facets can have changed that, and its box."""

    volumes: Floats
    errors: Floats
    boxes: Floats

    @property
    def is_coarse(self) -> Bools:
        return np.asarray((self.errors > _FACET_LAYER * self.volumes) & (self.volumes > 0))

    def warn(self, edges: list[Floats]) -> None:
        """If the cells hold only a part of a solid, the bound says too little about their volume."""
        low, high = np.array([(2 * ends[0] - ends[1], 2 * ends[-1] - ends[-2]) for ends in edges]).T
        if (self.is_coarse & ((self.boxes[:, 0] >= low) & (self.boxes[:, 1] <= high)).all(axis=1)).any():
            warn(
                "the facets are coarse for a solid so thin, so its fractions may be more than 1% off. "
                "Use a smaller voxel, or for a STEP file a finer tessellation."
            )


def with_fine_facets(
    attempt: Callable[[Instances], tuple[_T, Faceting]], placed: Instances, edges: list[Floats]
) -> _T:
    """Facets that suit the voxels can be too coarse for a wall far thinner than those."""
    found, faceting = attempt(placed)
    while (coarse := faceting.is_coarse).any():
        if not placed.flat.refinable or placed.fineness <= _FINEST_FACETS:
            faceting.warn(edges)
            break
        placed = Instances(placed.solid, max(placed.fineness / _FINER_FACETS, _FINEST_FACETS))
        before, (found, faceting) = faceting, attempt(placed)
        has_changed = np.abs(faceting.volumes - before.volumes) >= _SETTLED * faceting.volumes
        if not (coarse & has_changed).any():
            faceting._replace(errors=faceting.errors * (faceting.errors >= before.errors)).warn(edges)
            break
    return found


def _volume_of(shares: Floats, edges: list[Floats], window: Ints) -> float:
    x, y, z = (np.diff(ends[low : high + 1]) for ends, low, high in zip(edges, *window))
    return float(shares @ z @ y @ x)


def _all_values(job: "BoxJob", window: Ints, rule: str | None) -> Array:
    out, cut = np.zeros(window[1] - window[0], float if rule is None else bool), []
    for cube in job.cubes(window, job.block):
        if cube.is_full:
            out[slices_of(cube.box - window[0])] = 1
        else:
            cut.append(cube)

    def take(index: int, values: Array) -> None:
        out[slices_of(cut[index].box - window[0])] = values

    with job.model.threads():
        stream_job(job.values, cut, "Measuring cells" if rule is None else "Voxelizing", take)
    return out


class BoxJob:
    """Gives the values of a cube whose side is `block`.

    Each is reached through the same larger cubes whatever is asked for, so no bit depends on that.
    """

    def __init__(
        self,
        placed: Instances,
        edges: list[Floats],
        window: Ints,
        rule: str | None,
        outputs: Sequence[int] | None = None,
    ) -> None:
        assert placed.box is not None
        edges = [ends[low : high + 1] for ends, low, high in zip(edges, *window)]
        self.model = lower(
            placed, np.array([[ends[side] for ends in edges] for side in (0, -1)]), outputs=outputs
        )
        x, y, z = (ends - middle for ends, middle in zip(edges, self.model.origin))
        self._boxes = Boxes((x, y, z), min(float(np.diff(ends).min()) for ends in (x, y, z)) / 2)
        self._window, self._rule, self._box = window, rule, placed.box
        self._integrator = Integrator(self.model, self._boxes, float(np.ptp(placed.box, axis=0).prod()))
        self.block = CHUNK
        while self.block > 1 and np.ceil((window[1] - window[0]) / self.block).prod() < _FEWEST_BLOCKS:
            self.block //= 2

    def cubes(self, box: Ints, side: int, within: Cube | None = None) -> Iterator[Cube]:
        """Those that meet `box` and may hold solid. They have this `side`, or are larger and full."""
        if within is None:
            largest = max(1 << int(self._window.max() - 1).bit_length(), CHUNK)
            within = Cube((0, 0, 0), largest, self._window, whole_model(self.model, *self._boxes.place()))
        wanted = np.clip(box, *self._window).tolist()
        touching = {None: AS_COMPUTED, "center": TOUCHING_CUTS}.get(self._rule, TOUCHING_MISSES)
        size = within.tile.cell.tape.size
        pending, tapes = [within], new_tapes(size, 3 * size + 1)
        while pending:
            cube = pending.pop()
            tape, step = cube.tile.cell.tape, cube.side // 2
            if tape.leaves == 0 or cube.side <= side:
                yield from [cube] if tape.result != FALSE else []
                continue
            tapes.rows[: tape.size + 1] = cube.tile.rows
            starts = [
                [at for at in (start, start + step) if max(at, low) < min(at + step, high)]
                for start, low, high in zip(cube.corner, *wanted)
            ]
            for x, y, z in itertools.product(*starts):
                part = np.clip([[x, y, z], [x + step, y + step, z + step]], *self._window)
                centre, half = self._within(part).place()
                rows, short = cut_out(tapes, self._simplified(tapes, tape, centre, half, touching))
                pending.append(Cube((x, y, z), step, part, Tile(Cell(centre, half, short, NO_PAYLOAD), rows)))
            checkpoint()

    def faceting(self, volumes: Floats) -> Faceting:
        return Faceting(volumes, np.array([self.model.facet_volume]), self._box[None])

    def _simplified(self, tapes: Tapes, tape: TapeRef, centre: Vec, half: Vec, touching: int) -> TapeRef:
        return simplify(self.model.scene, tapes, tape, centre, half, touching)

    def values(self, cube: Cube) -> Array:
        return self._values(cube.tile, cube.box, self._integrator)

    def _values(self, tile: Tile, box: Ints, integrator: Integrator) -> Array:
        boxes = self._within(box)
        if self._rule is None:
            return integrator.fractions(tile, boxes)
        filled = np.zeros(box[1] - box[0], bool)
        for walk in steps(tile):
            _fill(self.model.scene, walk, boxes, self._rule == "center", self._rule == "outer", filled)
        return filled

    def _within(self, box: Ints) -> Boxes:
        return self._boxes.within(box - self._window[0])


@kernel
def _fill(scene: Scene, walk: Walk, boxes: Boxes, by_centre: bool, if_cut: bool, filled: Bools) -> None:
    while has_cell(walk):
        cell = next_cell(scene, walk, TOUCHING_CUTS if by_centre else TOUCHING_MISSES)
        if cell.tape.result == FALSE:
            continue
        first, last = corner_voxel(boxes, cell, -1.0), corner_voxel(boxes, cell, 1.0)
        if cell.tape.result == TRUE:
            set_all(filled, first, last)
        elif first == last:
            filled[first] = (
                tape_holds(scene, walk.tapes, cell.tape, cell.centre) == TRUE if by_centre else if_cut
            )
        else:
            split(boxes, walk, cell, first, last)
