"""How a model is laid out for integrating: in which axes, in which tiles, and how their sums are joined."""

import functools
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.model import Model
from voxmodel.engine.surfaces.dispatch import AS_COMPUTED
from voxmodel.engine.walk import NO_PAYLOAD, Tile, divide_tiles, simplify, whole_model
from voxmodel.integrate.periodic import find_periodic, fitted_to_pitch
from voxmodel.integrate.totals import Integrals, copied, powers_of, turned_back
from voxmodel.mesh.integrals import MOMENTS, VOLUME
from voxmodel.runtime.arrays import EPS, Array, Floats, Ints
from voxmodel.runtime.matrices import axes_of
from voxmodel.solids.shapes import BALL
from voxmodel.solids.voxels import Voxels

# Margins of no simple ratio keep the faces of cells off the faces of the model, whose area they would miss.
_MARGINS = np.array([[-0.003791372, -0.005313941, -0.004447213], [0.008129563, 0.002707691, 0.006953809]])
_FEWEST_TILES, _MOST_TILES = 4, 96
_TILING_ROUNDS = 12
_UPRIGHT, _ROUND = 1 - 1e-8, 0.99
_JOINING_ROUNDINGS = 32


class Domain(NamedTuple):
    """`placed` is the solid with `axes`, the rows of a rotation, for its own. `box` is around that."""

    placed: Instances
    box: Floats
    axes: Floats | None  # None for the world's.
    periods: Ints | None  # How often a pattern may repeat within the box.
    is_cropped: bool = False  # Whether the solid goes on beyond the box, where it is not to count.
    by_prisms: bool = True  # They are far quicker for meshes than clipping is, but lose two more digits.


def domain_for(placed: Instances, box: Floats) -> Domain:
    """Cells can stay long beside a round part only if it lies along their axes, so the model may be turned."""
    domain = _boxed(placed, box, None)
    axes = _better_axes(placed) if domain.periods is None and box is placed.box else None
    turned = (
        None if axes is None else Instances(placed.solid.transform(axes), placed.fineness, placed.merging)
    )
    return domain if turned is None or turned.box is None else _boxed(turned, turned.box, axes)


def with_margins(box: Floats) -> Floats:
    return np.asarray(
        box
        + _MARGINS
        * (np.ptp(box, axis=-2, keepdims=True) + 1e-9 * np.abs(box).max(axis=(-2, -1), keepdims=True))
    )


def _boxed(placed: Instances, box: Floats, axes: Floats | None) -> Domain:
    box = with_margins(box)
    box, periods = fitted_to_pitch(placed, box) or (box, None)
    return Domain(placed, box, axes, periods)


def _better_axes(placed: Instances) -> Floats | None:
    linear = placed.flat.matrices[:, :3, :3]
    if scans := [
        (leaf.tree.nbytes, index) for index, leaf in enumerate(placed.flat.leaves) if isinstance(leaf, Voxels)
    ]:
        own = linear[max(scans)[1]]  # Voxels are summed only along their own axes.
        return None if len(linear) == 1 or np.count_nonzero(own) == 3 else axes_of(own)
    if not placed.primitives.shapes:
        return None
    lengths = np.sqrt((linear**2).sum(axis=1))
    is_ball = np.array([getattr(leaf, "shape", None) is BALL for leaf in placed.flat.leaves])
    has_spine = ~is_ball | (lengths.min(axis=1) < _ROUND * lengths.max(axis=1))
    linear, spines = linear[has_spine], (linear[:, :, 2] / lengths[:, 2:])[has_spine]
    upright = np.abs(spines).max(axis=1, initial=0) > _UPRIGHT
    if upright.all():
        return None
    axes = axes_of(linear[upright.argmin()])
    return axes if (np.abs(spines @ axes.T).max(axis=1) > _UPRIGHT).sum() > upright.sum() else None


class Tiling:
    """`tiles[i]` stands for `weights[i]` tiles of the model. `rtol` is a hint of how much work is to come."""

    def __init__(self, model: Model, domain: Domain, rtol: float) -> None:
        self.model, self.half = model, (domain.box[1] - domain.box[0]) / 2
        self.axes = np.eye(3) if domain.axes is None else domain.axes
        # Turning the model, and turning the sums back, each move its surfaces as far as rounding does.
        self._error = model.stray_volume * (1 if domain.axes is None else 2) + model.facet_volume
        periodic = None if domain.periods is None else find_periodic(model, self.half, domain.periods)
        self.is_periodic = periodic is not None
        tiles, kinds, shifts, error = periodic or (
            [whole_model(model, (0, 0, 0), self.half.tolist())],
            np.zeros(1, np.int64),
            np.zeros((1, 3)),
            0.0,
        )
        self._error += error
        # The sums of the shifts' powers, then of their sizes.
        self._copies = np.zeros((2, len(tiles), MOMENTS))
        powers = powers_of(shifts @ self.axes)
        for sums, terms in zip(self._copies, (powers, np.abs(powers))):
            np.add.at(sums, kinds, terms)

        leaves = sum(tile.cell.tape.leaves for tile in tiles)
        work = (
            leaves / 30
            + len(model.scene.meshes.triangles) / (2000 if model.is_flat else 400)
            + sum(len(leaf.tree.nodes.keys) for leaf in domain.placed.flat.leaves if isinstance(leaf, Voxels))
            / 2000
            + (0 if model.is_flat else 0.1 * rtol ** (-2 / 3))
        )
        self.tiles, self._kinds = _divided(model, tiles, min(max(work, _FEWEST_TILES), _MOST_TILES))
        self.weights = self._copies[0, self._kinds, VOLUME]

    def floor(self, totals: Array) -> float:
        """The part of the error bound that smaller cells do not cure."""
        roundings = totals["cells"] + len(totals) + self.weights + _JOINING_ROUNDINGS
        summing = EPS * roundings * np.abs(totals["moments"][:, VOLUME])
        return float(self.weights @ (summing + totals["rounding"])) + self._error

    def joined(self, totals: Array) -> Integrals:
        """The whole model's, in the world's axes, from those of its tiles."""
        copies, sizes = self._copies[:, self._kinds]
        errors = totals["errors"].copy()
        errors[:, VOLUME] = np.maximum(totals["under"], totals["over"])
        return Integrals(
            self.model.origin @ self.axes,
            self.half @ np.abs(self.axes),
            copied(turned_back(totals["moments"], self.axes), copies),
            copied(errors, sizes),
            copied(turned_back(totals["polish"], self.axes), copies),
            *(float(self.weights @ totals[name]) for name in ("under", "over", "area")),
        ).widened(self.floor(totals))


def _divided(model: Model, kinds: list[Tile], wanted: float) -> tuple[list[Tile], Ints]:
    """About `wanted` tiles that hold surface, and which of `kinds` each is a part of."""
    tiles = [Tile(cell._replace(payload=(kind, 0)), rows) for kind, (cell, rows) in enumerate(kinds)]
    sides = list(tiles[0].cell.half) if tiles else []
    for _ in range(_TILING_ROUNDS):
        if not 0 < sum(tile.cell.tape.leaves > 0 for tile in tiles) < wanted:
            break
        axis = sides.index(max(sides))
        sides[axis] /= 2
        tiles = divide_tiles(tiles, [axis], functools.partial(simplify, model.scene, touching=AS_COMPUTED))
    numbers = np.array([tile.cell.payload[0] for tile in tiles], np.int64)
    return [Tile(cell._replace(payload=NO_PAYLOAD), rows) for cell, rows in tiles], numbers
