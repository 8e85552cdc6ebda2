"""The objects of other libraries. Whoever holds one has imported its library, so we need not."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from voxmodel.mesh.rounding import rounding_of
from voxmodel.runtime import hooks
from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.pieces import Polygons, joined
from voxmodel.solids.solid import Solid
from voxmodel.solids.sweeps.described import with_doubt_about

_CAD_KINDS = (
    ("OCP.OCP.TopoDS", "TopoDS_Shape"),  # Its own name. Not every import also lists it as OCP.TopoDS.
    ("OCP.TopoDS", "TopoDS_Shape"),
    *(("cadquery", kind) for kind in ("Shape", "Workplane", "Assembly")),
    *(("build123d", kind) for kind in ("Shape", "BuildPart")),
)


def from_foreign(thing: Any) -> Solid | Assembly | None:
    """The solid or assembly that another library's object stands for, or None if it is no such object."""
    if (solid := _from_surface(thing, Polygons.solid)) is not None:
        return solid
    scene = _from_scene(thing)
    if scene is None:
        return with_parts(thing)
    whole = joined(scene)
    return whole if isinstance(whole, Assembly) else Assembly([replace(scene.parts[0], solid=whole)])


def _from_surface(thing: Any, make: Callable[[Polygons], Solid]) -> Solid | None:
    if is_of(thing, "trimesh", "Trimesh") or is_of(thing, "trimesh", "PointCloud"):
        points, faces = np.asarray(thing.vertices), np.asarray(getattr(thing, "faces", ()), np.int64)
        return make(Polygons(points, faces.ravel(), np.full(len(faces), 3), rounding_of(points)))
    return _from_dataset(thing, make) if is_of(thing, "pyvista", "DataSet") else None


def _from_scene(thing: Any) -> Assembly | None:
    if is_of(thing, "trimesh", "Scene"):
        shapes = {name: _part(shape, name) for name, shape in thing.geometry.items()}
        placed = [(node, *thing.graph[node]) for node in thing.graph.nodes_geometry]
        return Assembly(Part(shapes[shape].transform(matrix), str(node)) for node, matrix, shape in placed)
    if is_of(thing, "pyvista", "MultiBlock"):
        blocks = zip(thing.keys(), thing)
        return Assembly(Part(_part(block, name), name) for name, block in blocks if block is not None)
    return None


def with_parts(thing: object) -> Solid | Assembly | None:
    """The same for the objects that may be assemblies in all but name."""
    return from_cad(thing) or from_openmc(thing)


def from_cad(thing: object) -> Solid | Assembly | None:
    return hooks.from_cad(thing) if any(is_of(thing, *kind) for kind in _CAD_KINDS) else None


def from_openmc(thing: object) -> Assembly | None:
    return (
        hooks.from_openmc(thing)
        if is_of(thing, "openmc", "Model") or is_of(thing, "openmc", "Geometry")
        else None
    )


def is_of(thing: object, library: str, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get(library), kind, ()))


def _part(thing: object, name: str) -> Solid | Assembly:
    try:
        found = _from_surface(thing, Polygons.piece) or _from_scene(thing) or with_parts(thing)
    except InputError as error:
        raise InputError(f"part {name!r}: {error}") from None
    if found is None:
        raise InputError(f"part {name!r} is a {type(thing).__name__}, which encloses nothing")
    return found


def _from_dataset(dataset: Any, make: Callable[[Polygons], Solid]) -> Solid:
    from voxmodel.mesh.polygons import segments_of, strip_triangles

    surface = dataset if is_of(dataset, "pyvista", "PolyData") else dataset.extract_surface(algorithm=None)
    (corners, ends), (strips, strip_ends) = _cells(surface.GetPolys()), _cells(surface.GetStrips())
    triangles = strip_triangles(np.insert(strips, strip_ends, -1))
    corners = np.concatenate([corners, triangles.ravel()])
    sizes = np.concatenate([np.diff(ends, prepend=0), np.full(len(triangles), 3)])
    points = np.asarray(surface.points)
    (lines, line_ends), (dots, _) = _cells(surface.GetLines()), _cells(surface.GetVerts())
    lengths = np.concatenate([np.diff(line_ends, prepend=0), np.ones_like(dots)])
    segments = points[segments_of(np.concatenate([lines, dots]), lengths)].astype(np.float64)
    solid = make(Polygons(points, corners, sizes, rounding_of(points), segments=segments))
    if _has_curved_cells(dataset):
        warn(
            doubt := "the data set has cells of a higher order, whose faces were taken as flat between nodes"
        )
        return with_doubt_about(solid, [doubt])
    return solid


def _has_curved_cells(dataset: Any) -> bool:
    if not is_of(dataset, "pyvista", "UnstructuredGrid"):
        return False
    _, examples = np.unique(dataset.celltypes, return_index=True)
    return not all(dataset.GetCell(int(cell)).IsLinear() for cell in examples)


def _cells(cells: Any) -> tuple[Ints, Ints]:
    """The corners of all cells, and where each cell ends."""
    corners, offsets = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return np.asarray(corners).astype(np.int64), np.asarray(offsets)[1:].astype(np.int64)
