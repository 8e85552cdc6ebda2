import math

import numpy as np
import pytest

import voxmodel as vm
from tests.models import both_boxes, random_tree, rigid_motion
from voxmodel.query import extent


@pytest.mark.parametrize("seed", range(15))
def test_points_equal_numpy(seed):
    rng = np.random.default_rng(seed)
    solid, holds = random_tree(rng, 8)
    points = rng.uniform(-2, 2, (40, 100, 3))
    assert np.array_equal(vm.contains(solid, points), holds(points))
    assert np.array_equal(vm.classify_points(solid, points), np.where(holds(points), vm.IN, vm.OUT))


@pytest.mark.parametrize("seed", range(10))
def test_points_on_coincident_faces_edges_and_corners(seed):
    rng = np.random.default_rng(seed)
    solid, holds = random_tree(rng, 5, kinds=["box", "mesh"], aligned=True)
    points = np.mgrid[-2:2:0.25, -2:2:0.25, -2:2:0.25].reshape(3, -1).T
    around = holds(points[:, None] + np.mgrid[-1:2:2, -1:2:2, -1:2:2].reshape(3, -1).T / 100)
    expected = np.where(around.all(axis=1), vm.IN, np.where(around.any(axis=1), vm.ON, vm.OUT))
    assert np.array_equal(vm.contains(solid, points), around[:, -1])
    for motion in (np.eye(4), rigid_motion(rng)):
        assert np.array_equal(
            vm.classify_points(solid.transform(motion), points @ motion[:3, :3].T + motion[:3, 3]), expected
        )


@both_boxes
@pytest.mark.parametrize("start", [0, 5e5])
@pytest.mark.parametrize("axis", np.eye(3))
def test_a_point_within_rounding_of_a_face_is_a_tie(box, start, axis):
    for step in range(1, 12):
        cube = box(0.1).translate(axis * 0.1 * step).translate(axis * start)
        faces = [np.where(axis, start + place / 10, 0.03) for place in (step, step + 1)]
        assert vm.contains(cube, faces).tolist() == [True, False]


def test_the_corner_of_a_python_function_is_not_rounded_off():
    cube = vm.implicit(lambda *point: np.abs(point).max(axis=0) - 1, [[-2] * 3, [2] * 3], lipschitz=1)
    assert vm.contains(cube, [[1 - 1e-12] * 3, [1 + 1e-12] * 3]).tolist() == [True, False]


def test_a_squashed_python_function_keeps_its_surface():
    ball = vm.implicit(lambda *point: np.linalg.norm(point, axis=0) - 1, [[-2] * 3, [2] * 3], lipschitz=1)
    points = [(1 - 2e-9, 0, 0), (1 + 2e-9, 0, 0)]
    assert vm.contains(ball.scale((1, 1e-4, 1)), points).tolist() == [True, False]


def test_the_tip_of_a_cone_is_sharp():
    points = [(0, 0, 2 - 1e-10), (2e-11, 0, 2 - 1e-10), (1e-10, 0, 2 - 1e-10), (1e-9, 0, 2 - 1e-10)]
    assert vm.classify_points(vm.cone(1, 2), points).tolist() == [vm.IN, vm.IN, vm.OUT, vm.OUT]


def test_a_slender_quadric_is_not_blurred_by_its_far_tip():
    slope = 2.0**-12
    matrix = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -(slope**2), slope], [0, 0, slope, -1]]
    points = [(1 - 1e-9, 0, 0), (1, 0, 0), (1 + 1e-9, 0, 0)]
    assert vm.classify_points(vm.quadric(matrix), points).tolist() == [vm.IN, vm.ON, vm.OUT]


def test_a_far_point_does_not_spoil_its_batch():
    assert vm.contains(vm.sphere(1), [(0, 0, 0), (1e9, 0, 0), (0, 1e30, 0)]).tolist() == [True, False, False]


def test_a_face_that_merging_has_moved_is_still_on():
    solid = vm.box(4 + 1e-12, center=True) & vm.sphere(2) | vm.box(4, center=True)
    assert vm.classify_points(solid.translate([100] * 3), (102, 101.5, 101.5)) == vm.ON


def test_points_where_surfaces_are_tangent():
    ball, beside, within = (
        vm.sphere(1),
        vm.sphere(1).translate((2, 0, 0)),
        vm.sphere(0.5).translate((0.5, 0, 0)),
    )
    solids = [
        ball | beside,
        ball & beside,
        ball - within,
        within - ball,
        vm.box(2, center=True) - ball,
        ball | ~ball,
    ]
    assert [vm.classify_points(solid, (1, 0, 0)) for solid in solids] == [
        vm.ON,
        vm.OUT,
        vm.ON,
        vm.OUT,
        vm.ON,
        vm.IN,
    ]
    assert vm.classify_points(vm.cone(1, 2), [(0, 0, 2), (1, 0, 0), (0, 0, 2.001)]).tolist() == [
        vm.ON,
        vm.ON,
        vm.OUT,
    ]


@pytest.mark.parametrize("seed", range(15))
def test_rays_equal_sampling(seed):
    rng = np.random.default_rng(seed)
    solid, holds = random_tree(rng, 6)
    for _ in range(8):
        origin = rng.uniform(-2, 2, 3)
        direction, t = rng.uniform(-0.5, 0.5, 3) - origin, rng.uniform(0, 4, 2000)
        ends = vm.classify_ray(solid, origin, direction).ravel()
        assert np.array_equal(np.searchsorted(ends, t) % 2 == 1, holds(origin + t[:, None] * direction))


@both_boxes
def test_rays_through_and_along_faces(box):
    pair = box(1) | box(1).translate((1, 0, 0))
    assert vm.classify_ray(pair, (-1, 0.5, 0.5), (2, 0, 0)) == pytest.approx(np.array([[0.5, 1.5]]))
    assert vm.classify_ray(pair, (1, -1, 0.5), (0, 1, 0)) == pytest.approx(np.array([[1, 2]]))
    assert vm.classify_ray(pair, (0.5, 0.5, 0.5), (0, 0, 1)) == pytest.approx(np.array([[0, 0.5]]))
    assert vm.classify_ray(pair, (-1, 0, 0.5), (1, 0, 0)).shape == (0, 2)


def test_rays_and_round_things():
    assert vm.classify_ray(vm.sphere(1), (-1e9, 0, 0), (1, 0, 0)).tolist() == [[1e9 - 1, 1e9 + 1]]
    assert vm.classify_ray(vm.infinite_cone(45), (-1, 0, 0), (1, 0, 1)) == pytest.approx(
        np.array([[0.5, math.inf]])
    )
    assert vm.classify_ray(vm.torus(2, 0.5), (-5, 0, 0), (1, 0, 0)) == pytest.approx(
        np.array([[2.5, 3.5], [6.5, 7.5]])
    )
    assert vm.classify_ray(vm.sphere(1), (-5, 1, 0), (1, 0, 0)).shape == (0, 2)
    assert vm.classify_ray(~vm.sphere(1), (0, 0, 0), (0, 1, 0)).tolist() == [[1, math.inf]]


@pytest.mark.parametrize(
    ("solid", "expected"),
    [
        (vm.sphere(5) & vm.sphere(5).translate((6, 0, 0)), [(1, -4, -4), (5, 4, 4)]),
        (vm.box(4) - vm.box(4).translate((0, 0, 1)), [(0, 0, 0), (4, 4, 1)]),
        (vm.torus(3, 1).rotate(90, (1, 0, 0)) - vm.halfspace((1, 0, 0)), [(0, -1, -4), (4, 1, 4)]),
        (vm.infinite_cylinder(1) & vm.infinite_cylinder(1).rotate(90, (1, 0, 0)), [(-1, -1, -1), (1, 1, 1)]),
        (vm.infinite_cone(45) & vm.halfspace((0, 0, 1), 2), [(-2, -2, 0), (2, 2, 2)]),
        (
            vm.box(1) | (vm.sphere(1).translate((9, 0, 0)) & vm.sphere(1).translate((11, 0, 0))),
            [(0, 0, 0), (1, 1, 1)],
        ),
    ],
)
def test_tight_bounds(solid, expected):
    assert vm.tight_bounds(solid) == pytest.approx(np.array(expected), abs=1e-7)


def test_tight_bounds_of_flat_faces_are_exact():
    tilt = 1e-10
    pyramid = vm.hull((0, 0, 0), (1, 0, 0), (0, 1, 0), (0.2, 0.2, 1 + 5e-10))
    solid = (vm.box(1).rotate(math.degrees(tilt), (1, 0, 0)) | pyramid.translate((3, 0, 0))) - vm.box(0.5)
    solid |= vm.box(9) & vm.box(9).translate((-9, 0, 0))
    assert vm.tight_bounds(solid) == pytest.approx(np.array([(0, -tilt, 0), (4, 1, 1 + 5e-10)]), abs=1e-13)


@pytest.mark.parametrize("seed", range(15))
def test_tight_bounds_hold_the_solid_and_touch_it(seed):
    rng = np.random.default_rng(seed)
    solid, holds = random_tree(rng, 3, aligned=seed % 2)
    low, high = vm.tight_bounds(solid)
    points = rng.uniform(-4, 4, (300_000, 3))
    inside = points[holds(points)]
    assert np.all((inside >= low) & (inside <= high))
    if len(inside):
        for normal, end in zip([*np.eye(3), *-np.eye(3)], [*high, *-low]):
            assert not vm.is_empty(solid - vm.halfspace(normal, end - 1e-2))


TOUCHING = {
    "faces": (vm.box(1), vm.box(1).translate((1, 0, 0))),
    "edges": (vm.box(1), vm.box(1).translate((1, 1, 0))),
    "spheres": (vm.sphere(1), vm.sphere(1).translate((2, 0, 0))),
    "roller": (vm.cylinder(1, 3), vm.box(3).translate((1, -1, 0))),
    "pin in bore": (vm.cylinder(1, 3), vm.box(9, center=True) - vm.cylinder(1, 20, center=True).rotate(17)),
    "ring in groove": (vm.torus(2, 1), vm.box(9, center=True) - vm.torus(2, 1).rotate(180, (1, 3, 0))),
}


@pytest.mark.parametrize("name", TOUCHING)
def test_touching_solids_have_an_empty_intersection(name):
    a, b = TOUCHING[name]
    motion = rigid_motion(np.random.default_rng(1), 10)
    assert vm.is_empty(a & b) and vm.is_empty(a.transform(motion) & b.transform(motion))
    assert not vm.is_empty((a.translate((1e-6, 1e-6, 0)) & b).transform(motion))


@pytest.mark.parametrize("height", [1e-8, 1e-9, 1e-11])
@pytest.mark.parametrize("motion", [np.eye(4), rigid_motion(np.random.default_rng(2))])
def test_a_shallow_cap_is_not_taken_for_a_touch(height, motion):
    cap = (vm.sphere(1) - vm.halfspace((0, 0, 1), 1 - height)).transform(motion)
    assert not vm.is_empty(cap)
    assert np.ptp(vm.tight_bounds(cap), axis=0).max() == pytest.approx(2 * math.sqrt(2 * height), rel=0.2)


def test_a_quadric_that_is_an_ellipsoid_has_a_box_however_flat():
    ellipsoid = vm.quadric([[1, 0, 0, -3], [0, 4, 0, 0], [0, 0, 1, 0], [-3, 0, 0, 5]])
    assert ellipsoid.bounds == pytest.approx(np.array([(1, -1, -2), (5, 1, 2)]))
    flat = ellipsoid.scale((1, 1, 1e-5)).rotate(45, (1, 0, 0))
    assert vm.tight_bounds(flat)[1] == pytest.approx((5, 0.5**0.5, 0.5**0.5))


def test_needles_whose_tips_differ_are_not_merged():
    needle, far = vm.ellipsoid((0.03, 0.03, 16)), np.array([2e6, 2e6, 4e6])
    shell = (needle - needle.scale(1 - 1e-6)).translate(far)
    assert vm.contains(shell, far + (0, 0, 16 - 8e-6))


def test_searches_that_pass_each_other_show_a_solid_to_be_empty(monkeypatch):
    monkeypatch.setattr(extent._Searcher, "farthest", lambda *_: (-math.inf, -0.1))
    assert not vm.tight_bounds(vm.sphere(1) & vm.sphere(1).translate((1.2, 1.2, 1.2))).any()


def test_emptiness_of_unbounded_solids():
    assert not vm.is_empty(vm.halfspace((0, 0, 1)) & vm.halfspace((-1e-7, 0, -1), -1))
    assert vm.is_empty(vm.halfspace((1, 0, 0)) & vm.halfspace((-1, 0, 0), -1)) and vm.is_empty(vm.union())
    assert not vm.is_empty(vm.halfspace((1, 0, 0), -1e9)) and not vm.is_empty(vm.intersection())


@pytest.mark.parametrize("points", [[1, 2], [[0, 0, math.nan]], "abc"])
def test_bad_points(points):
    with pytest.raises(vm.VoxmodelError, match="points"):
        vm.contains(vm.box(1), points)
