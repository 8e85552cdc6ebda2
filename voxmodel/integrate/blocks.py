"""Dividing a solid with large lattices into boxes, of which those that hold the same are listed once.

Along an axis on which every lattice in a box has the same pitch, and no other surface in it changes, the box is cut
into periods. Two periods hold the same if the elements that reach into them do. Any other box is cut in two.
"""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.engine.lowering.leaves import faces_of
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.engine.surfaces.dispatch import TOUCHING_CUTS
from voxmodel.engine.surfaces.primitives import free_axes
from voxmodel.engine.tape import FALSE, A, new_tapes
from voxmodel.engine.walk import simplify
from voxmodel.integrate.periods import TILT, Placed, periods_of, seam_near
from voxmodel.integrate.totals import powers_of
from voxmodel.runtime.arrays import EPS, Floats, Ints
from voxmodel.solids.expansion import Opened, Place, has_lattices, rewritten
from voxmodel.solids.lattice import Lattice
from voxmodel.solids.primitives import sphere
from voxmodel.solids.solid import Solid, union

_FEW_ELEMENTS = 27
_OFF_CENTRE = 0.4871  # Cuts at no simple ratio keep the faces of boxes off those of the model.
_CLEAR_OF_ENDS = 1.3e-7  # Of a lattice's size.
_LEAST_SHARE = 0.2  # Of a box, that a cut at the end of a lattice must part from it.
_LEAST_GAIN = 0.8


class Part(NamedTuple):
    """A box, and the summed powers of the shifts from its parent's centre to the centres of its copies."""

    box: Floats
    copies: Floats


class Survey:
    """What a solid comes to within a box. `solid` is the same there, but has lost the lattices that do not matter."""

    def __init__(self, solid: Solid, box: Floats) -> None:
        self.box, self.lattices = box, list[Placed]()
        self.solid = rewritten(solid, box, _opened)
        self._free, self._surfaces, self.is_empty, self._stray = np.ones(3, bool), 0, False, 0.0
        self._look()

    def _look(self) -> None:
        """A small ball stands for each lattice, so that the engine's own logic tells which of them matter."""
        found, balls, side = list[Placed](), list[Solid](), float(np.ptp(self.box, axis=0).min())

        def stand_in(lattice: Lattice, place: Place) -> Solid:
            found.append(Placed(lattice, place.matrix))
            balls.append(sphere(side / (2 + math.pi * len(found))))
            return balls[-1].translate(self.box.mean(axis=0)).transform(np.linalg.inv(place.matrix)[:3])

        placed = Instances(rewritten(self.solid, self.box, stand_in))
        model, (dx, dy, dz) = lower(placed, self.box), (np.ptp(self.box, axis=0) / 2).tolist()
        surfaces, tapes = model.scene.surfaces, new_tapes(model.tape.size, 3 * model.tape.size + 1)
        surfaces["rounding_error"] += surfaces["deviation"]
        tapes.rows[: len(model.rows)] = model.rows
        tape = simplify(model.scene, tapes, model.tape, (0.0, 0.0, 0.0), (dx, dy, dz), TOUCHING_CUTS)
        cutting = tapes.rows[tape.base + 1 : tape.base + 1 + tape.leaves, A]

        numbers = {id(ball): number for number, ball in enumerate(balls)}
        stands_for = np.full(len(surfaces), -1)
        stands_for[model.written.surfaces] = [
            numbers.get(id(placed.flat.leaves[leaf]), -1) for leaf in model.written.leaves.tolist()
        ]
        if model.written.is_merged[stands_for[model.written.surfaces] >= 0].any() or _absorbs(
            model, stands_for
        ):
            matters, self._free = np.ones(len(found), bool), np.zeros(3, bool)
        else:
            matters, others = (
                np.isin(np.arange(len(found)), stands_for[cutting]),
                cutting[stands_for[cutting] < 0],
            )
            self._free, self._surfaces = (
                np.asarray(free_axes(surfaces[others], TILT).all(axis=0)),
                len(others),
            )
            self.is_empty = tape.leaves == 0 and tape.result == FALSE
        self._stray = float(model.written.stray_volumes[model.written.is_merged].sum())
        self.lattices, kept = [each for each, matter in zip(found, matters) if matter], iter(matters)
        if not matters.all():
            self.solid = rewritten(
                self.solid, self.box, lambda lattice, _: lattice if next(kept) else union()
            )

    def nodes(self, box: Floats | None = None) -> float:
        """About how many its lattices have within its box, or another."""
        within = self.box if box is None else box
        return sum(lattice.nodes_in(lattice.meeting(matrix, within)) for lattice, matrix in self.lattices)

    @property
    def shift(self) -> float:
        """How far a surface in one period may be from where it is in another that is taken to be the same."""
        return float(4 * TILT * np.ptp(self.box, axis=0).sum() + 16 * EPS * np.abs(self.box).max())

    @property
    def error(self) -> float:
        """The volume that may be misjudged for that, but for the surfaces of the lattices' own contents."""
        faces = 2 * float(faces_of(np.ptp(self.box, axis=0)).sum())
        return self.shift * faces * (1 + 2 * self._surfaces) + self._stray

    def parts(self) -> list[Part]:
        """No parts if dividing it would not help."""
        periods = periods_of(self.lattices, self.box, self._free)
        if periods:
            return [Part(*each) for each in periods]
        centre, halves = self.box.mean(axis=0), self._cut_at_end() or self._halves()
        return [Part(box, powers_of(box.mean(axis=0) - centre)) for box in halves]

    def _cut_at_end(self) -> list[Floats]:
        """Parts the box where one of several lattices ends, so that each may then be cut into its own periods."""
        share, best = _LEAST_SHARE, list[Floats]()
        for lattice, matrix in self.lattices if len(self.lattices) > 1 else ():
            ends = lattice.box(matrix)
            for axis in np.flatnonzero(np.isfinite(ends).all(axis=0)).tolist():
                (low, high), clear = self.box[:, axis], _CLEAR_OF_ENDS * np.ptp(ends[:, axis])
                for at, beyond in ((ends[0, axis] - clear, low), (ends[1, axis] + clear, high)):
                    if low < at < high and share < abs(beyond - at) / (high - low):
                        share, best = abs(beyond - at) / (high - low), _cut(self.box, axis, at)
        return best

    def _halves(self) -> list[Floats]:
        cuts = []
        for axis, (low, high) in enumerate(self.box.T.tolist()):
            middle = low + _OFF_CENTRE * (high - low)
            seam = seam_near(self.lattices[0], axis, middle)
            cuts.append(_cut(self.box, axis, seam if abs(seam - middle) < (high - low) / 4 else middle))
        helpful = [cut for cut in cuts if max(map(self.nodes, cut)) <= _LEAST_GAIN * self.nodes()]
        return max(helpful, key=lambda cut: float((cut[1][0] - cut[0][0]).max()), default=[])


def _absorbs(model: Model, stands_for: Ints) -> bool:
    """Whether a surface of the solid may have been merged with a ball that only stands in."""
    balls = model.scene.surfaces[stands_for >= 0]
    merged = model.scene.surfaces[model.written.surfaces[model.written.is_merged]]
    merged = merged[merged["squares"].any(axis=1)]
    sizes = [np.abs(np.linalg.det(each["frame"][:, :, :3])) for each in (balls, merged)]
    return bool(np.isclose(sizes[0][:, None], sizes[1], rtol=1e-6, atol=0).any())


def _opened(lattice: Lattice, place: Place) -> Solid | Opened:
    """A few elements of an outer lattice are written out, to get at the lattices within them."""
    wanted = lattice.meeting(place.matrix, place.window)
    count = math.prod(np.ptp(wanted, axis=0).tolist())
    if count == 0:
        return union()
    if count <= _FEW_ELEMENTS and any(map(has_lattices, lattice.contents)):
        return Opened(lattice.elements(wanted), place.window)
    return lattice


def _cut(box: Floats, axis: int, at: float) -> list[Floats]:
    low, high = box.copy(), box.copy()
    low[1, axis] = high[0, axis] = at
    return [low, high]
