import math

import manifold3d
import numpy as np
import pytest

import voxmodel as vm
from tests.models import FLAT, allow_empty, both_boxes, mesh_box, random_tree, rigid_motion
from tests.outside import shared, shared_json

PI = math.pi
A, B, C = 1.5, 2.0, 3.0


def frustum_facts(bottom, top, height):
    radius, z = np.polynomial.Polynomial([bottom, (top - bottom) / height]), np.polynomial.Polynomial([0, 1])
    volume, first, zz, xx = (
        f.integ()(height) * PI for f in (radius**2, z * radius**2, z * z * radius**2, radius**4 / 4)
    )
    return volume, (0, 0, first / volume), np.diag([xx, xx, zz - first**2 / volume]) / volume


# Volume, centroid, and covariance about the centroid.
CLOSED_FORMS = {
    "box": (vm.box((A, B, C)), A * B * C, (A / 2, B / 2, C / 2), np.diag([A, B, C]) ** 2 / 12),
    "mesh": (mesh_box((A, B, C)), A * B * C, (A / 2, B / 2, C / 2), np.diag([A, B, C]) ** 2 / 12),
    "voxels": (
        vm.as_solid(vm.Grid(np.ones((3, 2, 12), bool), spacing=(A / 3, B / 2, C / 12))),
        A * B * C,
        (A / 2, B / 2, C / 2),
        np.diag([A, B, C]) ** 2 / 12,
    ),
    "wedge": (
        vm.wedge((A, B, C)),
        A * B * C / 2,
        (A / 3, B / 2, C / 3),
        np.array([[A * A / 18, 0, -A * C / 36], [0, B * B / 12, 0], [-A * C / 36, 0, C * C / 18]]),
    ),
    "pyramid": (
        vm.pyramid((A, B, C)),
        A * B * C / 3,
        (A / 2, B / 2, C / 4),
        np.diag([A * A / 20, B * B / 20, 3 * C * C / 80]),
    ),
    "sphere": (vm.sphere(A), 4 / 3 * PI * A**3, (0, 0, 0), np.eye(3) * A * A / 5),
    "ellipsoid": (vm.ellipsoid((A, B, C)), 4 / 3 * PI * A * B * C, (0, 0, 0), np.diag([A, B, C]) ** 2 / 5),
    "quadric": (
        vm.quadric(np.diag([A**-2, B**-2, C**-2, -1])),
        4 / 3 * PI * A * B * C,
        (0, 0, 0),
        np.diag([A, B, C]) ** 2 / 5,
    ),
    "cylinder": (vm.cylinder(A, C), *frustum_facts(A, A, C)),
    "cone": (vm.cone(A, C), *frustum_facts(A, 0, C)),
    "frustum": (vm.cone(A, C, top_radius=B), *frustum_facts(A, B, C)),
    "infinite cone": (vm.infinite_cone(45) & vm.halfspace((0, 0, 2), 2 * C), *frustum_facts(0, C, C)),
    "infinite cylinder": (
        vm.infinite_cylinder(A) & vm.halfspace((0, 0, 1), C) - vm.halfspace((0, 0, 1)),
        *frustum_facts(A, A, C),
    ),
    "torus": (
        vm.torus(C, A),
        2 * PI**2 * C * A * A,
        (0, 0, 0),
        np.diag([C * C / 2 + 3 * A * A / 8] * 2 + [A * A / 4]),
    ),
}


def assert_holds(estimate, truth):
    """The closed form is itself rounded."""
    slack = 1e-14 * np.abs(truth).max()
    assert np.all(estimate.lower - slack <= truth) and np.all(truth <= estimate.upper + slack)


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.parametrize("rtol", [0.3, 1e-2, 1e-4])
def test_primitives_moved_and_turned(name, rtol):
    solid, volume, centroid, covariance = CLOSED_FORMS[name]
    rng = np.random.default_rng(len(name))
    for motion in (np.eye(4), rigid_motion(rng, 50), rigid_motion(rng, 5) @ np.diag([-1, 1, 1, 1])):
        found = vm.mass_properties(solid.transform(motion), density=7.85, rtol=rtol)
        turn, mass = motion[:3, :3], volume * 7.85e-3
        second = mass * turn @ covariance @ turn.T
        inertia = np.trace(second) * np.eye(3) - second
        assert found.guaranteed and found.volume.width <= rtol * volume
        assert_holds(found.volume, volume)
        assert_holds(found.mass, mass)
        assert_holds(found.centroid, turn @ centroid + motion[:3, 3])
        assert_holds(found.inertia, inertia)
        assert_holds(found.principal_moments, np.linalg.eigvalsh(inertia))
        assert found.inertia.value == pytest.approx(inertia, abs=rtol * inertia.max())
        assert found.inertia.width.max() <= 30 * rtol * inertia.max()


def test_principal_axes_of_a_turned_box():
    turn = rigid_motion(np.random.default_rng(1))
    axes = vm.mass_properties(vm.box((3, 2, 1)).transform(turn)).principal_axes
    assert np.abs(axes @ turn[:3, :3]) == pytest.approx(np.eye(3), abs=1e-9)
    assert np.linalg.det(axes) == pytest.approx(1)


@pytest.mark.parametrize(
    ("solid", "area"),
    [
        (CLOSED_FORMS["voxels"][0], 2 * (A * B + B * C + C * A)),
        (vm.sphere(2), 16 * PI),
        (vm.torus(3, 1), 12 * PI**2),
        (vm.cone(3, 4), 24 * PI),
        (vm.box((6, 6, 2), center=True) - vm.cylinder(1, 2, center=True), 120 + 2 * PI),
    ],
)
def test_area(solid, area):
    assert vm.mass_properties(solid.rotate(20, (1, 2, 3)), rtol=1e-4).area == pytest.approx(area, rel=5e-4)


@pytest.mark.parametrize("name", ["classic", "tricylinder", "plate", "lattice", "foam"])
def test_benchmark_models(name):
    solid = vm.load(shared(f"models/{name}.csg"), smooth=True)
    truth = shared_json("models/reference.json", {})[f"{name}.csg"]["volume"]
    volume = vm.mass_properties(solid).volume
    assert truth in volume and volume.width <= 1e-3 * truth
    if name in ("classic", "tricylinder"):
        assert vm.mass_properties(solid, rtol=1e-4).volume.value == pytest.approx(truth, rel=1e-6)


def overlap(a, b):
    return bool(np.all(a.lower <= b.upper) and np.all(b.lower <= a.upper))


@allow_empty
@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_brackets_at_two_tolerances_overlap(seed, aligned):
    solid = random_tree(np.random.default_rng(seed), aligned=aligned).solid
    rough, fine = vm.mass_properties(solid, rtol=0.05), vm.mass_properties(solid, rtol=1e-4)
    assert overlap(rough.volume, fine.volume) and overlap(rough.inertia, fine.inertia)
    assert overlap(rough.centroid, fine.centroid)


@allow_empty
@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_volumes_add_up(seed, aligned):
    rng = np.random.default_rng(100 + seed)
    a, b = (random_tree(rng, 2, aligned=aligned).solid for _ in range(2))
    one, other, either, both = (vm.mass_properties(solid).volume for solid in (a, b, a | b, a & b))
    assert one.lower + other.lower <= either.upper + both.upper
    assert either.lower + both.lower <= one.upper + other.upper


@allow_empty
@pytest.mark.parametrize("seed", range(10))
def test_volume_agrees_with_sampling(seed):
    rng = np.random.default_rng(200 + seed)
    solid, holds = random_tree(rng)
    low, high = solid.bounds
    share = holds(rng.uniform(low, high, (200_000, 3))).mean()
    assert vm.mass_properties(solid).volume.value == pytest.approx(
        share * np.prod(high - low), abs=0.005 * np.prod(high - low)
    )


@allow_empty
@pytest.mark.parametrize("seed", range(5))
def test_threads_do_not_change_a_bit(seed):
    solid = random_tree(np.random.default_rng(300 + seed), 6).solid
    with vm.threads(1):
        one = vm.mass_properties(solid, rtol=1e-4)
    with vm.threads(2):
        two = vm.mass_properties(solid, rtol=1e-4)
    assert (one.volume, one.centroid, one.inertia, one.area) == (
        two.volume,
        two.centroid,
        two.inertia,
        two.area,
    )


@both_boxes
@pytest.mark.parametrize("seed", range(8))
def test_flat_models_equal_manifold(box, seed):
    rng = np.random.default_rng(seed)
    ours, theirs = vm.union(), manifold3d.Manifold()
    for step in range(12):
        size, motion = rng.uniform(0.5, 2, 3), rigid_motion(rng)
        part, other = box(size).transform(motion), manifold3d.Manifold.cube(size).transform(motion[:3])
        ours, theirs = (ours - part, theirs - other) if step % 3 == 2 else (ours | part, theirs + other)
    found = vm.mass_properties(ours)
    assert found.volume.value == pytest.approx(theirs.volume(), rel=1e-12)
    assert found.volume.width < 1e-9 * found.volume.value
    assert found.area == pytest.approx(theirs.surface_area(), rel=1e-9)


@allow_empty
@pytest.mark.parametrize("seed", range(12))
def test_coincident_faces_in_any_pose(seed):
    """Boxes on a lattice of halves, where counting cells and their exposed faces gives the truth."""
    rng = np.random.default_rng(seed)
    solid, holds = random_tree(rng, 7, kinds=FLAT[:2], aligned=True)
    cells = holds(np.moveaxis(np.mgrid[-3:3:0.5, -3:3:0.5, -3:3:0.5], 0, -1) + 0.25)
    found = vm.mass_properties(solid.transform(rigid_motion(rng, 10 ** (seed % 4))))
    assert cells.sum() / 8 in found.volume and found.volume.width < 1e-6
    assert found.area == pytest.approx(
        sum(np.diff(cells, axis=axis).sum() for axis in range(3)) / 4, abs=1e-6
    )


@both_boxes
def test_cubes_that_share_a_face(box):
    a, b = box(1), box(1).translate((1, 0, 0))
    with pytest.warns(vm.VoxmodelWarning, match="empty"):
        assert vm.mass_properties(a & b).volume.value == 0
    joined = vm.mass_properties(a | b)
    assert 2 in joined.volume and joined.area == pytest.approx(10, rel=1e-12)


@both_boxes
def test_thin_plate_and_far_cube(box):
    assert vm.mass_properties(box((10, 10, 0.2))).volume.value == pytest.approx(20, rel=1e-12)
    far = vm.mass_properties(box(1).translate((5e6, 0, 0)))
    assert far.volume.value == pytest.approx(1, rel=1e-9) and 1 in far.volume
    assert (5e6 + 0.5, 0.5, 0.5) in far.centroid and np.eye(3) / 6000 in far.inertia


def test_equal_spheres():
    a, b = vm.sphere(2), vm.sphere(1).rotate(40, (1, 1, 0)).scale(2)
    assert 32 / 3 * PI in vm.mass_properties(a & b).volume
    with pytest.warns(vm.VoxmodelWarning, match="empty"):
        assert vm.mass_properties(a - b, budget=1).volume.upper < 1e-9


def test_tangent_surfaces():
    assert 8 - 4 / 3 * PI in vm.mass_properties(vm.box(2, center=True) - vm.sphere(1)).volume
    assert 2 * PI / 3 in vm.mass_properties(vm.cylinder(1, 2, center=True) - vm.sphere(1)).volume
    assert 3 * PI in vm.mass_properties(vm.cylinder(2, 1) - vm.cylinder(1, 1).translate((1, 0, 0))).volume


def test_thin_shell_and_huge_sphere():
    assert 4 / 3 * PI * (1 - 0.9999**3) in vm.mass_properties(vm.sphere(1) - vm.sphere(0.9999)).volume
    radius = 1e6
    cap = vm.sphere(radius).translate((0, 0, -radius)) & vm.cylinder(1, 2, center=True)
    assert PI - PI / (4 * radius) in vm.mass_properties(cap, rtol=1e-6).volume


def test_merged_surfaces_stay_inside_the_bracket():
    film = 2e-6
    lid = np.eye(4)
    lid[2, 3] = -film
    found = vm.mass_properties(
        vm.box(4) - vm.box((2, 2, 4)).translate((1, 1, 0)).transform(lid, precision=5e-6)
    )
    assert 48 + 4 * film in found.volume
    assert found.area == pytest.approx(120)  # The hole is open.


def test_overlapping_shells_of_one_mesh_count_once():
    one = mesh_box(2)
    vertices, faces = (
        np.vstack([one.vertices, one.vertices + (1, 0, 0)]),
        np.vstack([one.faces, one.faces + 8]),
    )
    found = vm.mass_properties(vm.polyhedron(vertices, faces))
    assert 12 in found.volume and found.volume.width < 1e-9 and found.guaranteed
    assert found.area == pytest.approx(32)


def test_many_faces_through_one_point():
    sides = 900
    angles = 2 * PI * np.arange(sides) / sides
    vertices = [*np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), (0, 0, 1)]
    faces = [[*range(sides)][::-1], *([i, (i + 1) % sides, sides] for i in range(sides))]
    found = vm.mass_properties(vm.polyhedron(vertices, faces) - vm.halfspace((0, 0, 1), 0.5))
    assert sides * math.sin(2 * PI / sides) / 48 in found.volume


def test_budget_gives_an_honest_wider_bracket():
    with pytest.warns(vm.VoxmodelWarning, match="budget"):
        found = vm.mass_properties(vm.ellipsoid((1, 2, 3)), rtol=1e-9, budget=20_000)
    assert 8 * PI in found.volume and found.volume.width > 1e-9 and found.guaranteed


def test_rtol_below_rounding_warns():
    with pytest.warns(vm.VoxmodelWarning, match="rounding"):
        assert 1 in vm.mass_properties(vm.box(1), rtol=1e-17).volume


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_any_scale(scale):
    assert (
        4 / 3 * PI * scale**3 in vm.mass_properties(vm.sphere(scale) & vm.box(3 * scale, center=True)).volume
    )


@pytest.mark.parametrize(
    "solid", [vm.halfspace((0, 0, 1)), ~vm.sphere(1), vm.infinite_cylinder(1e-3) - vm.box(1)]
)
def test_unbounded_solids_are_refused(solid):
    with pytest.raises(vm.UnboundedError):
        vm.mass_properties(solid)


@pytest.mark.parametrize("options", [{"density": 0}, {"density": math.nan}, {"rtol": -1}, {"rtol": "fine"}])
def test_bad_arguments(options):
    with pytest.raises(vm.VoxmodelError, match=next(iter(options))):
        vm.mass_properties(vm.box(1), **options)


def test_a_merged_shell_of_unbounded_leaves_is_in_the_bracket():
    core = vm.infinite_cylinder(1).rotate(90, (1, 0, 0)) & vm.infinite_cylinder(1).rotate(90, (0, 1, 0))
    share = 1 - 2.0**-46
    with pytest.warns(vm.VoxmodelWarning, match="empty"):
        assert 16 / 3 * (1 - share**3) in vm.mass_properties(core - core.scale(share)).volume
