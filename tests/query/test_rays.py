import numpy as np
import pytest

import voxmodel as vm
from tests.models import FLAT, random_tree
from tests.query.crosser import intervals_of


def rays(rng, count, reach=2):
    origins = rng.uniform(-reach, reach, (count, 3))
    units = rng.uniform(-reach / 3, reach / 3, (count, 3)) - origins
    return origins, units / np.linalg.norm(units, axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(12))
def test_a_batch_agrees_with_the_numpy_crosser(seed):
    rng = np.random.default_rng(seed)
    solid, _ = random_tree(rng, 9, kinds=[*FLAT, "sphere", "cylinder", "torus"])
    solid = solid ^ vm.sphere(0.3)
    solid = solid | vm.halfspace((1, 2, 3), -5) if seed % 3 == 0 else solid
    origins, units = rays(rng, 40)
    starts, intervals = vm.classify_rays(solid, origins, 2 * units)
    assert len(intervals)
    for origin, unit, found in zip(origins, units, np.split(intervals, starts[1:-1])):
        assert 2 * found == pytest.approx(intervals_of(solid, origin, unit), abs=1e-6)


def test_many_rays_through_a_ball_give_its_chords_on_any_threads():
    origins, units = rays(np.random.default_rng(0), 5000, 4)
    lead = -(origins * units).sum(axis=1)
    squared = 1 + lead**2 - (origins**2).sum(axis=1)
    half = np.sqrt(np.maximum(squared, 0))
    hit = (squared > 0) & (lead + half > 0)
    starts, intervals = vm.classify_rays(vm.sphere(1), origins, units)
    assert np.array_equal(np.diff(starts), hit)
    assert intervals == pytest.approx(
        np.column_stack([np.maximum(lead - half, 0), lead + half])[hit], abs=1e-9
    )
    with vm.threads(1):
        assert np.array_equal(vm.classify_rays(vm.sphere(1), origins, units)[1], intervals)


def test_no_crossing_is_dropped_however_many_there_are():
    data = np.zeros((10_001, 1, 1), bool)
    data[::2] = True
    found = vm.classify_ray(vm.Octree.from_grid(data), (-1, 0.5, 0.5), (1, 0, 0))
    assert found == pytest.approx(np.arange(1, 10_003).reshape(-1, 2))


def test_one_origin_serves_many_directions_and_none_give_nothing():
    starts, intervals = vm.classify_rays(vm.box((2, 4, 6), center=True), (0, 0, 0), np.eye(3))
    assert (starts.tolist(), intervals.tolist()) == ([0, 1, 2, 3], [[0, 1], [0, 2], [0, 3]])
    starts, intervals = vm.classify_rays(vm.box(1), np.empty((0, 3)), (1, 0, 0))
    assert (starts.tolist(), intervals.shape) == ([0], (0, 2))


@pytest.mark.parametrize(
    ("origins", "directions", "message"),
    [
        (np.zeros((2, 3)), np.ones((3, 3)), "must have shape"),
        (np.zeros((2, 2)), (1, 0, 0), "must have shape"),
        ((0, 0, 0), [(1, 0, 0), (0, 0, 0)], "ray 1 is zero"),
        ((0, np.nan, 0), (1, 0, 0), "the origins"),
    ],
)
def test_bad_rays_are_refused(origins, directions, message):
    with pytest.raises(vm.InputError, match=message):
        vm.classify_rays(vm.box(1), origins, directions)
