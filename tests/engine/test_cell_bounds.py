"""The error bound of single cells. In a whole model, one that is too small would hide among the others."""

import math

import numpy as np
import pytest

from tests.models import LEAVES, random_tree
from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import lower
from voxmodel.engine.walk import whole_model
from voxmodel.integrate.tiles import Goal, integrate_tile, new_workspace

CURVED = ["sphere", "ellipsoid", "cylinder", "cone", "frustum", "torus", "hyperboloid"]


def boundary_point(rng, holds):
    points = rng.uniform(-1.5, 1.5, (2000, 3))
    inside = holds(points)
    if inside.all() or not inside.any():
        return None
    one, other = points[inside][0], points[~inside][0]
    for _ in range(20):
        middle = (one + other) / 2
        one, other = (middle, other) if holds(middle[None])[0] else (one, middle)
    return one


def worst_share_of_bound(seed, kinds, cells):
    """How much of its bound the error of an undivided cell takes up, at most."""
    rng = np.random.default_rng(seed)
    solid, holds = random_tree(rng, rng.integers(1, 5), kinds=kinds, aligned=seed % 3 == 0)
    model = lower(Instances(solid), np.array([[-4.0] * 3, [4.0] * 3]))
    workspace, worst = new_workspace(), 0.0
    for _ in range(cells):
        point = boundary_point(rng, holds)
        if point is None:
            break
        half = 10 ** rng.uniform(-1.5, -0.4) * rng.uniform(0.2, 1, 3)
        tile = whole_model(model, point + rng.uniform(-1, 1, 3) * half, half)
        rough = integrate_tile(model.scene, tile, Goal(math.inf, 1e-14, 1e6), workspace)[0]
        threshold = max(rough["under"] + rough["over"], 1e-9 * half.prod()) * 1e-4
        fine = integrate_tile(model.scene, tile, Goal(threshold, 1e-14, 1e6), workspace)[0]
        change = fine["moments"] - rough["moments"]
        volume = max(
            (change[0] - fine["under"]) / (rough["over"] + 1e-13),
            (-change[0] - fine["over"]) / (rough["under"] + 1e-13),
        )
        worst = max(worst, volume, ((np.abs(change) - fine["errors"]) / (rough["errors"] + 1e-12))[1:].max())
    return worst


@pytest.mark.parametrize("kinds", [[*CURVED, "box", "mesh"], list(LEAVES)], ids=["quadrics", "all"])
def test_bounds_hold_and_are_not_slack(kinds):
    assert 0.5 < max(worst_share_of_bound(seed, kinds, 15) for seed in range(20)) <= 1
