"""A polyhedron as a BSP tree."""

import math
import textwrap

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxmodel.mesh.probes import windings
from voxmodel.query.bsp.partition import partition
from voxmodel.query.points import IN, ON, OUT
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.doubts import Doubtful
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.runtime.vectors import dot, row, vec
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.flatten import flatten
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices
from voxmodel.solids.refinable import Refinable
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Solid, as_solid
from voxmodel.solids.sweeps.convex import hull_mesh

_TILE = 1 << 16
_ROUNDINGS = 256  # Allowed for in a corner that many planes have cut, in units of the solid's size.
_BRANCH = np.dtype([("normal", "f8", 3), ("offset", "f8"), ("behind", "i8"), ("inside", "?")], align=True)


class BspTree(Refinable, Doubtful):
    """Planes that divide space into convex cells, each wholly inside or outside. Made by `to_bsp`."""

    def __init__(self, solid: Solid, triangles: Floats, doubts: tuple[str, ...] = ()) -> None:
        self._doubts = doubts
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        self._solid, self._centre, self._half = solid, (low + high) / 2, (high - low) * 0.625
        self._tolerance = float(EPS * (_ROUNDINGS * self._half.max() + 4 * np.abs(self._centre).max()))
        local = np.ascontiguousarray(triangles - self._centre)
        has_area = np.cross(local[:, 1] - local[:, 0], local[:, 2] - local[:, 0]).any(axis=1)
        nodes = partition(local[has_area], self._half, self._tolerance)

        self._nodes = np.zeros(len(nodes), _BRANCH)
        for field in ("normal", "offset", "behind"):
            self._nodes[field] = nodes[field]
        # The side of the last face would mislead where shells overlap.
        leaves = nodes["behind"] == 0
        self._nodes["inside"][leaves] = windings(local, nodes["point"][leaves]) > 0
        self._volume = math.fsum(nodes["volume"][self._nodes["inside"]].tolist())
        self._depth = int(nodes["depth"].max())

    @property
    def volume(self) -> float:
        """The sum over the inside cells, exact but for rounding."""
        return self._volume

    @property
    def size(self) -> int:
        """The number of planes. There is one cell more."""
        return len(self._nodes) // 2

    @property
    def depth(self) -> int:
        """The most planes on the way to any cell."""
        return self._depth

    def classify_points(self, points: ArrayLike) -> NDArray[np.int8]:
        """`IN` (1), `ON` (0) or `OUT` (−1) for each of `points`, of shape (..., 3). ON is to within rounding."""
        given = arrays.points_of(points)
        local = (given - self._centre).reshape(-1, 3)
        states = np.full(len(local), OUT, np.int8)

        def classify(first: int) -> None:
            tile, stack = slice(first, first + _TILE), np.empty(self._depth + 1, np.int64)
            _classify(self._nodes, self._half, self._tolerance, local[tile], stack, states[tile])

        run_tiles(classify, range(0, len(local), _TILE), "Classifying points")
        return states.reshape(given.shape[:-1])

    def make_facets(self, fineness: float) -> Solid:
        return self._solid

    def describe(self, depth: int, budget: list[int]) -> str:
        return f"to_bsp({self._solid.describe(depth, budget)})"


def to_bsp(solid: object) -> BspTree:
    """The BSP tree of one polyhedron, mesh or flat-faced primitive, in any pose."""
    given = as_solid(solid)
    if isinstance(given, BspTree):
        return given
    flat = flatten(given, as_triangles=True)
    leaf = flat.leaves[0] if len(flat.gates) == len(flat.leaves) == 1 and flat.result == 0 else None
    if (
        isinstance(leaf, Primitive)
        and leaf.shape.curved is None
        and (mesh := hull_mesh(leaf.shape.hull[:, :3]))
    ):
        leaf = Polyhedron(mesh)
    if not isinstance(leaf, Polyhedron) or (flat.refinable and not lone_cad(given)):
        shown = textwrap.shorten(repr(given), 80, placeholder=" …")
        raise InputError(
            f"to_bsp() takes one polyhedron or mesh, with flat faces and no Booleans, not {shown}. "
            "Make a mesh of it first"
        )
    doubts = tuple(dict.fromkeys(flat.doubts + leaf.doubts))
    for doubt in doubts:
        warn(doubt)
    matrix = flat.matrices[0]
    faces = leaf.faces if np.linalg.det(matrix) > 0 else leaf.faces[:, ::-1]
    return BspTree(given, placed_vertices(leaf, matrix)[faces], doubts)


@kernel
def _classify(
    nodes: Array, half: Floats, tolerance: float, points: Floats, stack: Ints, states: Array
) -> None:
    """A point on a plane goes down both sides, and is on the surface if it meets cells of both kinds."""
    for index in range(len(points)):
        point = row(points, index)
        if abs(point[0]) > half[0] or abs(point[1]) > half[1] or abs(point[2]) > half[2]:
            continue
        inside = outside = False
        stack[0], pending = 0, 1
        while pending and not (inside and outside):
            pending -= 1
            node = nodes[stack[pending]]
            while node.behind:
                height = dot(vec(node.normal), point) + node.offset
                if abs(height) <= tolerance:
                    stack[pending] = node.behind + (height <= 0)
                    pending += 1
                node = nodes[node.behind + (height > 0)]
            inside, outside = inside or node.inside, outside or not node.inside
        states[index] = ON if inside and outside else IN if inside else OUT
