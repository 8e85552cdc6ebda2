"""What is made from an input that allows no proof says so, however many steps later."""

import copy
import pickle
import warnings

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import CORNERS, TRIANGLES
from voxmodel.solids.polyhedron import Polyhedron

pytestmark = pytest.mark.filterwarnings("ignore::voxmodel.VoxmodelWarning")

CUBE = vm.Mesh(4 * CORNERS, TRIANGLES)
SOUND, DOUBTED = Polyhedron(CUBE), Polyhedron(CUBE, doubts=('Gehäuse = "a\\b": a hole was closed',))
OTHER = vm.box(2).translate((3, 1, 1))


def tree(solid):
    return vm.to_octree(solid, 0.5)


STEPS = {
    "octree": tree,
    "outer": lambda solid: vm.to_octree(solid, resolution=8, rule="outer"),
    "union": lambda solid: tree(OTHER) | tree(solid),
    "nothing left": lambda solid: tree(OTHER) - tree(solid).dilate(4, 26),
    "finer operand": lambda solid: tree(solid) & vm.to_octree(OTHER, 0.25),
    "morphology": lambda solid: tree(solid).closing().offset(1).shell(1).fill_cavities().border(),
    "components": lambda solid: tree(solid).shell(1).cavities()[0].components()[0].complement(),
    "exact moves": lambda solid: tree(solid).translate((1, 0, 0)).rotate(90).mirror((1, 0, 0)),
    "resampling": lambda solid: tree(solid).rotate(30).coarsen().refine(),
    "section": lambda solid: (tree(OTHER).section("z", 1) | tree(solid).section("z", 1)).border(),
    "through a grid": lambda solid: vm.Octree.from_grid(tree(solid).to_grid().replace(threshold=0.5)),
    "copies": lambda solid: pickle.loads(pickle.dumps(copy.deepcopy(tree(solid)))),
    "update": lambda solid: vm.update(tree(OTHER), OTHER, OTHER | solid),
    "update elsewhere": lambda solid: vm.update(tree(solid), solid, solid | OTHER.translate((9, 0, 0))),
    "labels": lambda solid: vm.to_grid(vm.Assembly([OTHER, solid]), 1, labels=True, padding=1),
    "fractions": lambda solid: vm.to_grid(solid, 1, fractions=True),
    "distances": lambda solid: vm.to_grid(solid, 1, distance=True),
    "hexahedra": lambda solid: vm.to_hexahedra(tree(solid)),
    "mesh": lambda solid: vm.to_mesh(solid, 1),
    "mesh of voxels": lambda solid: vm.to_mesh(tree(solid), blocky=True),
    "bsp": vm.to_bsp,
    "swept": lambda solid: vm.swept(solid, vm.Slide((3, 0, 0)), 1),
    "walls": lambda solid: vm.thin_walls(solid, 2, 0.5),
    "mass of an octree": lambda solid: vm.mass_properties(tree(solid)),
    "mass of an empty one": lambda solid: vm.mass_properties(OTHER - (tree(solid) - tree(solid))),
    "mass of a grid": lambda solid: vm.mass_properties(vm.Assembly([vm.to_grid(solid, 1), OTHER])),
    "mass of a mesh": lambda solid: vm.mass_properties(vm.to_mesh(solid, 1)),
    "mass of a hull": lambda solid: vm.mass_properties(vm.hull(solid, OTHER)),
    "mass of a round hull": lambda solid: vm.mass_properties(vm.hull(solid, vm.sphere(1)), rtol=0.1),
    "clash": lambda solid: vm.interference([tree(solid), OTHER]),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_doubts_are_carried_and_never_invented(step):
    assert step(SOUND).guaranteed
    found = step(DOUBTED)
    assert not found.guaranteed
    assert found.warnings.count(DOUBTED.doubts[0]) == 1


def test_doubts_end_with_what_caused_them():
    assert vm.to_grid(OTHER, like=vm.to_grid(DOUBTED, 1)).guaranteed
    assert vm.update(tree(DOUBTED | OTHER), DOUBTED | OTHER, OTHER).guaranteed
    sound = tree(SOUND)
    assert not (sound | tree(DOUBTED)).guaranteed and sound.guaranteed


@pytest.mark.parametrize("suffix", [".vxm", ".nrrd", ".nii", ".mha", ".vti", ".npz", ".tif", "", ".zarr"])
def test_files_keep_doubts(suffix, tmp_path):
    if suffix == ".zarr":
        pytest.importorskip("zarr")
    for number, solid in enumerate((SOUND, DOUBTED)):
        for name, cells in (("tree", tree(solid)), ("grid", vm.to_grid(solid, 1))):
            vm.save(cells, path := tmp_path / f"{name}{number}{suffix}")
            with warnings.catch_warnings(record=True, action="always") as caught:
                assert vm.load(path).warnings == solid.doubts
            assert tuple(str(each.message) for each in caught) == solid.doubts


def test_a_store_too_large_for_a_grid_keeps_them(tmp_path, monkeypatch):
    pytest.importorskip("zarr")
    assert not vm.to_zarr(DOUBTED, tmp_path / "a.zarr", 0.5).guaranteed
    monkeypatch.setattr("voxmodel.io.zarr.reading._fits", lambda *_: False)
    found = vm.load(tmp_path / "a.zarr")
    assert isinstance(found, vm.Octree) and found.warnings == DOUBTED.doubts


UNEVEN = vm.Grid(np.zeros((24,) * 3), edges=[np.cumsum(np.resize([0.3, 0.45], 25)) - 3] * 3)


@pytest.mark.parametrize("cells", [{"voxel": 0.25}, {"voxel": (0.2, 0.25, 0.3)}, {"like": UNEVEN}])
@pytest.mark.parametrize("wrap", ["alone", "scaled", "cut", "cavity"])
def test_the_rules_allow_for_the_deviation_of_facets(cells, wrap):
    """The true solid may be the cube grown by 0.6, or shrunk by as much."""
    rough = Polyhedron(CUBE, deviation=0.6)
    if wrap == "scaled":
        rough = Polyhedron(vm.Mesh(CORNERS, TRIANGLES), deviation=0.15).scale(4)
    shrunk = vm.box(2.8).translate((0.6,) * 3)
    grown = vm.union(*(vm.box(4 + 1.2 * along).translate(-0.6 * along) for along in np.eye(3)))
    shell, cut = vm.box(7).translate((-1.5,) * 3), vm.halfspace((1, 1, 0), 4)
    solid, least, most = {
        "cut": (rough & cut, shrunk & cut, grown & cut),
        "cavity": (shell - rough, shell - grown, shell - shrunk),
    }.get(wrap, (rough, shrunk, grown))
    inner, outer = (vm.to_grid(solid, rule=rule, padding=7, **cells) for rule in ("inner", "outer"))
    assert inner.count and (vm.to_grid(least, like=inner, fractions=True).data[inner.data] > 1 - 1e-9).all()
    assert (vm.to_grid(most, like=outer, fractions=True).data[~outer.data] < 1e-9).all()


def test_cells_that_are_finer_than_the_finest_facets_are_warned_of():
    horn = vm.generalized_cylinder(vm.circle(1), [(0, 0, 0), (0, 0, 1)], scale_x=[1, 0.5], scale_y=[1, 0.7])
    with pytest.warns(vm.VoxmodelWarning, match="too fine for the facets"):
        grid = vm.to_grid(horn, like=vm.Grid(np.zeros((2, 2, 2)), (0, 0, 0.5), 1e-6))
    assert grid.data.all()
