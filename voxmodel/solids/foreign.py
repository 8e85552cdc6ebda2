"""The meshes of trimesh and pyvista as solids. Whoever holds one has imported its library, so we need not."""

import sys
from typing import Any

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.polyhedron import FLOAT32, from_mesh, polygon_mesh
from voxmodel.solids.solid import Solid


def from_foreign(thing: Any) -> Solid | Assembly | None:
    """The solid or assembly that another library's object stands for, or None if it is no such object."""
    if _is(thing, "trimesh", "Trimesh"):
        return _adopted(Mesh(thing.vertices, thing.faces))
    if _is(thing, "trimesh", "Scene"):
        shapes = {name: _part(shape, name) for name, shape in thing.geometry.items()}
        placed = [(node, *thing.graph[node]) for node in thing.graph.nodes_geometry]
        return Assembly(Part(shapes[shape].transform(matrix), str(node)) for node, matrix, shape in placed)
    if _is(thing, "pyvista", "MultiBlock"):
        blocks = zip(thing.keys(), thing)
        return Assembly(Part(_part(block, name), name) for name, block in blocks if block is not None)
    if _is(thing, "pyvista", "DataSet"):
        return _adopted(_surface_of(thing))
    return None


def _is(thing: object, library: str, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get(library), kind, ()))


def _part(thing: object, name: str) -> Solid | Assembly:
    try:
        found = from_foreign(thing)
    except InputError as error:
        raise InputError(f"part {name!r}: {error}") from None
    if found is None:
        raise InputError(f"part {name!r} is a {type(thing).__name__}, which encloses nothing")
    return found


def _adopted(mesh: Mesh) -> Solid:
    was_float32 = (
        np.abs(mesh.vertices).max(initial=0) < 1e38 and (mesh.vertices.astype("f4") == mesh.vertices).all()
    )
    return from_mesh(mesh, precision=FLOAT32 if was_float32 else 0.0)


def _surface_of(dataset: Any) -> Mesh:
    surface = dataset if _is(dataset, "pyvista", "PolyData") else dataset.extract_surface(algorithm=None)
    if surface.GetNumberOfStrips():
        surface = surface.triangulate()
    polygons = surface.GetPolys()
    corners, offsets = np.asarray(polygons.GetConnectivityArray()), np.asarray(polygons.GetOffsetsArray())
    return polygon_mesh(surface.points, corners, np.diff(offsets).astype(np.int64))
