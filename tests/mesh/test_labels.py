import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from voxmodel.mesh.labels import equal_rows, signed_components


def test_equal_rows_agree_with_numpy():
    rows = np.random.default_rng(0).integers(0, 12, (5000, 3)).astype(float)
    groups = equal_rows(rows)
    assert groups.firsts.tolist() == sorted(np.unique(rows, axis=0, return_index=True)[1])
    assert (rows[groups.firsts][groups.labels] == rows).all()


def test_components_agree_with_scipy_and_recover_hidden_signs():
    rng = np.random.default_rng(1)
    first, second = rng.integers(0, 3000, (2, 2500))
    hidden = rng.random(3000) < 0.5
    groups, flips = signed_components(3000, first, second, hidden[first] != hidden[second])
    graph = coo_array((np.ones(2500), (first, second)), shape=(3000, 3000))
    assert (groups.labels == connected_components(graph, directed=False)[1]).all()
    assert (flips == hidden ^ hidden[groups.firsts][groups.labels]).all()
