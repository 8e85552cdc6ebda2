"""The surfaces of each kind of leaf, about a new origin, with how far each may be from where it should be."""

from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import numpy as np

from voxmodel.classify.fields.opaque import Callback
from voxmodel.classify.merge import EXTENT, merge_surfaces
from voxmodel.classify.placed import Placed
from voxmodel.classify.surfaces import BLOCKS, FORMULA, MESH, OPAQUE, SURFACE
from voxmodel.mesh.integrals import surface_area
from voxmodel.octree.links import Links
from voxmodel.octree.nodes import BRICK
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints, frozen
from voxmodel.runtime.limits import require_memory
from voxmodel.solids.bounds import placed_vertices
from voxmodel.solids.implicit.fields import Field, Opaque
from voxmodel.solids.implicit.program import INSTRUCTION
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.shapes import PLANE, Shape
from voxmodel.solids.voxels import Voxels

_EVALUATION_ROUNDING = 8 * EPS
_THINNEST_SHARE = 1e-3  # Merging never moves a surface by more than this share of its primitive's thickness.
_FOLDS = 2  # No curved primitive has more area within a box than this many times the box's.
_RIM = 1.25  # The layer over a surface is a little larger than area × thickness, for its convex edges.
_BYTES_PER_TRIANGLE = 300

_Leaf = TypeVar("_Leaf")


class Surfaces(NamedTuple):
    """Leaf `owners[i]` lies within `literals[i]`, which counts `records` from 1."""

    records: Array
    owners: Ints
    literals: Ints
    stray_volume: float  # The most that rounding and merging can have changed, within the region.
    facet_volume: float = 0.0  # The same for faceting.


class Leaves:
    def __init__(self, placed: Placed, region: Floats, origin: Floats) -> None:
        self._flat, self._primitives, self._origin = placed.flat, placed.primitives, origin
        flat = placed.flat
        bounded = np.asarray(np.isfinite(placed.boxes).all(axis=(1, 2)))
        boxes = np.where(bounded[:, None, None], placed.boxes, region)
        self._region = region - origin
        self._scale = float(np.abs(region - origin).max())
        shifts = flat.matrices[:, :3, 3] - origin
        inverses = np.linalg.inv(flat.matrices[:, :3, :3])
        self._frames = np.concatenate([inverses, -inverses @ shifts[:, :, None]], axis=2)

        own_reach = np.abs(boxes - flat.matrices[:, None, :3, 3]).max(axis=(1, 2)) * 3**0.5
        lengths = np.linalg.norm(flat.matrices[:, :3, :3], axis=1)
        own_size = own_reach / lengths.min(axis=1)
        # A bounded primitive is of about unit size in its own coordinates, however it is stretched.
        sized = self._primitives.leaves[bounded[self._primitives.leaves]]
        own_size[sized] = 2 * own_reach[sized] / lengths[sized].max(axis=1)
        evaluated = np.abs(origin).max() / 4 + self._scale + np.abs(shifts).max(axis=1) + own_reach
        self._slack = (
            flat.rounding.shift + flat.rounding.stretch * own_size + _EVALUATION_ROUNDING * evaluated
        )
        self._tolerance = 4 * self._slack + flat.blur.shift + flat.blur.stretch * own_size

        self._extents = np.zeros(len(boxes), EXTENT)
        self._extents["centre"] = boxes.mean(axis=1) - origin
        self._extents["half"] = (boxes[:, 1] - boxes[:, 0]) / 2
        self._extents["radius"] = lengths[:, :2].max(axis=1)
        self._extents["most"] = _THINNEST_SHARE * np.where(bounded, lengths.min(axis=1), self._scale)

        sides = np.minimum(boxes[:, 1], region[1]) - np.maximum(boxes[:, 0], region[0])
        sides += 2 * self._tolerance[:, None]
        self._box_faces = (
            np.roll(sides, 1, axis=1) * np.roll(sides, 2, axis=1) * (sides > 0).all(axis=1)[:, None]
        )

    def _of_kind(self, kind: type[_Leaf]) -> list[tuple[int, _Leaf]]:
        if len(self._primitives.leaves) == len(self._flat.leaves):
            return []
        return [(index, leaf) for index, leaf in enumerate(self._flat.leaves) if isinstance(leaf, kind)]

    def _records(self, kind: int | Floats, owners: Ints | list[int]) -> Array:
        records = np.zeros(len(owners), SURFACE)
        records["kind"], records["frame"] = kind, self._frames[owners]
        records["slack"], records["tolerance"] = self._slack[owners], self._tolerance[owners]
        return records

    def primitives(self) -> Surfaces:
        if not self._primitives.shapes:
            return _distinct(np.empty(0, SURFACE), {}, 0.0)
        owners, rows = self._primitives.rows([_surface_table(shape) for shape in self._primitives.shapes])
        records = self._records(rows[:, 0], owners)
        records["squares"], records["linear"] = rows[:, 1:4], rows[:, 4:7]
        records["constant"], records["noise"] = rows[:, 7], rows[:, 8]
        flat = records["kind"] == PLANE
        planes = np.einsum("ni,nij->nj", rows[flat, 4:7], records["frame"][flat])
        planes[:, 3] += rows[flat, 7]
        records["frame"][flat, 0] = planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
        literals, moved = merge_surfaces(records, self._extents[owners], self._scale)
        shadows = np.where(flat[:, None], np.abs(records["frame"][:, 0, :3]), 2 * _FOLDS)
        stray = _RIM * (moved + self._slack[owners]) @ (shadows * self._box_faces[owners]).sum(axis=1)
        return Surfaces(records, owners, literals, float(stray))

    def meshes(self) -> tuple[Surfaces, list[Floats]]:
        """Also gives the triangles of each."""
        found = self._of_kind(Polyhedron)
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
            alike = known.setdefault((self._extents[index].tobytes(), leaf.deviation), [])
            numbers[index] = next(
                (other for other in alike if np.array_equal(soups[other], soup)), len(soups)
            )
            if numbers[index] == len(soups):
                alike.append(len(soups))
                soups.append(soup)
                kept.append((index, leaf))

        owners = [index for index, _ in kept]
        records, norms = self._records(MESH, owners), self._flat.norms[owners]
        stored = np.array([2 * leaf.precision * np.abs(leaf.vertices).max() for _, leaf in kept])
        thickness = 2 * self._extents["half"][owners].min(axis=1)
        records["tolerance"] = np.minimum(records["tolerance"] + stored * norms, _THINNEST_SHARE * thickness)
        records["deviation"] = norms * [leaf.deviation for _, leaf in kept]
        layers = _RIM * np.array([surface_area(soup) for soup in soups])
        facets = 0.0
        for soup, layer, norm, (index, leaf) in zip(soups, layers, norms, kept):
            volume = norm * layer * (leaf.deviation if leaf.mean_deviation is None else leaf.mean_deviation)
            if volume and (self._extents["half"][index] > np.ptp(self._region, axis=0)).any():
                near = self._region + norm * leaf.deviation * np.array([[-1], [1]])
                volume = min(volume, norm * leaf.deviation * _RIM * _area_within(soup, near))
            facets += volume
        return _distinct(records, numbers, records["slack"] @ layers, facets), soups

    def octrees(self) -> tuple[Surfaces, Links]:
        """Also gives the links of all their trees, joined."""
        numbers, kept = self._number(self._of_kind(Voxels), lambda leaf: id(leaf.tree))
        records = self._records(BLOCKS, [index for index, _ in kept])
        parts = [Links(np.empty((0, 8), np.int32), np.empty(0, np.int32), np.empty((0, BRICK), np.uint64))]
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
            stray += record["slack"] * tree.area * (self._flat.norms[index] / tree.voxel) ** 2
        links = (
            parts[1] if len(parts) == 2 else Links(*(frozen(np.concatenate(each)) for each in zip(*parts)))
        )
        return _distinct(records, numbers, stray), links

    def fields(self) -> tuple[Surfaces, Array, list[Callback]]:
        """Also gives the instructions of all formulas, joined, and the callbacks that must be kept alive."""
        found: list[tuple[int, Field | Opaque]] = [*self._of_kind(Field), *self._of_kind(Opaque)]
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
            index: known.setdefault((identity(leaf), self._frames[index].tobytes()), len(known))
            for index, leaf in found
        }
        return numbers, list({numbers[index]: (index, leaf) for index, leaf in found}.values())


def _distinct(records: Array, numbers: dict[int, int], stray: float, facets: float = 0.0) -> Surfaces:
    """For leaves that are one surface each: `numbers` maps them to their records."""
    owners, literals = np.array(list(numbers), np.int64), 2 * np.array(list(numbers.values()), np.int64) + 2
    return Surfaces(records, owners, literals, float(stray), float(facets))


def _area_within(triangles: Floats, box: Floats) -> float:
    """An upper bound: a triangle's shadows are no larger than those of the part of its box within `box`."""
    a, b, c = triangles.transpose(1, 0, 2)
    sides = np.minimum(np.maximum(np.maximum(a, b), c), box[1]) - np.maximum(
        np.minimum(np.minimum(a, b), c), box[0]
    )
    within = (sides >= 0).all(axis=1)
    faces = np.roll(sides[within], 1, axis=1) * np.roll(sides[within], 2, axis=1)
    shadows = np.abs(np.cross(b[within] - a[within], c[within] - a[within])) / 2
    return float(np.linalg.norm(np.minimum(shadows, faces), axis=1).sum())


def _surface_table(shape: Shape) -> Floats:
    """Rows of kind, squares, linear, constant and noise."""
    table = np.zeros((len(shape.planes) + (shape.curved is not None), 9))
    table[: len(shape.planes), 4:8] = shape.planes
    if (curved := shape.curved) is not None:
        table[-1] = curved.kind, *curved.squares, *curved.linear, curved.constant, curved.noise
    return table
