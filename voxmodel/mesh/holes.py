"""Finding the rims of holes, and spanning them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.polygons import triangulate
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Floats, Ints


class Lids(NamedTuple):
    """The triangles that close a surface."""

    faces: Ints
    hole: Ints  # The hole that each face spans.
    centres: Floats  # Of each hole.
    warps: Floats  # How far each hole's rim is from flat.


def rims(surface: Surface) -> list[list[int]]:
    """Simple loops of vertices that run against the open edges, as the faces that are missing would."""
    onward: dict[int, list[int]] = defaultdict(list)
    for edge in np.flatnonzero(surface.imbalance):
        side = surface.edges.firsts[edge]
        low, high = sorted((int(surface.starts[side]), int(surface.ends[side])))
        start, end = (high, low) if surface.imbalance[edge] > 0 else (low, high)
        onward[start] += [end] * int(abs(surface.imbalance[edge]))
    loops = []
    # As many open edges leave each vertex as reach it, so a walk can only end where it began.
    for first in list(onward):
        path, places = [first], {first: 0}
        while onward[path[-1]]:
            vertex = onward[path[-1]].pop()
            if vertex in places:
                loops.append(path[places[vertex] :])
                while path[-1] != vertex:
                    del places[path.pop()]
            else:
                places[vertex] = len(path)
                path.append(vertex)
    return loops


def lids(surface: Surface) -> Lids:
    loops = rims(surface)
    sizes = np.array([len(loop) for loop in loops], np.int64)
    corners = np.array([vertex for loop in loops for vertex in loop], np.int64)
    centres, warps = np.zeros((len(loops), 3)), np.zeros(len(loops))
    for hole, loop in enumerate(loops):
        points = surface.vertices[loop]
        centres[hole] = points.mean(axis=0)
        if len(loop) > 3:
            offsets = points - centres[hole]
            warps[hole] = np.ptp(offsets @ np.linalg.eigh(offsets.T @ offsets).eigenvectors[:, 0])
    faces = triangulate(surface.vertices, corners, sizes)
    return Lids(faces, np.repeat(np.arange(len(loops)), sizes - 2), centres, warps)
