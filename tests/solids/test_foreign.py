import numpy as np
import pytest
import pyvista
import trimesh

from tests.meshes import enclosed, volumes
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.sheets import Sheet


@pytest.mark.parametrize(
    "thing",
    [
        trimesh.creation.box((1, 2, 3)),
        pyvista.Box((0, 1, 0, 2, 0, 3)),
        pyvista.Box((0, 1, 0, 2, 0, 3)).triangulate().strip(),
        pyvista.ImageData(dimensions=(2, 3, 4)).cast_to_unstructured_grid(),
    ],
)
def test_a_mesh_is_a_solid(thing):
    assert enclosed(from_foreign(thing)) == pytest.approx(6)


def test_a_scene_is_an_assembly():
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box(), node_name="small", geom_name="box")
    scene.graph.update("large", matrix=np.diag([-2, 2, 2, 1]), geometry="box")
    assert volumes(from_foreign(scene)) == pytest.approx({"small": 1, "large": 8})


def test_blocks_are_parts_and_an_open_one_is_a_sheet():
    assert volumes(from_foreign(pyvista.MultiBlock({"lid": pyvista.Box()}))) == pytest.approx({"lid": 8})
    lid, floor = from_foreign(pyvista.MultiBlock({"lid": pyvista.Box(), "floor": pyvista.Plane()})).parts
    assert (isinstance(lid.solid, Sheet), isinstance(floor.solid, Sheet)) == (False, True)


def test_other_things_are_left_alone():
    assert from_foreign("part.stl") is None
