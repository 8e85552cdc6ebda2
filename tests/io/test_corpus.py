"""Other people's meshes and STEP files, and the faults that such files are known for, through the engine."""

import warnings

import numpy as np
import pytest

import voxmodel as vm
from tests.meshes import cube, enclosed, reversed_, stl_bytes, stl_text, unplaced
from tests.outside import shared, shared_json
from voxmodel.solids.assembly import Assembly

REFERENCE = shared_json("corpus/reference.json", [])
MESHES = [entry for entry in REFERENCE if entry["file"].startswith("meshes/")]
MEASURED = [entry for entry in MESHES if entry.keys() & {"volume", "union_volume"}]
UNMEASURED = [entry for entry in MESHES if entry not in MEASURED]
STEP = [entry for entry in REFERENCE if entry["file"].startswith("step/")]
MILLIMETRES = {"millimeter": 1, "inch": 25.4, "meter": 1000}
WARPED = ("meshes/quadknot.obj", "meshes/fandisk_quads.off", "meshes/trumpet.obj")
RULES = ("inner", "center", "outer")


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry["file"].partition("/")[2])


def load(entry):
    return vm.load(shared("corpus/" + entry["file"]))


def solids_of(model):
    return [part.solid for part in model.parts] if isinstance(model, Assembly) else [model]


def unit_of(entry):
    return MILLIMETRES[entry.get("units", "millimeter")]


def assert_between_octrees(model, volume):
    inner, outer = (vm.to_octree(model, resolution=256, rule=rule).volume for rule in ("inner", "outer"))
    assert inner <= volume * (1 + 1e-9) and volume <= outer * (1 + 1e-9)


@each(MEASURED)
def test_meshes_give_their_volume(entry):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model, unit = load(entry), unit_of(entry)
        found = vm.mass_properties(model)
        volume = entry.get("volume", entry.get("union_volume")) * unit**3
        assert_between_octrees(model, volume)
    is_warped = entry["file"] in WARPED
    assert {"out of flat" in str(warning.message) for warning in caught} == ({True} if is_warped else set())
    assert found.guaranteed != is_warped
    assert found.volume.value == pytest.approx(volume, rel=1e-2 if is_warped else 1e-6)
    assert vm.tight_bounds(model) / unit == pytest.approx(
        np.array(entry["bounds"]), abs=1e-5 * np.ptp(entry["bounds"])
    )


@each(UNMEASURED)
def test_imperfect_meshes_give_a_result_and_a_warning_where_one_is_due(entry):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = load(entry)
        found = vm.mass_properties(model)
        assert_between_octrees(model, found.volume.value)
    said = " ".join(str(warning.message) for warning in caught)
    solids = solids_of(model)
    only_cracked = all("t_junctions" in unplaced(solid)[0].topology.defects for solid in solids)
    has_holes = entry["boundary_edges"] > 0 and not only_cracked
    in_doubt = has_holes or entry["file"] in WARPED
    assert ("hole" in said, found.guaranteed) == (has_holes, not in_doubt)
    assert bool(said) == (in_doubt or not entry["winding_consistent"])
    # Overlaps count once, so the volume cannot be more than the sum over shells.
    assert 0 < found.volume.lower <= sum(map(enclosed, solids))
    assert found.volume.upper - found.volume.lower <= 1e-3 * found.volume.value


@each(STEP)
@pytest.mark.filterwarnings("ignore:.*it states densities")
def test_step_files_give_their_parts_and_volume(entry):
    pytest.importorskip("OCP")
    model = load(entry)
    solids = solids_of(model)
    assert len(solids) == entry["solids"]
    assert sorted(map(enclosed, solids)) == pytest.approx(sorted(entry["solid_volumes"]), rel=1e-3)
    # The reference adds up the bodies, which may overlap unless they are the parts of an assembly.
    volume = entry["volume"] if entry["assembly_links"] or len(solids) == 1 else fused_volume(entry)
    found = vm.mass_properties(model)
    assert found.guaranteed
    assert found.volume.value == pytest.approx(volume, rel=1e-5, abs=found.volume.width)
    assert found.volume.width <= 1e-3 * volume
    assert_between_octrees(model, volume)


def fused_volume(entry):
    from OCP import BRepAlgoAPI, BRepGProp, GProp, STEPControl, TopAbs

    from voxmodel.io.cad.shapes import within

    reader, properties = STEPControl.STEPControl_Reader(), GProp.GProp_GProps()
    reader.ReadFile(str(shared("corpus/" + entry["file"])))
    reader.TransferRoots()
    fused, *others = within(reader.OneShape(), TopAbs.TopAbs_SOLID)
    for other in others:
        fused = BRepAlgoAPI.BRepAlgoAPI_Fuse(fused, other).Shape()
    BRepGProp.BRepGProp.VolumeProperties_s(fused, properties)
    return properties.Mass()


@pytest.fixture
def stl(tmp_path):
    def stl(content):
        (tmp_path / "part.stl").write_bytes(content.encode() if isinstance(content, str) else content)
        return vm.load(tmp_path / "part.stl")

    return stl


def volume_of(model):
    volume = vm.mass_properties(model).volume
    assert volume.lower <= volume.value <= volume.upper
    return pytest.approx(volume.value, rel=1e-12)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("at", [0, (5_000_000, 0, 0)])
@pytest.mark.parametrize(("voxel", "count"), [(0.25, 64), (0.1, 1000)])
def test_unit_cube(stl, voxel, count, at, rule):
    model = stl(stl_text(cube(1, at)))
    assert (volume_of(model), vm.to_octree(model, voxel=voxel, rule=rule).count) == (1, count)


@pytest.mark.parametrize("side", [3, 4])
def test_centred_cube_in_a_binary_file_that_starts_with_solid(stl, side):
    model = stl(stl_bytes(cube(side, -side / 2), b"solid cube"))
    assert vm.to_octree(model, voxel=1).count == side**3
    assert np.array_equal(vm.to_grid(model, resolution=8).data, np.ones((8, 8, 8)))


def test_a_void_stays_empty(stl):
    model = stl(stl_text(cube(10), reversed_(cube(6, 2))))
    assert np.array_equal(vm.to_grid(model, voxel=1).data, np.pad(np.zeros((6, 6, 6)), 2, constant_values=1))
    assert volume_of(model) == 784


def test_a_plate_thinner_than_a_voxel(stl):
    model = stl(stl_text(cube((10, 10, 0.2))))
    assert (volume_of(model), vm.to_octree(model, voxel=1, rule="outer").count) == (20, 100)
    with pytest.warns(vm.VoxmodelWarning, match="thin"):
        assert vm.to_octree(model, voxel=1).count == 0


def test_cubes_that_share_a_face(stl):
    left, right = stl(stl_text(cube())), stl(stl_text(cube(1, (1, 0, 0))))
    assert vm.is_empty(left & right)
    for both in (left | right, stl(stl_text(cube(), cube(1, (1, 0, 0))))):
        assert (volume_of(both), vm.mass_properties(both).area) == (2, pytest.approx(10))


def test_cubes_that_overlap_count_once(stl):
    model = stl(stl_text(cube(2), cube(2, (1, 0, 0))))
    assert volume_of(model) == 12
    assert np.array_equal(vm.to_grid(model, voxel=0.5).data, np.ones((6, 4, 4)))


@pytest.mark.parametrize("missing", range(12))
def test_a_cube_that_lacks_a_triangle(stl, missing):
    with pytest.warns(vm.VoxmodelWarning, match="1 hole"):
        model = stl(stl_text(np.delete(cube(10), missing, axis=0)))
        assert np.array_equal(vm.to_grid(model, voxel=1).data, np.ones((10, 10, 10)))
    with pytest.warns(vm.VoxmodelWarning, match="1 hole"):
        found = vm.mass_properties(model)
    assert (found.volume.value, found.guaranteed) == (pytest.approx(1000), False)


@pytest.mark.parametrize("flipped", [slice(None), [1, 4, 10]])
def test_a_cube_with_faces_the_wrong_way_round(stl, flipped):
    with pytest.warns(vm.VoxmodelWarning, match="turned"):
        model = stl(stl_text(reversed_(cube(10), flipped)))
    assert (volume_of(model), vm.mass_properties(model).guaranteed) == (1000, True)
