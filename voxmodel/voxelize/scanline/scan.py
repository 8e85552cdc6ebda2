"""Meshes scanned once along z, so that descending a grid only looks their bricks up."""

import functools
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.record import CUT, TRIANGLES, having
from voxmodel.octree.nodes import BRICK
from voxmodel.octree.tiles import run_sized, spans
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.jobs import run_job
from voxmodel.voxelize.scanline.events import Strip, deal, measure, rasterize
from voxmodel.voxelize.scanline.lookup import MESH_WINDOW, Scans
from voxmodel.voxelize.scanline.sweep import STATE, Stacks, swept

_STRIP_COLUMNS = 1 << 15
_BYTES_PER_COLUMN = 8
_USUAL_EVENTS = 12  # In a column. A strip that has more is done twice.


class _StripScan(NamedTuple):
    triangles: Floats
    chosen: Array
    strip: Strip
    rounding_error: float
    radius: float


def scan_meshes(model: Model, low: Ints, high: Ints, whole: bool) -> Scans:
    """Scans the voxels from `low` up to `high`, which are whole bricks; with `whole`, finds the cut ones too."""
    places = np.flatnonzero(having(model.scene.surfaces, TRIANGLES))
    windows, jobs, stacks = np.zeros(len(places), MESH_WINDOW), [], 0
    for window, soup, surface in zip(windows, model.soups, model.scene.surfaces[places]):
        reaches = np.empty((len(soup), 2))
        radius = float(0.5 + surface["deviation"] - surface["rounding_error"]) if whole else 0.0
        box = np.floor((np.array(measure(soup, reaches)) + [[-radius], [radius]]) / BRICK) + [[0], [1]]
        box = np.clip(box, low // BRICK, high // BRICK).astype(np.int64)
        if (box[0] == box[1]).any():  # The mesh lies beyond the voxels, and needs no stacks.
            box[1] = box[0]
        window["low"], window["high"] = box
        window["first_stack"], stacks = stacks, stacks + int(np.ptp(box, axis=0)[:2].prod())
        require_memory(stacks * BRICK**2 * _BYTES_PER_COLUMN, "scanning the mesh", "Use a larger voxel")
        strips = _strips(reaches, box * BRICK, radius)
        jobs += [
            _StripScan(soup, chosen, strip, float(surface["rounding_error"]), radius)
            for strip, chosen in strips
        ]

    layers = 2 if whole else 1
    parts = run_job(functools.partial(_scan, jobs, layers), range(len(jobs)), "Scanning triangles")
    return Scans(windows, int(places[0]) if len(places) else 0, *_joined(parts, layers))


def _strips(reaches: Floats, box: Ints, radius: float) -> list[tuple[Strip, Array]]:
    """The strips of a box, each with the triangles that reach into it."""
    (x, y, z), (end_x, end_y, end_z) = box.tolist()
    window = Strip((x, y, z), (end_x, end_y, end_z), ((end_z - z) // BRICK - 1).bit_length())
    width = max(_STRIP_COLUMNS // max(end_y - y, 1), BRICK).bit_length() - 1
    starts = range(x, end_x, 1 << width)
    counts = np.zeros(len(starts), np.int64)
    deal(reaches, window, width, radius, counts, np.empty(0, np.uint32))
    chosen = np.empty(counts.sum(), np.uint32)
    deal(reaches, window, width, radius, counts.cumsum() - counts, chosen)
    return [
        (Strip((at, y, z), (min(at + starts.step, end_x), end_y, end_z), window.height_bits), chosen[part])
        for at, part in zip(starts, spans(counts.tolist()))
    ]


def _scan(jobs: list[_StripScan], layers: int, index: int) -> Stacks:
    soup, chosen, strip, rounding_error, radius = jobs[index]
    triangles = soup.take(chosen, axis=0)  # All at once, so that the waits for memory overlap.
    (x, y, _), (end_x, end_y, _), _ = strip
    count, events = _USUAL_EVENTS * layers**2 * (end_x - x) * (end_y - y) + 1, np.empty(0, np.int64)
    while count > len(events):
        if len(events):  # Sorting them takes as much again.
            require_memory(2 * count * events.itemsize, "scanning the mesh's layers", "Use a larger voxel")
        events = np.empty(count, np.int64)
        count = rasterize(triangles, strip, rounding_error, radius, np.empty((16, 3)), events)
    return swept(events[:count], strip, layers)


def _joined(parts: list[Stacks], layers: int) -> Stacks:
    ends, runs, masks = (spans([len(part[field]) for part in parts]) for field in range(3))
    sizes = [each[-1].stop if parts else 0 for each in (ends, runs, masks)]
    out = Stacks(
        np.zeros(sizes[0] + 1, np.int64),
        np.empty((sizes[1], 2), np.int32),
        np.empty((sizes[2], BRICK), np.uint64),
    )

    def write(index: int) -> None:
        part = parts[index]
        out.ends[1:][ends[index]] = part.ends + runs[index].start
        out.runs[runs[index]], out.masks[masks[index]] = part.runs, part.masks
        states = out.runs[runs[index], STATE]
        states += (states >= CUT) * np.int32(masks[index].start // layers)

    run_sized(write, range(len(parts)), sizes[1], "Joining")
    return out
