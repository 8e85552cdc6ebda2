import math

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull, HalfspaceIntersection

import voxmodel as vm
from voxmodel.solids.faceted import faceted_cone, faceted_sphere
from voxmodel.solids.shapes import Primitive


def frustum_volume(bottom, height, top, sides):
    return sides / 2 * math.sin(2 * math.pi / sides) * height / 3 * (bottom**2 + bottom * top + top**2)


def volume_by_other_libraries(solid):
    stretch = np.linalg.det(solid.matrix)
    if isinstance(solid, Primitive):
        corners = solid.shape.hull[:, :3]
        from_planes = HalfspaceIntersection(solid.shape.planes, corners.mean(axis=0)).intersections
        assert ConvexHull(from_planes).volume == pytest.approx(ConvexHull(corners).volume)
        return ConvexHull(from_planes).volume * stretch
    mesh = trimesh.Trimesh(solid.solid.vertices, solid.solid.faces, process=False)
    assert mesh.is_volume
    assert mesh.area_faces.min() > 0
    return mesh.volume * stretch


@pytest.mark.parametrize("sides", [3, 4, 7, 64, 65, 200])
@pytest.mark.parametrize(("bottom", "top"), [(2, 2), (2, 0), (0, 2), (1, 3)])
def test_cones_have_the_volume_of_a_polygonal_frustum(bottom, top, sides):
    solid = faceted_cone(bottom, 5, top, sides)
    assert isinstance(solid, Primitive) == (sides <= 64)
    assert volume_by_other_libraries(solid) == pytest.approx(frustum_volume(bottom, 5, top, sides))


@pytest.mark.parametrize("sides", [3, 4, 5, 6, 12, 13, 30])
def test_spheres_are_stacks_of_frusta(sides):
    rings = math.ceil(sides / 2)
    latitudes = math.pi * (np.arange(rings) + 0.5) / rings
    radii, heights = 3 * np.sin(latitudes), -np.diff(3 * np.cos(latitudes))
    expected = frustum_volume(radii[:-1], heights, radii[1:], sides).sum()
    assert volume_by_other_libraries(faceted_sphere(3, sides)) == pytest.approx(expected)


def test_all_sizes_share_one_unit_shape():
    assert faceted_sphere(1, 40).solid is faceted_sphere(2, 40).solid
    assert faceted_cone(1, 2, 1, 6).shape is faceted_cone(3, 4, 3, 6).shape


def test_absurd_numbers_of_sides_are_refused():
    with pytest.raises(vm.LimitError, match="1,000,000 sides"):
        faceted_sphere(1, 10**6)
    with pytest.raises(vm.InputError, match="at least 3"):
        faceted_cone(1, 1, 1, 2)
