"""Sheets and points: their cells against sampling, their thickness against closed forms, and clashes with them."""

import numpy as np
import pytest
import pyvista
import trimesh

import voxmodel as vm
from tests.meshes import cube, soup


def panel(side=10):
    return vm.as_solid(
        vm.Mesh([(0, 0, 0), (side, 0, 0), (side, side, 0), (0, side, 0)], [(0, 1, 2), (0, 2, 3)])
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_cells_of_a_triangle_are_those_that_clip_it(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-4, 4, (3, 3))
    edges = [np.cumsum(rng.uniform(1.5, 3, 10)) - 10 for _ in range(3)] if seed % 2 else None
    axes = np.linalg.qr(rng.normal(size=(3, 3))).Q if seed % 3 else None
    like = vm.Grid(np.zeros((9, 9, 9)), axes=axes, edges=edges or [np.linspace(-9, 9, 10)] * 3)
    found = vm.to_grid(vm.Sheet(vm.Mesh(corners, [(0, 1, 2)])), like=like, rule="surface")
    expected = np.zeros(like.shape, bool)
    for index in np.ndindex(like.shape):
        polygon = list((corners - like.origin) @ np.linalg.inv(like.axes))
        for axis, side in np.ndindex(3, 2):
            heights = [
                (point[axis] - like.edges[axis][index[axis] + side]) * (1 - 2 * side) for point in polygon
            ]
            kept = []
            for at, point in enumerate(polygon):
                if heights[at - 1] * heights[at] < 0:
                    kept.append(
                        point + (polygon[at - 1] - point) * heights[at] / (heights[at] - heights[at - 1])
                    )
                kept += [point] * bool(heights[at] > 0)
            polygon = kept
        expected[index] = bool(polygon)
    assert expected.any() and (found.data == expected).all()


def test_surfaces_that_lie_in_the_walls_of_cells():
    assert vm.to_octree(panel(), 1, rule="surface").bounds.tolist() == [[0, 0, 0], [10, 10, 1]]
    assert vm.to_grid(panel(), resolution=5, rule="surface").data.shape == (5, 5, 1)
    assert (
        vm.to_octree(vm.box(10), 1, rule="surface").count
        == vm.to_grid(vm.box(10), 1, rule="surface").count
        == 10**3 - 8**3
    )
    half = vm.Grid(np.zeros((5, 10, 10)))
    assert vm.to_grid(vm.box(10), like=half, rule="surface").count == (10**3 - 8**3) / 2


def test_the_surface_of_a_ball():
    grid = vm.to_grid(vm.sphere(7.3), 1, rule="surface")
    centres = np.abs(grid.positions(np.moveaxis(np.indices(grid.shape), 0, 3) + 0.5))
    nearest, farthest = (np.linalg.norm(centres + side, axis=3) for side in (-0.5, 0.5))
    assert (grid.data == ((nearest < 7.3) & (farthest > 7.3))).all()


@pytest.mark.parametrize("kind", [trimesh.PointCloud, pyvista.PolyData])
def test_points_fill_their_cells(kind):
    points = np.random.default_rng(0).normal(0, 3, (500, 3))
    assert vm.to_octree(kind(points), 0.7).count == len(np.unique(points // 0.7, axis=0))
    grid = vm.to_grid(kind(points), resolution=20)
    assert max(grid.shape) == 20 and vm.contains(grid, points * (1 - 1e-7)).all()


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2 3\n4 5 6",
        "x,y,z,i\r\n1.5,2,3,9\r\n4,5,6,9\r\n",
        "2\n1,5;2,0;3\n4;5;6\n",
        "# scan\n1.5\t2\t3\n4, 5, 6",
    ],
)
def test_points_as_text(tmp_path, text):
    (tmp_path / "a.xyz").write_text(text)
    assert vm.load(tmp_path / "a.xyz").mesh.vertices.tolist() == [[1.5, 2, 3], [4, 5, 6]]


def test_a_fold_is_mitred_and_a_tube_stays_open(tmp_path):
    sides = cube(10)[np.ptp(cube(10)[..., 2], axis=1) > 0]
    vm.save(soup(sides), tmp_path / "tube.stl")
    tube = vm.load(tmp_path / "tube.stl", sheet_thickness=2)
    assert vm.mass_properties(tube).volume.value == pytest.approx(10 * (12**2 - 8**2))
    turned = vm.thicken(panel().scale(2).rotate(33, (1, 2, 3)), 0.25)
    assert 100 in vm.mass_properties(turned).volume


@pytest.mark.parametrize(
    ("other", "status"),
    [
        (vm.cylinder(1, 6).translate((5, 5, -3)), "overlap"),
        (vm.box((20, 20, 2), center=True).translate((5, 5, 0)), "overlap"),
        (vm.box(2).translate((3, 3, -0.01)), "overlap"),
        (vm.box(2).translate((3, 3, 0)), "contact"),
        (vm.sphere(1).translate((3, 3, 1.25)), "close"),
        (panel(3).rotate(90, (1, 0, 0)).translate((2, 4, -1)), "overlap"),
        (panel(3).rotate(90, (1, 0, 0)).translate((2, 4, 0)), "contact"),
    ],
)
@pytest.mark.parametrize("angle", [0, 37])
def test_a_part_that_passes_through_a_sheet(other, status, angle):
    (pair,) = vm.interference(vm.Assembly([panel(), other]).rotate(angle, (1, 2, 3)), 0.5).pairs
    assert (pair.status, pair.overlap.upper) == (status, 0)
    assert (0.25 if status == "close" else 0) in pair.gap


def test_a_fin_on_a_body_is_checked_too():
    with pytest.warns(vm.VoxmodelWarning, match="sheets"):
        body = vm.as_solid(soup(cube(2), [[(0, 0, 2), (2, 0, 2), (1, 0, 9)]]))
        report = vm.interference([body, vm.sphere(0.2).translate((1, 0, 5))])
    assert [pair.status for pair in report.pairs] == ["overlap"]
