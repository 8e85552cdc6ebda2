"""Descending a grid of upright boxes of any sizes: for each one's solid share, or to fill it by a rule."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED, TOUCHING_CUTS, TOUCHING_MISSES, Scene
from voxmodel.engine.tape import FALSE, TRUE, cut_out, new_tapes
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
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.rectilinear.boxes import Boxes, corner_voxel, set_all, split
from voxmodel.voxelize.rectilinear.fractions import Integrator

_FEWEST_BLOCKS = 16
_FACET_LAYER = (
    0.045  # A bound on the error of facets, as a share of the volume, at which that error may be 1%.
)
_FINER_FACETS, _FINEST_FACETS = 8, 2e-6
_SETTLED = 0.03  # Facets that change the volume by less are within about an eighth of this.


class Cube(NamedTuple):
    """Aligned voxels, a power of two along each side, with the tape for those that are within a window."""

    corner: Triple
    side: int
    box: Ints  # Those within the window.
    tile: Tile

    @property
    def is_full(self) -> bool:
        return self.tile.cell.tape.result == TRUE


def in_boxes(placed: Instances, edges: list[Floats], window: Ints, rule: str | None) -> Array:
    """A window of the voxels between `edges`: those that `rule` fills, or with none, the solid share of each."""
    if (window[0] == window[1]).any() or placed.box is None:
        return np.zeros(window[1] - window[0], float if rule is None else bool)
    job = BoxJob(placed, edges, window, rule)
    out = _all_values(job, window, rule)
    if rule is not None or not job.model.facet_volume:
        return out
    # Facets that suit the voxels can be too coarse for a wall far thinner than those.
    volume = _volume_of(out, edges, window)
    while job.model.facet_volume > _FACET_LAYER * volume > 0:
        if not placed.flat.refinable or placed.fineness <= _FINEST_FACETS:
            warn_of_facets(job.model, placed, edges, volume)
            break
        placed = Instances(placed.solid, max(placed.fineness / _FINER_FACETS, _FINEST_FACETS))
        job = BoxJob(placed, edges, window, rule)
        out = _all_values(job, window, rule)
        before, volume = volume, _volume_of(out, edges, window)
        if abs(volume - before) < _SETTLED * volume:
            break
    return out


def warn_of_facets(model: Model, placed: Instances, edges: list[Floats], volume: float) -> None:
    """If the cells hold only a part of the solid, the bound says too little about their `volume`."""
    assert placed.box is not None
    is_whole = all(
        2 * ends[0] - ends[1] <= low and high <= 2 * ends[-1] - ends[-2]
        for ends, low, high in zip(edges, *placed.box)
    )
    if is_whole and model.facet_volume > _FACET_LAYER * volume > 0:
        warn(
            "the facets are coarse for a solid so thin, so its fractions may be more than 1% off. "
            "Use a smaller voxel, or for a STEP file a finer tessellation."
        )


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
        stream_job(job, cut, "Measuring cells" if rule is None else "Voxelizing", take)
    return out


class BoxJob:
    """Gives the values of a cube whose side is `block`.

    Each is reached through the same larger cubes whatever is asked for, so no bit depends on that.
    """

    def __init__(self, placed: Instances, edges: list[Floats], window: Ints, rule: str | None) -> None:
        assert placed.box is not None
        edges = [ends[low : high + 1] for ends, low, high in zip(edges, *window)]
        self.model = lower(placed, np.array([[ends[side] for ends in edges] for side in (0, -1)]))
        x, y, z = (ends - middle for ends, middle in zip(edges, self.model.origin))
        self._boxes = Boxes((x, y, z), min(float(np.diff(ends).min()) for ends in (x, y, z)) / 2)
        self._window, self._rule = window, rule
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
                rows, short = cut_out(tapes, simplify(self.model.scene, tapes, tape, centre, half, touching))
                pending.append(Cube((x, y, z), step, part, Tile(Cell(centre, half, short, NO_PAYLOAD), rows)))
            checkpoint()

    def __call__(self, cube: Cube) -> Array:
        boxes = self._within(cube.box)
        if self._rule is None:
            return self._integrator.fractions(cube.tile, boxes)
        filled = np.zeros(cube.box[1] - cube.box[0], bool)
        for walk in steps(cube.tile):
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
