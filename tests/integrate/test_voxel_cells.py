"""Voxels in Booleans, against sums over a dense array."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

import voxmodel as vm


@pytest.mark.parametrize("seed", range(8))
def test_voxels_cut_by_a_box(seed):
    rng = np.random.default_rng(seed)
    data = gaussian_filter(rng.normal(size=(70, 50, 60)), 1 + seed) > 0
    data[8:48, :32, 16:] |= seed % 2 == 1
    spacing = rng.uniform(0.5, 2, 3)
    low, high = rng.integers(0, 12, 3), data.shape - rng.integers(0, 12, 3)
    turn = [np.eye(3), np.eye(3)[[1, 0, 2]] * [1, -1, 1], Rotation.random(rng=rng).as_matrix()][seed % 3]
    box, voxels = (
        vm.box((high - low) * spacing).translate(low * spacing),
        vm.as_solid(vm.Grid(data, spacing=spacing)),
    )
    kept = data[tuple(map(slice, low, high))] ^ (seed >= 4)
    found = vm.mass_properties((box - voxels if seed >= 4 else box & voxels).transform(turn))
    points = (np.argwhere(kept) + low + 0.5) * spacing @ turn.T
    volume, centred = len(points) * spacing.prod(), points - points.mean(axis=0)
    second = spacing.prod() * centred.T @ centred + volume * turn @ np.diag(spacing**2 / 12) @ turn.T
    assert volume in found.volume
    assert found.volume.width < 1e-8 * volume
    assert points.mean(axis=0) in found.centroid
    assert (np.trace(second) * np.eye(3) - second) / 1000 in found.inertia
    faces = [np.diff(np.pad(kept, 1), axis=axis).sum() for axis in range(3)]
    assert found.area == pytest.approx(faces @ (spacing.prod() / spacing), rel=1e-9)
