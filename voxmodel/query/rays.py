"""The stretches of rays that lie inside a solid.

A kernel finds every place where a surface may cross each ray. Nothing changes between two of those, so one point
speaks for the stretch, and is classified with all the care that points get. Spare crossings do no harm.
"""

import math
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.crossings import MOST_CROSSINGS, Crossings, Stretch
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS, Scene
from voxmodel.engine.surfaces.kinds import of_kinds
from voxmodel.engine.surfaces.rays import cross, new_crossings
from voxmodel.engine.tape import A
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
from voxmodel.query.extent import finite_box
from voxmodel.query.mesh_rays import UNSETTLED, Rays, mesh_intervals
from voxmodel.query.points import IN, model_of, states_of
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, LARGEST_NUMBER, Floats, Ints
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.jit import inlined, kernel, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    box_depths,
    dot,
    largest_axis,
    length,
    reciprocal,
    row,
    store_row,
    sub,
)
from voxmodel.solids.refinable import FINE
from voxmodel.solids.solid import Solid, as_solid

_PACKET = 2048
_SHORT_TAPE, _FEW_RAYS, _MOST_HALVINGS = 12, 4, 24
_FINEST_SEARCH = 1e-7  # Of the solid's size, for surfaces with no closed form.
_OFF_CENTRE = 0.4871  # Where a stretch is sampled: its middle is too often a special place.

_boxes: weakref.WeakKeyDictionary[Solid, tuple[Floats, bool]] = weakref.WeakKeyDictionary()


class _Packet(NamedTuple):
    """Ray i is at `points[i] + t·units[i]`, for t from `starts[i]` on."""

    points: Floats
    units: Floats
    starts: Floats
    order: Ints  # The rays that meet a cell are at its front.
    stride: float
    margin: float  # By which cells overlap.


class _Found(NamedTuple):
    rays: Ints
    depths: Floats
    total: Ints  # It goes on beyond the room that there is.


def classify_ray(solid: object, origin: ArrayLike, direction: ArrayLike) -> Floats:
    """The intervals of t ≥ 0 for which origin + t·direction is inside, in order, as rows (enter, leave).

    A ray that only grazes the solid, or runs along its surface, is not inside there.
    """
    arrays.direction(direction, "the direction")
    return classify_rays(solid, arrays.vector(origin, "the origin"), direction)[1]


def classify_rays(solid: object, origins: ArrayLike, directions: ArrayLike) -> tuple[Ints, Floats]:
    """`classify_ray` for many rays. `origins` and `directions` have shape (n, 3), or one of them has shape (3,).

    Gives `(starts, intervals)`: those of ray i are `intervals[starts[i] : starts[i + 1]]`.
    """
    origins, directions = _checked(origins, directions)
    solid = as_solid(solid)
    model = model_of(solid)
    box, is_bounded = _boxes.get(solid) or _boxes.setdefault(
        solid, _searched_box(Instances(solid, FINE), model)
    )
    size = float(np.ptp(box, axis=0).max())
    margin = 1e-9 * size + 8 * float(model.scene.surfaces["rounding_error"].max(initial=0))
    is_mesh = len(model.scene.surfaces) == 1 and model.tape.result == 2 and len(model.soups) == 1

    def general(rays: Rays) -> tuple[Ints, Floats]:
        packet = _Packet(*rays, np.arange(len(rays.points)), _FINEST_SEARCH * size, margin)
        return _intervals(model, box - model.origin, is_bounded, packet)

    def classify(first: int) -> tuple[Ints, Floats]:
        given = origins[first : first + _PACKET], directions[first : first + _PACKET]
        rays, speeds = (
            Rays(np.empty((len(given[0]), 3)), np.empty((len(given[0]), 3)), np.empty(len(given[0]))),
            np.empty(len(given[0])),
        )
        _aim(*given, tuple(model.origin.tolist()), rays, speeds)
        counts, intervals = mesh_intervals(model.scene.meshes, rays, margin) if is_mesh else general(rays)
        if len(left := np.flatnonzero(counts == UNSETTLED)):
            places = np.cumsum(np.maximum(counts, 0))[left]
            counts[left], more = general(Rays(*(each[left] for each in rays)))
            intervals = np.insert(intervals, places.repeat(counts[left]), more, axis=0)
        return counts, (intervals - rays.starts.repeat(counts)[:, None]) / speeds.repeat(counts)[:, None]

    found = model.run(classify, range(0, len(origins), _PACKET), "Classifying rays")
    counts = np.concatenate([[0], *(each for each, _ in found)])
    return np.cumsum(counts), np.concatenate([np.zeros((0, 2)), *(each for _, each in found)])


def _checked(origins: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
    """Both with shape (n, 3)."""
    given = arrays.finite(origins, "the origins"), arrays.finite(directions, "the directions")
    shapes = [each.shape for each in given]
    if any(len(shape) > 2 or shape[-1:] != (3,) for shape in shapes) or len(set(shapes) - {(3,), (1, 3)}) > 1:
        raise InputError(
            f"origins and directions must have shape (n, 3) or (3,), not {shapes[0]} and {shapes[1]}"
        )
    points, vectors = (
        arrays.read_only(each, np.float64) for each in np.broadcast_arrays(*map(np.atleast_2d, given))
    )
    is_zero = (vectors[:, 0] == 0) & (vectors[:, 1] == 0) & (vectors[:, 2] == 0)
    if is_zero.any():
        raise InputError(f"the direction of ray {int(is_zero.argmax())} is zero")
    return points, vectors


@kernel
def _aim(origins: Floats, directions: Floats, centre: Vec, rays: Rays, speeds: Floats) -> None:
    """Crossings are found from the point nearest the model, where they are best conditioned."""
    for ray in range(len(origins)):
        (x, y, z), point = row(directions, ray), sub(row(origins, ray), centre)
        largest = max(abs(x), abs(y), abs(z))
        x, y, z = x / largest, y / largest, z / largest
        size = length((x, y, z))
        unit = x / size, y / size, z / size
        rays.starts[ray], speeds[ray] = dot(point, unit), largest * size
        store_row(rays.units, ray, unit)
        store_row(rays.points, ray, along(point, unit, -rays.starts[ray]))


def _searched_box(placed: Instances, model: Model) -> tuple[Floats, bool]:
    """A box to divide into cells, and whether all crossings that matter are within it."""
    # A surface with no closed form, such as a gyroid, may cross a ray without end.
    box = placed.box if of_kinds(model.scene.surfaces, "cross").all() else finite_box(placed)
    is_bounded = box is None or bool(np.isfinite(box).all())
    box = box if box is not None and is_bounded else placed.neighbourhood()
    return box + np.array([[-0.00313], [0.00471]]) * np.ptp(box, axis=0).max(), is_bounded


def _intervals(model: Model, box: Floats, is_bounded: bool, packet: _Packet) -> tuple[Ints, Floats]:
    """How many each ray has, and them all."""
    count = len(packet.points)
    rays, depths = _crossings(model, box, is_bounded, packet)
    rays, depths = np.concatenate([np.arange(count), rays]), np.concatenate([packet.starts, depths])
    order = np.lexsort((depths, rays))
    rays, depths = rays[order], depths[order]
    used = model.scene.surfaces["rounding_error"][model.rows[1 : model.tape.leaves + 1, A]]
    is_new = np.diff(depths, prepend=0.0) > 4 * (used.max(initial=0) + EPS * np.abs(depths))
    kept = is_new | (np.diff(rays, prepend=-1) > 0)
    rays, depths = rays[kept], depths[kept]

    is_last = np.diff(rays, append=count) > 0
    ends = np.where(is_last, np.inf, np.roll(depths, -1))
    beyond = np.abs(depths) + (np.abs(packet.starts) + np.linalg.norm(packet.points, axis=1))[rays] + 1
    samples = depths + np.where(is_last, beyond, _OFF_CENTRE * (ends - depths))
    points = model.origin + packet.points[rays] + samples[:, None] * packet.units[rays]
    inside = states_of(model, points) == IN
    enters, leaves = inside & ~np.roll(inside & ~is_last, 1), inside & (is_last | ~np.roll(inside, -1))
    return np.bincount(rays[enters], minlength=count), np.stack([depths[enters], ends[leaves]], axis=1)


def _crossings(model: Model, box: Floats, is_bounded: bool, packet: _Packet) -> tuple[Ints, Floats]:
    tile, crossings = (
        whole_model(model, box.mean(axis=0), np.ptp(box, axis=0) / 2),
        new_crossings(model.scene),
    )
    tile = tile._replace(cell=tile.cell._replace(payload=(len(packet.points), 0)))
    room = 16 * len(packet.points) + 1024
    while True:
        found = _Found(np.empty(room, np.int64), np.empty(room), np.zeros(1, np.int64))
        for walk in steps(tile):
            _cross_packet(model.scene, walk, packet, is_bounded, crossings, found)
        if (count := int(found.total[0])) <= room:
            return found.rays[:count], found.depths[:count]
        room = 2 * count


@inlined
def _within(packet: _Packet, ray: int, low: Vec, high: Vec) -> tuple[float, float]:
    entries, leaving = box_depths(row(packet.points, ray), reciprocal(row(packet.units, ray)), low, high)
    return max(max(entries), packet.starts[ray]), leaving


@subkernel
def _cross_stretch(
    scene: Scene, walk: Walk, cell: Cell, stretch: Stretch, ray: int, crossings: Crossings, found: _Found
) -> None:
    for leaf in range(1, cell.tape.leaves + 1):
        start = stretch.start
        while start <= stretch.end:
            rest = Stretch(stretch.origin, stretch.direction, start, stretch.end, stretch.stride, True)
            crossings.used[0] = 0
            cross(scene, scene.surfaces[walk.tapes.rows[cell.tape.base + leaf, A]], rest, crossings, 0)
            for crossing in crossings.found[: crossings.used[0]]:
                if found.total[0] < len(found.rays):
                    found.rays[found.total[0]], found.depths[found.total[0]] = ray, crossing.depth
                found.total[0] += 1
            if crossings.used[0] < MOST_CROSSINGS:
                break
            last = crossings.found[MOST_CROSSINGS - 1].depth
            start = last + 2 * EPS * abs(last) + 1e-6 * stretch.stride


@kernel
def _cross_packet(
    scene: Scene, walk: Walk, packet: _Packet, is_bounded: bool, crossings: Crossings, found: _Found
) -> None:
    """A cell's payload is how many rays meet its parent, and how often it has been halved."""
    order, margin = packet.order, (packet.margin, packet.margin, packet.margin)
    while has_cell(walk):
        cell = pop(walk)
        half, count = add(cell.half, margin), 0
        low, high, halvings = sub(cell.centre, half), add(cell.centre, half), cell.payload[1]
        for index in range(cell.payload[0]):
            ray = order[index]
            near, far = _within(packet, ray, low, high)
            if near <= far:
                order[index], order[count] = order[count], ray
                count += 1
            if halvings == 0 and not is_bounded:  # Beyond the first cell, any surface may count.
                origin, unit, start = row(packet.points, ray), row(packet.units, ray), packet.starts[ray]
                near, far = (near, far) if near <= far else (-math.inf, start)
                for ends in ((start, near), (far, LARGEST_NUMBER)):
                    beyond = Stretch(origin, unit, ends[0], ends[1], packet.stride, True)
                    _cross_stretch(scene, walk, cell, beyond, ray, crossings, found)
        if count == 0:
            continue
        tape = simplify(scene, walk.tapes, cell.tape, cell.centre, half, TOUCHING_CUTS)
        cell = Cell(cell.centre, cell.half, tape, cell.payload)
        if tape.leaves > _SHORT_TAPE and count > _FEW_RAYS and halvings < _MOST_HALVINGS and can_divide(walk):
            push_halves(walk, cell, largest_axis(cell.half), 1.0, (count, halvings + 1))
            continue
        for ray in order[:count]:
            near, far = _within(packet, ray, low, high)
            stretch = Stretch(row(packet.points, ray), row(packet.units, ray), near, far, packet.stride, True)
            _cross_stretch(scene, walk, cell, stretch, ray, crossings, found)
