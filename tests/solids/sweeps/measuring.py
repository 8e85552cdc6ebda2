import numpy as np
import pytest

import voxmodel as vm
from voxmodel.solids.flatten import flatten
from voxmodel.solids.polyhedron import Polyhedron


def assert_volume(solid, expected, rtol=2e-3):
    volume = vm.mass_properties(solid, rtol=rtol).volume
    assert volume.lower <= expected <= volume.upper
    assert volume.upper - volume.lower <= rtol * volume.value
    assert volume.value == pytest.approx(expected, rel=rtol / 2)


def is_exact(solid):
    flat = flatten(solid)
    return not flat.refinable and not any(
        leaf.deviation for leaf in flat.leaves if isinstance(leaf, Polyhedron)
    )


def assert_points(solid, box, depth, margin=2e-3):
    """`depth` is positive inside. Points within `margin` of zero are left out."""
    points = np.random.default_rng(5).uniform(*box, (4000, 3))
    depths = depth(*points.T)
    clear = np.abs(depths) > margin
    assert 40 < (depths > 0).sum() < 3960
    assert (vm.contains(solid, points[clear]) == (depths[clear] > 0)).all()
