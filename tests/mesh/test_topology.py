import pytest
import trimesh

from tests.meshes import cube, reversed_, solid_of, soup
from voxmodel import VoxmodelWarning
from voxmodel.mesh.topology import Topology, describe


def test_a_cube():
    assert describe(soup(cube())) == Topology(8, 18, 12, 1, 2, 0, {})


def test_genus_adds_up_over_shells():
    ring = trimesh.creation.torus(5, 1).triangles
    found = describe(soup(ring, ring + 20, cube()))
    assert (found.shells, found.euler_characteristic, found.genus) == (3, 2, 2)


@pytest.mark.parametrize(
    ("parts", "defects", "genus"),
    [
        ([cube()[2:]], {"holes": 1, "boundary_edges": 4}, None),
        ([reversed_(cube(), [0, 5, 7])], {"flipped_faces": 3}, 0),
        ([cube(), cube()[:1]], {"duplicate_faces": 1, "nonmanifold_edges": 3}, None),
        ([cube(), cube(1, (1, 1, 0))], {"nonmanifold_edges": 1}, None),
        ([cube(), cube(1, 1)], {"nonmanifold_vertices": 1}, None),
        ([cube(), [[(0, 0, 0), (0, 0, 0), (1, 1, 1)]]], {"zero_area_faces": 1}, 0),
    ],
)
def test_each_defect_is_counted(parts, defects, genus):
    found = describe(soup(*parts))
    assert (found.defects, found.genus) == (defects, genus)


def test_a_solid_remembers_its_mesh_before_repair():
    with pytest.warns(VoxmodelWarning):
        solid = solid_of(cube()[1:])
    assert (len(solid.faces), solid.topology.faces, solid.topology.defects["holes"]) == (12, 11, 1)
