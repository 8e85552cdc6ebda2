"""Faces that are not flat, lines and points, in every form that can hold them."""

import numpy as np
import pytest
import pyvista
import pyvista.examples
from scipy.spatial.transform import Rotation

import voxmodel as vm
from tests.meshes import CORNERS, QUADS, enclosed
from voxmodel.solids.adopt import adopt


def model(kind, folder, vertices, lines=(), points=()):
    rows = [" ".join(map(repr, vertex)) for vertex in np.asarray(vertices, float).tolist()]

    def listed(cells, start, base=0):
        return [" ".join([start, *(str(corner + base) for corner in cell)]) for cell in cells]

    if kind == "polyhedron":
        return vm.polyhedron(vertices, QUADS)
    path = folder / f"part.{kind}"
    if kind in ("vtp", "pyvista"):
        cells = {"faces": QUADS, "lines": lines, "verts": [[point] for point in points]}
        given = {
            key: np.concatenate([[len(c), *c] for c in each]) for key, each in cells.items() if len(each)
        }
        data = pyvista.PolyData(np.asarray(vertices, float), **given)
        if kind == "pyvista":
            return adopt(data)
        data.save(path)
        return vm.load(path)
    header = [
        "ply",
        "format ascii 1.0",
        f"element vertex {len(rows)}",
        *(f"property float {a}" for a in "xyz"),
    ]
    header += ["element face 6", "property list uchar int vertex_indices", f"element edge {len(lines)}"]
    header += ["property int vertex1", "property int vertex2", "end_header"]
    text = {
        "obj": [f"v {row}" for row in rows]
        + listed(QUADS, "f", 1)
        + listed(lines, "l", 1)
        + listed([points], "p", 1),
        "off": ["OFF", f"{len(rows)} 6 0", *rows, *listed(QUADS, "4")],
        "ply": [*header, *rows, *listed(QUADS, "4"), *listed(lines, "")],
    }
    path.write_text("\n".join(text[kind]) + "\n")
    return vm.load(path)


WITH_LINES = ["obj", "ply", "vtp", "pyvista"]
EVERY = pytest.mark.parametrize("kind", [*WITH_LINES, "off", "polyhedron"])


def lifted(height):
    """A 10-cube with one corner raised. The two splits of its top add 100/6 and 100/3 of that."""
    return 10 * CORNERS + np.outer(np.arange(8) == 7, (0, 0, height))


@EVERY
@pytest.mark.parametrize("height", [3, 0.5])
def test_a_face_whose_split_matters_is_a_doubt(kind, height, tmp_path):
    with pytest.warns(vm.VoxmodelWarning, match="out of flat"):
        assert model(kind, tmp_path, lifted(height)).doubts


@EVERY
@pytest.mark.parametrize("height", [0.001, 1.23456e-7])
def test_a_slight_warp_is_in_the_bracket(kind, height, tmp_path):
    solid = model(kind, tmp_path, lifted(height))
    found = vm.mass_properties(solid)
    assert found.guaranteed
    assert found.volume.lower <= 1000 + height * 100 / 6 < 1000 + height * 100 / 3 <= found.volume.upper
    if solid.local_deviation:
        assert solid.local_deviation.mesh.vertices[:, 2].min() == 10


@pytest.mark.parametrize("kind", ["obj", "off", "ply"])
@pytest.mark.parametrize("decimals", [2, 3, 6])
def test_faces_that_are_flat_to_within_their_digits_pass(kind, decimals, tmp_path):
    plate = Rotation.random(random_state=2).apply(CORNERS * (4, 3, 0.5)).round(decimals)
    solid = model(kind, tmp_path, plate)
    assert (enclosed(solid), solid.doubts) == (pytest.approx(6, rel=0.05), ())


@pytest.mark.parametrize("kind", WITH_LINES)
def test_lines_count_only_outside_the_solid(kind, tmp_path):
    vertices = [*(10 * CORNERS), (5, 5, 30)]
    assert not model(kind, tmp_path, vertices, lines=[(0, 1), (0, 3), (0, 7)], points=[2]).doubts
    with pytest.warns(vm.VoxmodelWarning, match=r"1 line outside the solid \(near \[5, 5, 30\]"):
        assert model(kind, tmp_path, vertices, lines=[(0, 1), (0, 8)]).doubts


@pytest.mark.parametrize("kind", ["obj", "vtp", "pyvista"])
def test_a_point_outside_is_named_but_is_no_doubt(kind, tmp_path):
    with pytest.warns(vm.VoxmodelWarning, match="1 point outside"):
        assert not model(kind, tmp_path, [*(10 * CORNERS), (5, 5, 30)], points=[0, 8]).doubts


def test_curved_cells_are_a_doubt():
    with pytest.warns(vm.VoxmodelWarning, match="higher order"):
        assert not vm.mass_properties(adopt(pyvista.examples.cells.QuadraticTetrahedron())).guaranteed


def test_a_second_list_of_faces_does_not_replace_the_first(tmp_path):
    model("ply", tmp_path, CORNERS)
    path = tmp_path / "part.ply"
    path.write_text(path.read_text().replace("element edge", "element face"))
    with pytest.raises(vm.FileError, match="second element 'face'"):
        vm.load(path)
