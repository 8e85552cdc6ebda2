"""The search's own truths and writers, against other libraries. Nothing here calls voxmodel."""

import io
import subprocess

import manifold3d
import numpy as np
import pytest
import trimesh
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from tests.outside import program
from tests.search.files.generator import generate


def manifold_of(content, suffix, scale=1, origin=0):
    data = content if isinstance(content, bytes) else content.encode()
    mesh = trimesh.load_mesh(io.BytesIO(data), suffix, process=False)
    vertices, numbers = np.unique(mesh.vertices, axis=0, return_inverse=True)
    faces = numbers.ravel()[mesh.faces].astype(np.uint64)
    return manifold3d.Manifold(manifold3d.Mesh64(np.array(vertices * scale - origin), faces))


def corners_of(solid):
    return solid.to_mesh64().vert_properties[:, :3]


def largest_ball(convex):
    """Its diameter."""
    planes = ConvexHull(corners_of(convex), qhull_options="QJ").equations
    rows = np.column_stack([planes[:, :3], np.ones(len(planes))])
    return -2 * linprog([0, 0, 0, -1], rows, -planes[:, 3], bounds=(None, None)).fun


@pytest.mark.parametrize("suffix", ["stl", "obj"])
def test_clean_meshes_are_what_their_truth_says(suffix):
    literals = [each for each in (generate(seed, [suffix]) for seed in range(120)) if each.is_clean]
    assert sum(each.pair is not None for each in literals) > 15
    for literal in literals:
        scale, origin = 1000 if literal.calls["load"] else 1, np.array(literal.parts[0].centroid)
        solids = [manifold_of(content, suffix, scale, origin) for content in literal.files.values()]
        for solid, truth in zip(solids, literal.parts):
            assert solid.volume() == pytest.approx(truth.volume, abs=truth.volume_slack + 1e-9 * truth.volume)
            mesh = trimesh.Trimesh(corners_of(solid), solid.to_mesh64().tri_verts, process=False)
            error = np.abs(mesh.center_mass + origin - truth.centroid).max()
            assert error <= truth.centroid_slack + 1e-7 * mesh.scale
        if truth := literal.pair:
            size, shared = np.ptp(corners_of(solids[0])), solids[0] ^ solids[1]
            assert abs(shared.volume() - truth.overlap) <= truth.overlap_slack + 1e-11 * size**3
            assert abs(solids[0].min_gap(solids[1], size) - truth.gap) <= truth.slack + 1e-9 * size
            is_convex = {"face to face", "corner to face", "buried shim"} & set(literal.traits)
            if is_convex and truth.depth[0] > truth.slack:
                assert abs(largest_ball(shared) - truth.depth[0]) <= truth.slack + 1e-7 * size


@pytest.mark.parametrize("suffix", ["scad", "csg"])
def test_openscad_exports_what_the_truth_says(suffix, tmp_path):
    """Its STL has six digits, so only stout parts near the origin show this."""
    openscad = program("openscad")
    unfit = {"far from the origin", "map coordinates", "thin walls", "foil"}
    literals = (generate(seed, [suffix]) for seed in range(150))
    literals = [
        each for each in literals if not (each.pair or each.calls["load"] or unfit & set(each.traits))
    ]
    assert len(literals) >= 5
    for literal in literals[:5]:
        (path,) = literal.unpack(tmp_path)
        subprocess.run([openscad, "-o", tmp_path / "out.stl", path], check=True, capture_output=True)
        assert trimesh.load_mesh(tmp_path / "out.stl").volume == pytest.approx(literal.parts[0].volume, 1e-4)
