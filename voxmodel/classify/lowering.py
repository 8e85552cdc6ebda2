"""From a CSG tree to the flat arrays that kernels read. Nothing is compiled for a model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.classify.merge import EXTENT, merge_surfaces
from voxmodel.classify.scene import MESH, SURFACE, Scene
from voxmodel.classify.tape import FALSE, Span, write_tape
from voxmodel.mesh.boxtree import build_box_trees
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.limits import require_memory
from voxmodel.solids.bounds import leaf_boxes, placed_vertices, primitives_of, tree_box
from voxmodel.solids.flatten import AND, LEAF, flatten
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.shapes import PLANE, Shape
from voxmodel.solids.solid import as_solid

_EVALUATION_ROUNDING = 8 * EPS
_THINNEST_SHARE = 1e-3  # Merging never moves a surface by more than this share of its primitive's thickness.
_FOLDS = 2  # No curved primitive has more area within a box than this many times the box's.
_RIM = 1.25  # The layer around a mesh is a little larger than area × thickness, for its convex edges.
_BYTES_PER_TRIANGLE = 300


@dataclass(frozen=True)
class Model:
    """A solid in the coordinates (world − origin) / spacing."""

    scene: Scene
    rows: Array
    span: Span
    origin: Floats
    stray_volume: float  # The most that rounding and merging can have changed, within the region.
    facet_volume: float  # The same for faceting.


class Placed:
    """A solid with its leaves placed in the world, ready to be lowered into any frame."""

    def __init__(self, thing: object, fineness: float = COARSE) -> None:
        self.solid, self.fineness = as_solid(thing), fineness
        self.flat = flatten(self.solid, fineness)
        self.primitives = primitives_of(self.flat)
        self.boxes = leaf_boxes(self.flat, self.primitives)
        self.box = tree_box(self.flat, self.boxes)

    @property
    def doubts(self) -> list[str]:
        leaves = self.flat.leaves
        return list(dict.fromkeys(d for leaf in leaves if isinstance(leaf, Polyhedron) for d in leaf.doubts))

    def box_is_tight(self) -> bool:
        """True for a union of leaves, as each one's box is exact."""
        # A union is stored as the complement of an AND of complements.
        is_union: list[bool] = []  # By literal.
        for operation, operands in self.flat.gates:
            if operation == LEAF:
                is_union += (True, False)
            else:
                is_union += (False, operation == AND and all(is_union[operand ^ 1] for operand in operands))
        return is_union[self.flat.result]

    def neighbourhood(self) -> Floats:
        """A finite box, never flat, around the solid if it is bounded and else around all its features."""
        if self.box is not None and np.isfinite(self.box).all() and (self.box[1] > self.box[0]).any():
            return self.box
        anchors, radii = self.flat.matrices[:, :3, 3], self.flat.norms[:, None]
        points = np.concatenate([anchors - radii, anchors + radii, self.boxes.reshape(-1, 3)])
        points = points[np.isfinite(points).all(axis=1)]
        return np.array([points.min(axis=0), points.max(axis=0)] if len(points) else [[-1.0] * 3, [1.0] * 3])

    def lower(self, region: Floats, origin: Floats | None = None, spacing: ArrayLike | None = None) -> Model:
        """The model for work within the box `region`. `spacing` is given for a lattice of voxels."""
        origin = region.mean(axis=0) if origin is None else origin
        sizes = np.ones(3) if spacing is None else np.broadcast_to(np.asarray(spacing, float), 3)
        leaves = _Leaves(self, region, origin)
        owners, smooth = leaves.smooth_surfaces()
        literals, moved = merge_surfaces(smooth, leaves.extents[owners], leaves.scale)
        stray = (moved * _FOLDS + leaves.slack[owners]) @ leaves.areas[owners] * _FOLDS

        mesh_owners, mesh_literals, meshes, soups = leaves.meshes(len(smooth))
        areas = np.array([triangle_areas(soup).sum() for soup in soups])
        stray += _RIM * meshes["slack"] @ areas
        facet_volume = _RIM * meshes["deviation"] @ areas

        surfaces = np.concatenate([smooth, meshes], dtype=SURFACE)
        if spacing is not None:
            _to_lattice(surfaces, soups, sizes)
        trees, surfaces["root"][len(smooth) :] = build_box_trees(soups)

        owners, literals = np.concatenate([owners, mesh_owners]), np.concatenate([literals, mesh_literals])
        order = np.argsort(owners, kind="stable")
        rows, span = write_tape(self.flat, owners[order], literals[order], len(surfaces))
        return Model(Scene(surfaces, trees), rows, span, origin, float(stray), float(facet_volume))


def triangle_areas(triangles: Floats) -> Floats:
    (ax, ay, az), (bx, by, bz) = (triangles[:, 1] - triangles[:, 0]).T, (triangles[:, 2] - triangles[:, 0]).T
    return np.asarray(
        np.sqrt((ay * bz - az * by) ** 2 + (az * bx - ax * bz) ** 2 + (ax * by - ay * bx) ** 2) / 2
    )


class _Leaves:
    """The size and the accuracy of each leaf, about a new origin."""

    def __init__(self, placed: Placed, region: Floats, origin: Floats) -> None:
        self._flat, self._primitives, self._origin = placed.flat, placed.primitives, origin
        flat = placed.flat
        bounded = np.isfinite(placed.boxes).all(axis=(1, 2))
        boxes = np.where(bounded[:, None, None], placed.boxes, region)
        self.scale = float(np.abs(region - origin).max())
        self.shifts = flat.matrices[:, :3, 3] - origin

        own_reach = np.abs(boxes - flat.matrices[:, None, :3, 3]).max(axis=(1, 2)) * 3**0.5
        lengths = np.linalg.norm(flat.matrices[:, :3, :3], axis=1)
        own_size = own_reach / lengths.max(axis=1, initial=0)
        evaluated = np.abs(origin).max() / 4 + self.scale + np.abs(self.shifts).max(axis=1) + own_reach
        self.slack = flat.rounding.shift + flat.rounding.stretch * own_size + _EVALUATION_ROUNDING * evaluated
        self.tolerance = 4 * self.slack + flat.blur.shift + flat.blur.stretch * own_size

        self.extents = np.zeros(len(boxes), EXTENT)
        self.extents["centre"] = boxes.mean(axis=1) - origin
        self.extents["half"] = (boxes[:, 1] - boxes[:, 0]) / 2
        self.extents["radius"] = lengths[:, :2].max(axis=1)
        self.extents["most"] = _THINNEST_SHARE * np.where(bounded, lengths.min(axis=1), self.scale)

        margin = self.tolerance[:, None]
        sides = np.minimum(boxes[:, 1], region[1]) - np.maximum(boxes[:, 0], region[0]) + 2 * margin
        self.areas = 2 * (sides * np.roll(sides, 1, axis=1)).sum(axis=1) * (sides > 0).all(axis=1)

    def smooth_surfaces(self) -> tuple[Ints, Array]:
        """All planes and curved surfaces, and the leaf that each bounds."""
        if not self._primitives.shapes:
            return np.empty(0, np.int64), np.empty(0, SURFACE)
        owners, rows = self._primitives.rows([_surface_table(shape) for shape in self._primitives.shapes])
        inverses = np.linalg.inv(self._flat.matrices[:, :3, :3])
        frames = np.concatenate([inverses, -inverses @ self.shifts[:, :, None]], axis=2)[owners]
        surfaces = np.zeros(len(owners), SURFACE)
        surfaces["kind"], surfaces["squares"], surfaces["linear"] = rows[:, 0], rows[:, 1:4], rows[:, 4:7]
        surfaces["constant"], surfaces["noise"] = rows[:, 7], rows[:, 8]
        surfaces["slack"], surfaces["tolerance"] = self.slack[owners], self.tolerance[owners]

        flat = surfaces["kind"] == PLANE
        planes = np.einsum("ni,nij->nj", rows[flat, 4:7], frames[flat])
        planes[:, 3] += rows[flat, 7]
        frames[flat, 0] = planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
        surfaces["frame"] = frames
        return owners, surfaces

    def meshes(self, first_surface: int) -> tuple[Ints, Ints, Array, list[Floats]]:
        """The leaves that are meshes and their literals; then the distinct ones, and their triangles."""
        flat = self._flat
        found = [(index, leaf) for index, leaf in enumerate(flat.leaves) if isinstance(leaf, Polyhedron)]
        count = sum(len(leaf.faces) for _, leaf in found)
        require_memory(count * _BYTES_PER_TRIANGLE, f"a model of {count:,} triangles", "Use fewer")
        surfaces = np.zeros(len(found), SURFACE)
        surfaces["kind"] = MESH
        literals: list[int] = []
        soups: list[Floats] = []
        known: dict[tuple[bytes, float], list[int]] = {}
        for index, leaf in found:
            if not len(leaf.faces):
                literals.append(FALSE)
                continue
            matrix = flat.matrices[index]
            mirrored = np.linalg.det(matrix[:3, :3]) < 0
            vertices = np.ascontiguousarray(placed_vertices(leaf, matrix) - self._origin)
            soup = vertices.take(leaf.faces[:, ::-1] if mirrored else leaf.faces, axis=0)
            alike = known.setdefault((self.extents[index].tobytes(), leaf.deviation), [])
            number = next((other for other in alike if np.array_equal(soups[other], soup)), len(soups))
            literals.append(2 * (first_surface + number + 1))
            if number == len(soups):
                alike.append(number)
                soups.append(soup)
                stored = 2 * leaf.precision * np.abs(leaf.vertices).max() * flat.norms[index]
                most = _THINNEST_SHARE * 2 * self.extents["half"][index].min()
                surfaces["slack"][number] = self.slack[index]
                surfaces["tolerance"][number] = min(self.tolerance[index] + stored, most)
                surfaces["deviation"][number] = leaf.deviation * flat.norms[index]
        owners = np.array([index for index, _ in found], np.int64)
        return owners, np.array(literals, np.int64), surfaces[: len(soups)], soups


def _surface_table(shape: Shape) -> Floats:
    """Rows of kind, squares, linear, constant and noise."""
    table = np.zeros((len(shape.planes) + (shape.curved is not None), 9))
    table[: len(shape.planes), 4:8] = shape.planes
    if (curved := shape.curved) is not None:
        table[-1] = curved.kind, *curved.squares, *curved.linear, curved.constant, curved.noise
    return table


def _to_lattice(surfaces: Array, soups: list[Floats], spacing: Floats) -> None:
    frames, flat = surfaces["frame"], surfaces["kind"] == PLANE
    frames[:, :, :3] *= spacing
    frames[flat, 0] /= np.linalg.norm(frames[flat, 0, :3], axis=1, keepdims=True)
    for distance in ("slack", "tolerance", "deviation"):
        surfaces[distance] /= spacing.min()
    for soup, slack in zip(soups, surfaces["slack"][len(surfaces) - len(soups) :]):
        # Ties between rays and edges are decided exactly, so what is meant to be on the lattice must be.
        soup /= spacing
        nearest = np.rint(2 * soup) / 2
        np.copyto(soup, nearest, where=np.abs(soup - nearest) <= slack / 2)
