"""The surfaces of each kind of leaf, about a new origin, with how far each may be from where it should be."""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.merge import EXTENT, Digits, merge_surfaces
from voxmodel.engine.lowering.rounding import THINNEST_SHARE, rounding_of
from voxmodel.engine.surfaces.function import Callback
from voxmodel.engine.surfaces.record import BLOCKS, FORMULA, MESH, OPAQUE, SURFACE
from voxmodel.mesh.integrals import surface_area
from voxmodel.octree.links import Links
from voxmodel.octree.nodes import BRICK
from voxmodel.runtime.arrays import Array, Floats, Ints, frozen
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.vectors import dot, length, reach, scaled, store, store_row, vec
from voxmodel.solids.bounds import placed_vertices
from voxmodel.solids.implicit.fields import Field, Opaque
from voxmodel.solids.implicit.program import INSTRUCTION
from voxmodel.solids.placing import column
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.shapes import PLANE, Shape
from voxmodel.solids.voxels import Voxels

_FOLDS = 2  # No curved primitive has more area within a box than this many times the box's.
RIM = 1.25  # The layer over a surface is a little larger than area × thickness, for its convex edges.
_BYTES_PER_TRIANGLE = 300

_Leaf = TypeVar("_Leaf")


class Surfaces(NamedTuple):
    """Leaf `owners[i]` lies within `literals[i]`, which counts `records` from 1."""

    records: Array
    owners: Ints
    literals: Ints
    stray_volume: float  # The most that rounding and merging can have changed, within the region.
    facet_volume: float = 0.0  # The same for faceting.
    moved: Floats | None = None  # By merging. Where it is given, `owners[i]` was written with `records[i]`.


_NO_SURFACES = Surfaces(np.empty(0, SURFACE), np.empty(0, np.int64), np.empty(0, np.int64), 0.0)
_NO_LINKS = Links(
    frozen(np.empty((0, 8), np.int32)), frozen(np.empty(0, np.int32)), frozen(np.empty((0, BRICK), np.uint64))
)


class LeafSet:
    def __init__(self, placed: Instances, region: Floats, origin: Floats) -> None:
        self._flat, self._primitives, self._origin = placed.flat, placed.primitives, origin
        self._region, self._merging = region - origin, placed.merging
        self._scale = float(np.abs(self._region).max())
        self._rounding = rounding_of(placed, region, origin)

    def _of_kind(self, kind: type[_Leaf]) -> list[tuple[int, _Leaf]]:
        if len(self._primitives.leaves) == len(self._flat.leaves):
            return []
        return [(index, leaf) for index, leaf in enumerate(self._flat.leaves) if isinstance(leaf, kind)]

    def _records(self, kind: int, owners: list[int]) -> Array:
        records = np.zeros(len(owners), SURFACE)
        instances = self._rounding[owners]
        records["kind"], records["frame"] = kind, instances["frame"]
        records["rounding_error"], records["tolerance"] = instances["rounding_error"], instances["tolerance"]
        return records

    def primitives(self) -> Surfaces:
        if not self._primitives.shapes:
            return _NO_SURFACES
        leaves, shape_of, _ = self._primitives
        starts, table = self._primitives.table(_surface_table)
        count = (starts[1:] - starts[:-1])[shape_of].sum()
        records, extents = np.zeros(count, SURFACE), np.empty(count, EXTENT)
        owners, areas = np.empty(count, np.int64), np.empty(count)
        _write_surfaces(self._rounding, leaves, shape_of, starts, table, records, extents, owners, areas)
        own_error = records["rounding_error"].copy()
        x, y, z = self._origin.tolist()
        digits = (
            Digits(self._flat.steps, (x, y, z), float(self._merging)) if extents["digits"].any() else None
        )
        literals, moved = merge_surfaces(records, extents, self._scale, digits)
        return Surfaces(records, owners, literals, float(RIM * (moved + own_error) @ areas), moved=moved)

    def meshes(self) -> tuple[Surfaces, list[Floats]]:
        """Also gives the triangles of each."""
        found = self._of_kind(Polyhedron)
        if not found:
            return _NO_SURFACES, []
        count = sum(len(leaf.faces) for _, leaf in found)
        require_memory(count * _BYTES_PER_TRIANGLE, f"a model of {count:,} triangles", "Use fewer")
        soups: list[Floats] = []
        kept: list[tuple[int, Polyhedron]] = []
        numbers: dict[int, int] = {}
        known: dict[tuple[bytes, float], list[int]] = {}
        for index, leaf in found:
            matrix = self._flat.matrices[index]
            vertices = np.ascontiguousarray(placed_vertices(leaf, matrix) - self._origin)
            soup = vertices.take(leaf.faces[:, ::-1] if np.linalg.det(matrix) < 0 else leaf.faces, axis=0)
            alike = known.setdefault((self._rounding["extent"][index].tobytes(), leaf.deviation), [])
            numbers[index] = next(
                (other for other in alike if np.array_equal(soups[other], soup)), len(soups)
            )
            if numbers[index] == len(soups):
                alike.append(len(soups))
                soups.append(soup)
                kept.append((index, leaf))

        owners = [index for index, _ in kept]
        records, norms = self._records(MESH, owners), self._flat.norms[owners]
        stored = norms * [2 * leaf.precision * np.abs(leaf.vertices).max() for _, leaf in kept]
        stored = np.minimum(stored, self._merging / 2)
        thickness = 2 * self._rounding["extent"]["half"][owners].min(axis=1)
        records["tolerance"] = np.minimum(records["tolerance"] + stored, THINNEST_SHARE * thickness)
        records["deviation"] = norms * [leaf.deviation for _, leaf in kept]
        layers = RIM * np.array([surface_area(soup) for soup in soups])
        facets = 0.0
        for soup, layer, norm, (index, leaf) in zip(soups, layers, norms, kept):
            volume = norm * layer * (leaf.deviation if leaf.mean_deviation is None else leaf.mean_deviation)
            if volume and (self._rounding["extent"]["half"][index] > np.ptp(self._region, axis=0)).any():
                near = self._region + norm * leaf.deviation * np.array([[-1], [1]])
                area = np.linalg.norm(shadows_within(soup, near), axis=1).sum()
                volume = min(volume, norm * leaf.deviation * RIM * area)
            facets += volume
        return _distinct(records, numbers, records["rounding_error"] @ layers, facets), soups

    def octrees(self) -> tuple[Surfaces, Links]:
        """Also gives the links of all their trees, joined."""
        numbers, kept = self._number(self._of_kind(Voxels), lambda leaf: id(leaf.tree))
        if not kept:
            return _NO_SURFACES, _NO_LINKS
        records = self._records(BLOCKS, [index for index, _ in kept])
        parts = [_NO_LINKS]
        starts: dict[int, tuple[int, int]] = {}
        stray = 0.0
        for record, (index, leaf) in zip(records, kept):
            tree = leaf.tree
            if id(tree) not in starts:
                starts[id(tree)] = (
                    sum(len(part.parents) for part in parts),
                    sum(len(part.masks) for part in parts),
                )
                parts.append(tree.links)
            record["root"], record["first_mask"] = starts[id(tree)]
            record["corner"], record["shape"] = tree.extent[0] - tree.key_offset, tree.shape
            stray += record["rounding_error"] * tree.area * (self._flat.norms[index] / tree.voxel) ** 2
        links = (
            parts[1] if len(parts) == 2 else Links(*(frozen(np.concatenate(each)) for each in zip(*parts)))
        )
        return _distinct(records, numbers, stray), links

    def fields(self) -> tuple[Surfaces, Array, list[Callback]]:
        """Also gives the instructions of all formulas, joined, and the callbacks that must be kept alive."""
        found: list[tuple[int, Field | Opaque]] = [*self._of_kind(Field), *self._of_kind(Opaque)]
        if not found:
            return _NO_SURFACES, np.empty(0, INSTRUCTION), []
        numbers, kept = self._number(
            found, lambda leaf: leaf.program.tobytes() if isinstance(leaf, Field) else id(leaf)
        )
        records = self._records(FORMULA, [index for index, _ in kept])
        programs, callbacks, end = [np.empty(0, INSTRUCTION)], [], 0
        for record, (_, leaf) in zip(records, kept):
            if isinstance(leaf, Field):
                programs.append(leaf.program)
                record["root"], record["end"] = end, (end := end + len(leaf.program))
            else:
                callbacks.append(Callback(leaf))
                record["proved"] = not leaf.doubts
                record["kind"], record["constant"], record["callback"] = (
                    OPAQUE,
                    leaf.lipschitz,
                    callbacks[-1].address,
                )
        return _distinct(records, numbers, 0.0), np.concatenate(programs, dtype=INSTRUCTION), callbacks

    def _number(
        self, found: list[tuple[int, _Leaf]], identity: Callable[[_Leaf], Hashable]
    ) -> tuple[dict[int, int], list[tuple[int, _Leaf]]]:
        """Gives equal leaves in equal places one number, and lists one leaf for each number."""
        known: dict[Hashable, int] = {}
        numbers = {
            index: known.setdefault((identity(leaf), self._rounding["frame"][index].tobytes()), len(known))
            for index, leaf in found
        }
        return numbers, list({numbers[index]: (index, leaf) for index, leaf in found}.values())


def _distinct(records: Array, numbers: dict[int, int], stray: float, facets: float = 0.0) -> Surfaces:
    """For leaves that are one surface each: `numbers` maps them to their records."""
    owners, literals = np.array(list(numbers), np.int64), 2 * np.array(list(numbers.values()), np.int64) + 2
    return Surfaces(records, owners, literals, float(stray), float(facets))


def shadows_within(triangles: Floats, box: Floats) -> Floats:
    """Upper bounds on the shadows, along each axis, of the part of each triangle that is within `box`."""
    a, b, c = triangles.transpose(1, 0, 2)
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    sides = np.minimum(high, box[..., 1, :]) - np.maximum(low, box[..., 0, :])
    within, shadows = (sides >= 0).all(axis=1), np.zeros_like(sides)
    whole = np.abs(np.cross(b[within] - a[within], c[within] - a[within])) / 2
    shadows[within] = np.minimum(whole, faces_of(sides[within]))
    return np.asarray(shadows)


def faces_of(sides: Floats) -> Floats:
    """The areas of the faces of boxes, across each axis."""
    return np.asarray(np.roll(sides, 1, axis=-1) * np.roll(sides, 2, axis=-1))


@functools.lru_cache(maxsize=1024)
def _surface_table(shape: Shape) -> Floats:
    """Rows of kind, squares, linear, constant and noise."""
    table = np.zeros((len(shape.planes) + (shape.curved is not None), 9))
    table[: len(shape.planes), 4:8] = shape.planes
    if (curved := shape.curved) is not None:
        table[-1] = curved.kind, *curved.squares, *curved.linear, curved.constant, curved.noise
    return table


@kernel
def _write_surfaces(
    instances: Array,
    leaves: Ints,
    shape_of: Ints,
    starts: Ints,
    table: Floats,
    records: Array,
    extents: Array,
    owners: Ints,
    areas: Floats,
) -> None:
    """`areas` bounds the area of each surface within its leaf's box and the region."""
    index = 0
    for place in range(len(leaves)):
        instance = instances[leaves[place]]
        for entry in table[starts[shape_of[place]] : starts[shape_of[place] + 1]]:
            record, linear, shadows = records[index], vec(entry[4:]), scaled((2.0, 2.0, 2.0), _FOLDS)
            record.kind, record.constant, record.noise = entry[0], entry[7], entry[8]
            record.rounding_error, record.tolerance = instance.rounding_error, instance.tolerance
            store(record.squares, vec(entry[1:]))
            store(record.linear, linear)
            for axis in range(3):
                for other in range(4):
                    record.frame[axis, other] = instance.frame[axis, other]
            if record.kind == PLANE:
                frame = instance.frame
                shadows = (
                    dot(linear, column(frame, 0)),
                    dot(linear, column(frame, 1)),
                    dot(linear, column(frame, 2)),
                )
                size = length(shadows)
                shadows = shadows[0] / size, shadows[1] / size, shadows[2] / size
                store_row(record.frame, 0, shadows)
                record.frame[0, 3] = (dot(linear, column(frame, 3)) + record.constant) / size
            extents[index], owners[index], areas[index] = (
                instance.extent,
                leaves[place],
                reach(shadows, vec(instance.faces)),
            )
            if record.squares[2] > 0:  # It is round along z too, and a needle's tips move the most.
                extents[index].radius = max(instance.extent.radius, instance.height)
            index += 1
