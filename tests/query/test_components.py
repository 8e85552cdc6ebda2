import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from voxmodel.query.components import box_components


@pytest.mark.parametrize("side", [0.01, 0.06, 0.1, 0.15, 2])
def test_boxes_hang_together_as_all_pairs_show(side):
    rng = np.random.default_rng(0)
    lows = rng.random((1500, 3))
    highs = lows + side * rng.random(lows.shape)
    meet = ((lows[:, None] <= highs) & (lows <= highs[:, None])).all(axis=2)
    expected, found = connected_components(meet)[1], box_components(lows, highs)
    assert ((found[:, None] == found) == (expected[:, None] == expected)).all()
