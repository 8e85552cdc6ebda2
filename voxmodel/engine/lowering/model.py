"""From a CSG tree to the flat arrays that kernels read. Nothing is compiled for a model."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.leaves import LeafSet
from voxmodel.engine.regions import write_regions
from voxmodel.engine.surfaces.contract import Kind, Lowered
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.kinds import COMMON, RARE, all_kinds
from voxmodel.engine.surfaces.primitives import lower_primitives
from voxmodel.engine.surfaces.record import CALLS_BACK, FLAT, PLANAR, SURFACE, TRIANGLES, having
from voxmodel.engine.tape import TapeRef, write_tape
from voxmodel.mesh.bvh import build_bvhs, planted
from voxmodel.mesh.placing import ordered
from voxmodel.mesh.self_intersection import mark_boundary
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles, threads
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import unknown_kind

_CALLBACK_COST = 1000
_NOTHING = Lowered(np.empty(0, SURFACE), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

_Tile = TypeVar("_Tile")
_Result = TypeVar("_Result")


class Written(NamedTuple):
    """The surfaces before merging: leaf `leaves[i]` lies within `surfaces[i]`, and that was moved by `moved[i]`."""

    leaves: Ints  # In rising order.
    surfaces: Ints
    moved: Floats
    is_merged: Bools
    stray_volumes: Floats  # These two are its part in the model's.
    facet_volumes: Floats


@dataclass(frozen=True)
class Model:
    """A solid in the coordinates (world − origin) / spacing."""

    scene: Scene
    rows: Array
    tape: TapeRef
    origin: Floats
    soups: list[Floats]  # The triangles of each mesh among the surfaces, in order.
    callbacks: list[Any]  # The scene holds only their addresses.
    stray_volume: float  # The most that rounding and merging can have changed, within the region.
    facet_volume: float  # The same for faceting.
    written: Written

    @property
    def cost(self) -> int:
        """Roughly how many times slower than usual its cells are, by which budgets are divided."""
        return _CALLBACK_COST if self.callbacks else 1

    @property
    def is_flat(self) -> bool:
        return bool(having(self.scene.surfaces, FLAT).all())

    def run(self, work: Callable[[_Tile], _Result], tiles: Sequence[_Tile], label: str) -> list[_Result]:
        with self.threads():
            return run_tiles(work, tiles, label)

    def threads(self) -> AbstractContextManager[None]:
        """One thread if kernels call back, as more would only fight for the GIL."""
        return threads(1 if self.callbacks else None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Addresses mean nothing in another process, so a scene must never be pickled without its model."""
        vars(self).update(state)
        surfaces = self.scene.surfaces
        surfaces["callback"][having(surfaces, CALLS_BACK)] = [each.address for each in self.callbacks]


def lower(
    placed: Instances,
    region: Floats,
    origin: Floats | None = None,
    spacing: Floats | None = None,
    bvhs: bool = True,
    outputs: Sequence[int] | None = None,
    surveyed: bool = False,
) -> Model:
    """The model for work within the box `region`.

    `spacing` is given for voxels. A job that only scans meshes can do without their `bvhs`.
    With `outputs`, which are literals of the flat tree, the tape has one region for each: see `regions`.
    With `surveyed`, the boxes of meshes say which triangles bound them, where that is worth finding out.
    """
    origin = region.mean(axis=0) if origin is None else origin
    kinds, parts = _lowered(LeafSet(placed, region, origin, bvhs))
    surfaces = np.concatenate([part.records for part in parts], dtype=SURFACE)
    surfaces["flags"] = np.array([kind.flags for kind in kinds])[surfaces["kind"]]
    meshes = next((part.soups for part in parts if part.soups), None)
    soups, trees = meshes.each if meshes else [], build_bvhs([])[0]
    if spacing is not None:
        _to_voxels(surfaces, soups, spacing)
    if meshes and bvhs:
        trees, roots = planted([ordered(mesh).hierarchy for mesh in meshes.meshes], meshes.joined)
        surfaces["root"][having(surfaces, TRIANGLES)] = roots
        for mesh, root in zip(meshes.meshes if surveyed else (), roots.tolist()):
            mark_boundary(trees, root, mesh, region - origin)
    written, literals, stray, facets = _joined(parts)
    logic = placed.flat, written.leaves, literals, len(surfaces)
    rows, tape = write_tape(*logic) if outputs is None else write_regions(*logic, outputs)
    data = {type(part.data): part.data for part in parts}
    extras = tuple(data.get(type(kind.data), kind.data) for kind in kinds[len(COMMON) :]) or None
    callbacks = [callback for part in parts for callback in part.callbacks]
    scene = Scene(surfaces, trees, extras)
    return Model(
        scene, rows, tape, origin, soups, callbacks, stray + placed.flat.stray_volume, facets, written
    )


def _lowered(leaves: LeafSet) -> tuple[tuple[Kind, ...], list[Lowered]]:
    """The kinds that the model's kernels are compiled for, and the surfaces of those that it has."""
    kinds, parts = all_kinds(), [lower_primitives(leaves) if leaves.primitives.shapes else _NOTHING]
    places: dict[int, list[int]] = defaultdict(list)
    if len(leaves.primitives.leaves) < len(leaves.flat.leaves):
        for place, leaf in enumerate(leaves.flat.leaves):
            if not isinstance(leaf, Primitive):
                places[_number_of(cast(type, type(leaf)), kinds)].append(place)
    for number in sorted(places):
        lower_kind = kinds[number].lower
        assert lower_kind is not None
        parts.append(lower_kind(leaves, places[number]))
        parts[-1].records["kind"] = number
    needed = (count for count in (len(COMMON), len(COMMON + RARE)) if count > max(places, default=0))
    return kinds[: next(needed, len(kinds))], parts


@functools.cache
def _number_of(leaf: type, kinds: tuple[Kind, ...]) -> int:
    for number, kind in enumerate(kinds):
        if kind.leaf and issubclass(leaf, kind.leaf):
            return number
    raise unknown_kind(leaf)


def _joined(parts: list[Lowered]) -> tuple[Written, Ints, float, float]:
    """Also gives the literal of each written surface, and the model's stray and facet volumes."""
    columns, first, stray, facets = [], 0, 0.0, 0.0
    for part in parts:
        own = part.written
        literals = 2 * own + 2 if part.literals is None else part.literals[own]
        moved = np.zeros(len(own)) if part.moved is None else part.moved[own]
        faceting = np.zeros(len(part.records)) if part.facet_volumes is None else part.facet_volumes
        columns.append(
            (
                part.owners,
                own + first,
                moved,
                literals != 2 * own + 2,
                part.stray_volumes[own],
                faceting[own],
                literals + 2 * first,
            )
        )
        first, stray = first + len(part.records), stray + float(part.stray_volumes.sum())
        facets += float(faceting.sum())
    order = np.argsort(np.concatenate([part.owners for part in parts]), kind="stable")
    *fields, literals = (np.concatenate(column)[order] for column in zip(*columns))
    return Written(*fields), literals, stray, facets


def _to_voxels(surfaces: Array, soups: list[Floats], spacing: Floats) -> None:
    frames, flat = surfaces["frame"], having(surfaces, PLANAR)
    frames[:, :, :3] *= spacing
    frames[flat, 0] /= np.linalg.norm(frames[flat, 0, :3], axis=1, keepdims=True)
    for distance in ("rounding_error", "tolerance", "deviation"):
        surfaces[distance] /= spacing.min()
    for soup, rounding_error in zip(soups, surfaces["rounding_error"][having(surfaces, TRIANGLES)]):
        _scale_and_snap(soup.reshape(-1, 3), spacing.copy(), rounding_error / 2)


@kernel
def _scale_and_snap(points: Floats, spacing: Floats, tolerance: float) -> None:
    """Ties between rays and edges are decided exactly, so what is meant to be on a voxel's centre or face must be."""
    for index in range(len(points)):
        for axis in range(3):
            value = points[index, axis] / spacing[axis]
            nearest = np.rint(2 * value) / 2
            points[index, axis] = nearest if abs(value - nearest) <= tolerance else value
