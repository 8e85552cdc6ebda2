"""The octree as users see it: a set of voxels with a size and a place. The algorithms are next door."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxmodel.grid import Grid
from voxmodel.octree import (
    alignment,
    booleans,
    codes,
    components,
    contacts,
    cubes,
    dense,
    lookup,
    morphology,
    moves,
    placement,
    quadtree,
    rays,
    rescale,
)
from voxmodel.octree.booleans import DIFFERENCE, INTERSECTION, UNION, XOR
from voxmodel.octree.boxes import box_of
from voxmodel.octree.bricks import rank_of
from voxmodel.octree.distance import offset_by
from voxmodel.octree.faces import Faces, list_faces
from voxmodel.octree.leaves import Leaves
from voxmodel.octree.rescale import Rule
from voxmodel.octree.voxelset import VoxelSet, triple
from voxmodel.runtime import arrays, hooks, matrices
from voxmodel.runtime.arrays import Bools, Floats, Ints, frozen
from voxmodel.runtime.doubts import Doubtful, made_from, with_doubts
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.frames import HALF_TURN, InFrame, with_frame
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.notebook import ShowsItself

_BOX_STATES = np.array(["empty", "full", "mixed"])


class Octree(VoxelSet, Doubtful, InFrame, ShowsItself):
    """An immutable set of voxels. Voxel index i covers `anchor + [i, i + 1) * voxel`.

    Lengths, points and boxes are in world units; a box is its low and its high corner.
    The constructor, `nodes`, `links` and `key_offset` are for this package, and may change.
    """

    def __init__(
        self, voxels: VoxelSet, voxel: float, anchor: ArrayLike = (0, 0, 0), rule: Rule | None = None
    ) -> None:
        if not isinstance(voxels, VoxelSet):
            raise InputError("make an octree with to_octree, or Octree.from_grid, from_points or from_codes")
        super().__init__(voxels.nodes, voxels.key_offset)
        self._voxel, self._anchor = arrays.positive(voxel, "voxel"), frozen(arrays.vector(anchor, "anchor"))
        self._rule = rule
        self._doubts = voxels.warnings if isinstance(voxels, Octree) else ()

    @classmethod
    def from_grid(cls, grid: Grid | ArrayLike) -> Octree:
        """The solid cells of a grid of cubes. A plain array has unit cells and starts at the origin."""
        grid = grid.aligned() if isinstance(grid, Grid) else Grid(grid)
        if not grid.is_even:
            raise InputError("an octree's voxels are cubes of one size, but these cells are uneven")
        voxel = placement.cube_side(grid.spacing)
        low, anchor = placement.anchored(grid.origin, np.zeros(3), voxel)
        return made_from(grid, cls(dense.pack(grid.occupied, low), voxel, anchor))

    @classmethod
    def from_points(cls, points: ArrayLike, voxel: float) -> Octree:
        """The voxels that hold at least one of the points."""
        voxel = arrays.positive(voxel, "voxel")
        indices = placement.voxels_at(arrays.points_of(points).reshape(-1, 3), np.zeros(3), voxel)
        return cls(cubes.from_cubes(indices, np.ones(len(indices), np.int64)), voxel)

    @classmethod
    def from_codes(
        cls, texts: Iterable[str] | str, voxel: float = 1.0, origin: ArrayLike = (0, 0, 0)
    ) -> Octree:
        """The union of octal location codes, such as "03X", in a root cube whose low corner is `origin`."""
        voxel = arrays.positive(voxel, "voxel")
        shift, anchor = placement.anchored(arrays.vector(origin, "origin"), np.zeros(3), voxel)
        return cls(moves.shifted(cubes.from_cubes(*codes.parsed(texts)), shift), voxel, anchor)

    def to_grid(self) -> Grid:
        """The tight box of the voxels as a dense grid."""
        require_memory(math.prod(self.shape), f"a grid of shape {self.shape}", "Use a larger voxel")
        data = frozen(dense.fill(self, self.extent[0], self.shape))
        return made_from(self, Grid(data, self.origin, self._voxel))

    def to_points(self) -> Floats:
        """The centre of every voxel, shape (count, 3)."""
        return self._anchor + (cubes.indices_of(self) + 0.5) * self._voxel

    # Measures

    @property
    def voxel(self) -> float:
        return self._voxel

    @property
    def anchor(self) -> Floats:
        return self._anchor

    @property
    def rule(self) -> Rule | None:
        """The rule that `to_octree` made it by. None if it was made in any other way, or read from a file."""
        return self._rule

    @property
    def volume(self) -> float:
        return self.count * self._voxel**3

    @functools.cached_property
    def area(self) -> float:
        """The area of the exposed faces of the voxels. On a slope, that is more than the smooth surface's."""
        return sum(contacts.exposed_faces(self)) * self._voxel**2

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.nodes)

    @property
    def bounds(self) -> Floats:
        """The low and the high corner of the tight box of the voxels, shape (2, 3)."""
        return self._anchor + self.extent * self._voxel

    @property
    def origin(self) -> Floats:
        return np.asarray(self.bounds[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return triple(self.extent[1] - self.extent[0])

    @property
    def spacing(self) -> Floats:
        return np.full(3, self._voxel)

    def __repr__(self) -> str:
        return f"Octree({self.count:,} voxels of {self._voxel:g}, bounds={self.bounds.tolist()})"

    # Booleans

    def __or__(self, other: object) -> Octree:
        return self._combine(other, UNION) if isinstance(other, Octree) else NotImplemented

    def __and__(self, other: object) -> Octree:
        return self._combine(other, INTERSECTION) if isinstance(other, Octree) else NotImplemented

    def __sub__(self, other: object) -> Octree:
        return self._combine(other, DIFFERENCE) if isinstance(other, Octree) else NotImplemented

    def __xor__(self, other: object) -> Octree:
        return self._combine(other, XOR) if isinstance(other, Octree) else NotImplemented

    def __eq__(self, other: object) -> bool:
        """Whether both fill the same space."""
        return (
            alignment.same_space(self, other.in_frame(self._frame))
            if isinstance(other, Octree)
            else NotImplemented
        )

    def __le__(self, other: object) -> bool:
        return self.issubset(other) if isinstance(other, Octree) else NotImplemented

    def __lt__(self, other: object) -> bool:
        return self.issubset(other) and self != other if isinstance(other, Octree) else NotImplemented

    def issubset(self, other: Octree) -> bool:
        return not booleans.keeps_any(*self._aligned(other)[:2], DIFFERENCE)

    def intersects(self, other: Octree) -> bool:
        """Whether they share a voxel. Stops at the first."""
        return booleans.keeps_any(*self._aligned(other)[:2], INTERSECTION)

    def complement(self, box: ArrayLike | None = None) -> Octree:
        """The empty voxels whose centres are in `box`; by default, in `bounds`."""
        extent = self.extent if box is None else placement.centres_within(box, self._anchor, self._voxel)
        return self._with(booleans.combine(box_of(*extent), self, DIFFERENCE))

    # Look-up

    def contains(self, points: ArrayLike) -> Bools:
        """For points of shape (..., 3). A point on a face belongs to the voxel on its high side."""
        indices = placement.voxels_at(arrays.points_of(points), self._anchor, self._voxel)
        return lookup.are_set(self, indices.reshape(-1, 3)).reshape(indices.shape[:-1])

    def classify_boxes(self, boxes: ArrayLike) -> NDArray[np.str_]:
        """For boxes of shape (..., 2, 3), whether the voxels that each overlaps are "empty", "full" or "mixed"."""
        ranges = placement.overlapped(boxes, self._anchor, self._voxel)
        return _BOX_STATES[lookup.box_states(self, ranges.reshape(-1, 2, 3))].reshape(ranges.shape[:-2])

    def first_hit(self, origins: ArrayLike, directions: ArrayLike) -> rays.Hits:
        """The `distance`, `voxel_index` and face `normal` at which each ray first meets the voxels."""
        starts = placement.in_voxels(arrays.points_of(origins, "origins"), self._anchor, self._voxel)
        return rays.first_hits(self, starts, arrays.points_of(directions, "directions"), self._voxel)

    # The classical forms

    def leaves(self) -> Leaves:
        """The largest full cubes, with their neighbours, adjacency, balancing, codes and census."""
        return self._leaves

    def neighbors(self, leaf: int, direction: ArrayLike | None = None, connectivity: int = 6) -> Ints:
        """The numbers of the leaves that touch leaf number `leaf`, or only those in one of 26 directions."""
        return self._leaves.neighbors(leaf, direction, connectivity)

    def section(self, axis: str | int, position: float) -> quadtree.Quadtree:
        """The layer of voxels at `position` along "x", "y" or "z"."""
        along = placement.axis_number(axis)
        layer = placement.voxels_at(
            np.full(3, arrays.number(position, "position")), self._anchor, self._voxel
        )
        pixels = quadtree.section(self, along, int(layer[along]), self._voxel, self._anchor)
        return with_doubts(pixels, self._doubts)

    # Borders, components and morphology

    def border(self, connectivity: int = 6) -> Octree:
        """The voxels with an empty one among their 6, 18 or 26 neighbours."""
        return self._with(morphology.border(self, rank_of(connectivity)))

    def faces(self) -> Faces:
        """Each exposed face, as its `voxel_index` and its outward `normal`."""
        return list_faces(self)

    def components(self, connectivity: int = 6) -> list[Octree]:
        """The connected parts, largest first."""
        return list(map(self._with, components.components(self, rank_of(connectivity))))

    def cavities(self, connectivity: int = 6) -> list[Octree]:
        """The closed voids, largest first. `connectivity` is that of the empty voxels."""
        return list(map(self._with, components.cavities(self, rank_of(connectivity))))

    def fill_cavities(self, connectivity: int = 6) -> Octree:
        return self._with(components.filled(self, rank_of(connectivity)))

    def dilate(self, n: int = 1, connectivity: int = 6) -> Octree:
        """With every voxel added that is at most `n` steps away."""
        return self._with(morphology.dilate(self, arrays.whole(n, "n"), rank_of(connectivity)))

    def erode(self, n: int = 1, connectivity: int = 6) -> Octree:
        """Without the voxels that are at most `n` steps from an empty one."""
        return self._with(morphology.erode(self, arrays.whole(n, "n"), rank_of(connectivity)))

    def opening(self, n: int = 1, connectivity: int = 6) -> Octree:
        return self.erode(n, connectivity).dilate(n, connectivity)

    def closing(self, n: int = 1, connectivity: int = 6) -> Octree:
        return self.dilate(n, connectivity).erode(n, connectivity)

    def offset(self, distance: float) -> Octree:
        """Grown by a Euclidean distance between the centres of voxels, or shrunk by a negative one."""
        return self._with(offset_by(self, arrays.number(distance, "distance") / self._voxel))

    def shell(self, thickness: float) -> Octree:
        """What is left on hollowing it out to a wall of this thickness."""
        if arrays.positive(thickness, "thickness") < self._voxel and not math.isclose(thickness, self._voxel):
            raise InputError(f"a wall of {thickness:g} is thinner than one voxel of {self._voxel:g}")
        return self - self.offset(-thickness)

    # Transforms

    def coarsen(self, factor: int = 2, rule: Rule = "center") -> Octree:
        """With voxels `factor` times as large, a power of two."""
        voxels = rescale.coarsened(self, placement.factor_doublings(factor), rule)
        return made_from(self, Octree(voxels, self._voxel * factor, self._anchor))

    def refine(self, factor: int = 2) -> Octree:
        """The same space in voxels `factor` times as small, a power of two."""
        voxels = rescale.refined(self, placement.factor_doublings(factor))
        return made_from(self, Octree(voxels, self._voxel / factor, self._anchor))

    def translate(self, vector: ArrayLike, rule: Rule = "center") -> Octree:
        return self.transform(matrices.affine(shift=arrays.vector(vector, "the translation")), rule)

    def rotate(self, degrees: float, axis: ArrayLike = (0, 0, 1), rule: Rule = "center") -> Octree:
        """A right-handed turn about a line through the origin."""
        turn = matrices.rotation(arrays.number(degrees, "the angle"), arrays.direction(axis, "the axis"))
        return self.transform(turn, rule)

    def scale(self, factor: ArrayLike, rule: Rule = "center") -> Octree:
        """Scale about the origin by one factor, or by one for each axis. The voxels keep their size."""
        return self.transform(matrices.scaling(arrays.per_axis(factor, "the scale factor")), rule)

    def mirror(self, normal: ArrayLike, rule: Rule = "center") -> Octree:
        """Reflect in the plane through the origin that has this normal."""
        unit = arrays.direction(normal, "the normal")
        return self.transform(np.eye(3) - 2 * np.outer(unit, unit), rule)

    def transform(self, matrix: ArrayLike, rule: Rule = "center") -> Octree:
        """Apply an affine matrix. Whole-voxel shifts, quarter turns and mirrors are exact; the rest resample."""
        checked = matrices.checked(matrix)
        rescale.check_rule(rule)
        turn = placement.quarter_turn(checked[:3, :3])
        shift = placement.whole_shift(checked[:3, 3], np.zeros(3), self._voxel)
        if turn is not None and shift is not None:
            extra, anchor = placement.anchored(turn @ self._anchor, self._anchor, self._voxel)
            moved = Octree(moves.moved(self, turn, shift + extra), self._voxel, anchor)
            frame = None if (turn == np.diag(HALF_TURN)).all() else self._frame  # As for a solid.
            return with_frame(with_doubts(moved, self._doubts), frame)
        if not self:
            return self
        resampled: Octree = hooks.resampled(self, checked, rule)
        return resampled

    @functools.cached_property
    def _leaves(self) -> Leaves:
        return Leaves(*cubes.cubes_in(self, self.extent), self.key_offset)

    def _with(self, voxels: VoxelSet) -> Octree:
        return made_from(self, Octree(voxels, self._voxel, self._anchor))

    def _aligned(self, other: object) -> alignment.Aligned:
        if not isinstance(other, Octree):
            raise InputError(f"expected an octree, not {type(other).__name__}. Convert it with to_octree.")
        return alignment.aligned(self, other.in_frame(self._frame))

    def _combine(self, other: Octree, table: int) -> Octree:
        a, b, voxel, anchor = self._aligned(other)
        result = with_doubts(
            Octree(booleans.combine(a, b, table), voxel, anchor), self._doubts + other._doubts
        )
        return with_frame(result, self._frame or other._frame)

    def _half_turned(self) -> Any:
        return self.transform(np.diag(HALF_TURN))
