"""What every kind of leaf promises the traversal."""

import numpy as np
import pytest

from tests.models import LEAVES, random_leaf
from voxmodel.engine.clipping.cell_bsp import FINISHED, current_piece, new_clipper, next_piece, start_clipping
from voxmodel.engine.clipping.polytope import add_moments
from voxmodel.engine.clipping.slabs import TOO_MANY, bounding_slabs
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED
from voxmodel.engine.surfaces.record import CUT, INSIDE
from voxmodel.engine.tape import new_tapes
from voxmodel.engine.walk import Cell, simplify
from voxmodel.query.points import classify_points, contains
from voxmodel.query.rays import classify_ray
from voxmodel.runtime.jit import kernel

every_kind = pytest.mark.parametrize("kind", [*LEAVES, "opaque"])


@kernel
def volumes_by_state(scene, tapes, clipper, tape, centre, half, moments):
    """How much of a cell its slabs put outside, inside and in doubt."""
    cell = Cell(centre, half, tape, (0, 0))
    count = bounding_slabs(scene, tapes, clipper.slabs, cell)
    if count == TOO_MANY:
        return 0
    start_clipping(clipper, cell, count, 1e-14, 0.0)
    while True:
        state = next_piece(scene, tapes, clipper)
        if state >= FINISHED:
            return count if state == FINISHED else 0
        add_moments(current_piece(clipper), moments[state])


def surface_point(rng, solid):
    while True:
        origin = rng.normal(size=3) * 3
        direction = rng.uniform(*solid.bounds) - origin
        ends = classify_ray(solid, origin, direction)
        if len(ends) and ends[0, 0] > 0:
            return origin + ends[0, 0] * direction


@every_kind
def test_cells_and_slabs_are_conservative(kind):
    rng = np.random.default_rng(0)
    solid, holds = random_leaf(rng, [kind])
    model, clipper = lower(Instances(solid, 1e-5), solid.bounds), new_clipper()
    tapes = new_tapes(model.tape.size, 1 << 16)
    tapes.rows[: len(model.rows)] = model.rows
    decided = 0
    for _ in range(150):
        half = 10 ** rng.uniform(-1.8, 0) * rng.uniform(0.3, 1, 3)
        centre = surface_point(rng, solid) + rng.uniform(-2, 2, 3) * half
        offsets = rng.uniform(-half, half, (4000, 3))
        inside, cell = holds(centre + offsets), (tuple(centre - model.origin), tuple(half))
        tape = simplify(model.scene, tapes, model.tape, *cell, AS_COMPUTED)
        if tape.leaves == 0:
            decided += 1
            assert np.all(inside == tape.result)
            continue
        moments = np.zeros((3, 10))
        if volumes_by_state(model.scene, tapes, clipper, tape, *cell, moments):
            shares = moments[:, 0] / (8 * half.prod())
            assert shares.sum() == pytest.approx(1)
            assert shares[INSIDE] - 0.035 <= inside.mean() <= shares[INSIDE] + shares[CUT] + 0.035
            for slab in (
                clipper.slabs.planes[1:2] if tape.size == 1 and not clipper.slabs.planes[1]["faceted"] else []
            ):
                height = offsets @ slab["normal"] + slab["offset"]
                clear = np.abs(height) > slab["thickness"]
                assert np.array_equal((height[clear] < 0) ^ (tape.result & 1), inside[clear])
    assert decided > 10


@every_kind
def test_points_and_rays_agree_with_numpy(kind):
    rng = np.random.default_rng(1)
    solid, holds = random_leaf(rng, [kind])
    points = rng.uniform(*solid.bounds, (5000, 3))
    assert np.array_equal(contains(solid, points), holds(points))
    for _ in range(20):
        around = holds(surface_point(rng, solid) + rng.normal(size=(200, 3)) * 1e-7)
        assert around.any() and not around.all()
    assert set(classify_points(solid, points)) == {-1, 1}
