"""From a CSG tree to the flat arrays that kernels read. Nothing is compiled for a model."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.leaves import LeafSet
from voxmodel.engine.surfaces.dispatch import Scene
from voxmodel.engine.surfaces.extras import Extras
from voxmodel.engine.surfaces.function import Callback
from voxmodel.engine.surfaces.record import MESH, OPAQUE, SURFACE
from voxmodel.engine.tape import TapeRef, write_tape
from voxmodel.mesh.bvh import build_bvhs
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints
from voxmodel.runtime.jit import kernel
from voxmodel.runtime.parallel.threads import run_tiles, threads
from voxmodel.solids.shapes import PLANE

_CALLBACK_COST = 1000

_Tile = TypeVar("_Tile")
_Result = TypeVar("_Result")


class Written(NamedTuple):
    """The surfaces before merging: leaf `leaves[i]` lies within `surfaces[i]`, and that was moved by `moved[i]`."""

    leaves: Ints  # In rising order.
    surfaces: Ints
    moved: Floats
    is_merged: Bools


@dataclass(frozen=True)
class Model:
    """A solid in the coordinates (world − origin) / spacing."""

    scene: Scene
    rows: Array
    tape: TapeRef
    origin: Floats
    soups: list[Floats]  # The triangles of each mesh among the surfaces, in order.
    callbacks: list[Callback]  # The scene holds only their addresses.
    stray_volume: float  # The most that rounding and merging can have changed, within the region.
    facet_volume: float  # The same for faceting.
    written: Written

    @property
    def cost(self) -> int:
        """Roughly how many times slower than usual its cells are, by which budgets are divided."""
        return _CALLBACK_COST if self.callbacks else 1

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
        surfaces["callback"][surfaces["kind"] == OPAQUE] = [each.address for each in self.callbacks]


def lower(
    placed: Instances,
    region: Floats,
    origin: Floats | None = None,
    spacing: Floats | None = None,
    bvhs: bool = True,
) -> Model:
    """The model for work within the box `region`.

    `spacing` is given for a lattice of voxels. A job that only scans meshes can do without their `bvhs`.
    """
    origin = region.mean(axis=0) if origin is None else origin
    leaves = LeafSet(placed, region, origin)
    (meshes, soups), (octrees, links) = leaves.meshes(), leaves.octrees()
    fields, programs, callbacks = leaves.fields()
    kinds = [leaves.primitives(), meshes, octrees, fields]
    surfaces = np.concatenate([kind.records for kind in kinds], dtype=SURFACE)
    if spacing is not None:
        _to_lattice(surfaces, soups, spacing)
    trees, roots = build_bvhs(soups if bvhs else [])
    surfaces["root"][np.flatnonzero(surfaces["kind"] == MESH)[: len(roots)]] = roots

    firsts = np.cumsum([0, *(len(kind.records) for kind in kinds)])
    owners = np.concatenate([kind.owners for kind in kinds])
    literals = np.concatenate([kind.literals + 2 * first for kind, first in zip(kinds, firsts)])
    order = np.argsort(owners, kind="stable")
    rows, tape = write_tape(placed.flat, owners[order], literals[order], len(surfaces))
    stray, facets = sum(kind.stray_volume for kind in kinds), sum(kind.facet_volume for kind in kinds)
    extras = Extras(links, programs) if len(octrees.records) or len(fields.records) else None
    own, moved = literals // 2 - 1, np.zeros(len(owners))
    if kinds[0].moved is not None:
        own[: firsts[1]], moved[: firsts[1]] = np.arange(firsts[1]), kinds[0].moved
    written = Written(owners[order], own[order], moved[order], (literals != 2 * own + 2)[order])
    return Model(Scene(surfaces, trees, extras), rows, tape, origin, soups, callbacks, stray, facets, written)


def _to_lattice(surfaces: Array, soups: list[Floats], spacing: Floats) -> None:
    frames, flat = surfaces["frame"], surfaces["kind"] == PLANE
    frames[:, :, :3] *= spacing
    frames[flat, 0] /= np.linalg.norm(frames[flat, 0, :3], axis=1, keepdims=True)
    for distance in ("rounding_error", "tolerance", "deviation"):
        surfaces[distance] /= spacing.min()
    for soup, rounding_error in zip(soups, surfaces["rounding_error"][surfaces["kind"] == MESH]):
        _scale_and_snap(soup.reshape(-1, 3), spacing.copy(), rounding_error / 2)


@kernel
def _scale_and_snap(points: Floats, spacing: Floats, tolerance: float) -> None:
    """Ties between rays and edges are decided exactly, so what is meant to be on the lattice must be."""
    for index in range(len(points)):
        for axis in range(3):
            value = points[index, axis] / spacing[axis]
            nearest = np.rint(2 * value) / 2
            points[index, axis] = nearest if abs(value - nearest) <= tolerance else value
