"""A body's partition as a CSG tree of primitives."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from voxmodel.brep.body import CONE, CYLINDER, SPHERE
from voxmodel.brep.logic import Branch
from voxmodel.brep.partition import Content, Cut, Faceted, Node, Partition
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.matrices import affine
from voxmodel.solids import shapes
from voxmodel.solids.shapes import FaceSurface
from voxmodel.solids.solid import Boolean, Call, Complement, Operation, Solid, intersection, union

_BEHIND = shapes.shape([(0, 0, 1, 0)])
_CALL = Call("face")
_ALL, _NOTHING = intersection(), union()


class Choice(NamedTuple):
    surface: Solid
    within: "Tree"
    beyond: "Tree"


Tree: TypeAlias = Choice | bool | None  # None stands for the facets.


class HalfSpaces:
    """Makes one primitive for each surface, however often it is used. Each may be `noise` from the true one."""

    def __init__(self, partition: Partition, noise: float) -> None:
        self._partition, self._noise = partition, noise
        self._primitives: dict[object, Solid] = {}

    def tree_in(self, box: Floats, faceted: list[Node]) -> Tree:
        """For a box along the partition's axes. The cells that are left to the facets are added to `faceted`."""
        axes, (low, high) = self._partition.axes, box.tolist()
        centre, half = box.mean(axis=0) @ axes, (np.ptp(box, axis=0)[:, None] / 2 * axes).tolist()
        x, y, z = centre.tolist()

        def meets(node: Node) -> bool:
            return all(a <= b and c <= d for a, b, c, d in zip(node.low, high, low, node.high))

        def of(content: Content) -> Tree:
            if isinstance(content, Faceted):
                faceted.append(content.node)
                return None
            if isinstance(content, Branch):
                return Choice(self._round(content.surface), of(content.within), of(content.beyond))
            if not isinstance(content, Cut):
                return content
            a, b, c, d = content.plane
            level, reach = a * x + b * y + c * z + d, sum(abs(a * i + b * j + c * k) for i, j, k in half)
            if level > reach or not meets(content.behind):
                return of(self._partition.content_of(content.before))
            behind = of(self._partition.content_of(content.behind))
            if level < -reach or not meets(content.before):
                return behind
            before = of(self._partition.content_of(content.before))
            return behind if behind is before else Choice(self._plane(content.plane), behind, before)

        return of(self._partition.content_of(self._partition.root))

    def _plane(self, plane: tuple[float, ...]) -> Solid:
        if plane not in self._primitives:
            a, b, c, d = plane
            sign = math.copysign(1.0, c)  # An orthonormal basis with no branch, after Duff and others.
            k = -1 / (sign + c)
            rows = (
                (1 + sign * a * a * k, a * b * k, a),
                (sign * a * b * k, sign + b * b * k, b),
                (-sign * a, -b, c),
            )
            matrix = np.array([*((*row, -d * row[2]) for row in rows), (0, 0, 0, 1)], float)
            self._primitives[plane] = FaceSurface(_BEHIND, matrix, _CALL, self._noise)
        return self._primitives[plane]

    def _round(self, surfaces: Array) -> Solid:
        kind, frame, radius, minor, _ = surfaces[0].tolist()
        key = kind, frame.tobytes(), radius, minor
        if key not in self._primitives:
            if kind == CONE:
                shape, sizes = shapes.INFINITE_CONE, np.array([math.tan(minor), math.tan(minor), 1])
            elif kind == CYLINDER:
                shape, sizes = shapes.INFINITE_CYLINDER, np.full(3, radius)
            elif kind == SPHERE:
                shape, sizes = shapes.BALL, np.full(3, minor)
            else:
                shape, sizes = shapes.ring(minor / radius), np.full(3, radius)
            matrix = affine(frame[1:].T * sizes, frame[0])
            self._primitives[key] = FaceSurface(shape, matrix, _CALL, self._noise / float(sizes.max()))
        return self._primitives[key]


def solid_of(tree: Tree, facets: Solid | None) -> Solid:
    if not isinstance(tree, Choice):
        return facets if tree is None and facets is not None else _ALL if tree else _NOTHING
    surface, within, beyond = tree
    if isinstance(within, bool) and isinstance(beyond, bool):
        return surface if within else Complement(surface)
    if isinstance(within, bool):
        rest = solid_of(beyond, facets)
        return (
            Boolean(Operation.UNION, (surface, rest))
            if within
            else Boolean(Operation.DIFFERENCE, (rest, surface))
        )
    if beyond is True:
        return Boolean(Operation.UNION, (Complement(surface), solid_of(within, facets)))
    kept = Boolean(Operation.INTERSECTION, (surface, solid_of(within, facets)))
    if beyond is False:
        return kept
    return Boolean(
        Operation.UNION, (kept, Boolean(Operation.DIFFERENCE, (solid_of(beyond, facets), surface)))
    )
