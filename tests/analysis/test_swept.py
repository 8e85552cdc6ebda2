import numpy as np
import pytest

import voxmodel as vm

VOXEL = 0.1


@pytest.mark.parametrize("seed", range(4))
def test_a_sliding_ball_sweeps_a_capsule(seed):
    rng = np.random.default_rng(seed)
    start, vector = rng.normal(size=3), 4 * rng.normal(size=3) if seed else np.array([0, -7.03, 0])
    tree = vm.swept(vm.sphere(1).translate(start), vm.Slide(vector), VOXEL)
    outward = rng.normal(size=(20_000, 3))
    surface = start + outward / np.linalg.norm(outward, axis=1, keepdims=True)
    assert tree.contains(surface + np.outer(rng.uniform(-0.1, 1.1, 20_000).clip(0, 1), vector)).all()
    centres = tree.to_points() - start
    nearest = np.outer((centres @ vector / (vector @ vector)).clip(0, 1), vector)
    assert np.linalg.norm(centres - nearest, axis=1).max() < 1 + 3.5 * VOXEL


def test_a_turning_foil_leaves_no_gaps():
    foil = vm.box((2, 0.001, 1)).translate((6, 5, 0))
    tree = vm.swept(foil, vm.Turn(-90, through=(5, 5, 0)), VOXEL)
    radius, angle, height = np.random.default_rng(0).uniform((1, -np.pi / 2, 0), (3, 0, 1), (50_000, 3)).T
    assert tree.contains(np.c_[5 + radius * np.cos(angle), 5 + radius * np.sin(angle), height]).all()
    x, y, _ = (tree.to_points() - 5).T
    assert min(x.min(), -y.max(), 3 - np.hypot(x, y).max(), np.hypot(x, y).min() - 1) > -3 * VOXEL


@pytest.mark.parametrize(
    "call",
    [
        lambda: vm.Slide((0, 0, 0)),
        lambda: vm.Turn(0),
        lambda: vm.Turn(90, axis=(0, 0, 0)),
        lambda: vm.swept(vm.box(1), (1, 0, 0), 0.1),
        lambda: vm.swept(vm.box(1), vm.Slide((1, 0, 0)), 1e-9),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(vm.VoxmodelError):
        call()
