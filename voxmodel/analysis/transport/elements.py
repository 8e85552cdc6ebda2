"""The elements of a lattice that a window meets, in groups that see the same part of it."""

from collections.abc import Iterator

import numpy as np

from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.limits import node_limit
from voxmodel.runtime.matrices import affine
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.transport.regions import Window, both, corners, flat_box, moved, narrowed, simplifier
from voxmodel.solids.transport.surfaces import common
from voxmodel.solids.transport.universes import UniverseLattice

_REACH = 0.999  # In steps. No corner of an element is as far as 1 from its centre.


def split_off_outer(
    lattice: UniverseLattice, window: Window, tolerance: float
) -> tuple[Window | None, Window | None]:
    """The part of a window to go through by elements, and the part that is all one featureless outer universe."""
    outer = lattice.contents[-1].universe
    if not all(cell.region.is_everywhere and cell.fill is None for cell in outer.cells):
        return window, None
    if not lattice.fill.size:
        return None, window
    # The sides of a hexagonal lattice are no planes, but a slab can still hold all its elements.
    ends = np.array([lattice.first, lattice.first + lattice.fill.shape - 1])[:, :, None] * (
        lattice.steps @ lattice.normals.T
    )
    middles = lattice.normals @ (lattice.origin + lattice.centre)
    block = lattice.between(
        middles + ends.min(axis=0).sum(axis=0) - lattice.halves,
        middles + ends.max(axis=0).sum(axis=0) + lattice.halves,
    )
    within, beyond = (narrowed(window.box, both(window.region, side), tolerance) for side in (block, ~block))
    return within, beyond


def elements_in(lattice: UniverseLattice, window: Window, tolerance: float) -> Iterator[tuple[Ints, Window]]:
    """Rows of indices, and the window in the coordinates of each of those elements."""
    whole, own = corners(window.box), lattice.element_box
    indices = moved_box(whole - lattice.origin - lattice.centre, affine(lattice.to_indices.T))
    count = np.prod(np.ptp(indices, axis=0) + 1)
    if count > node_limit():
        raise LimitError(
            f"lattice {lattice.id} has about {count:,.0f} elements here. "
            "Choose a smaller box, or set VOXMODEL_MAX_NODES to allow more."
        )
    pending = [
        (np.array([np.ceil(indices[0] - _REACH), np.floor(indices[1] + _REACH)], np.int64), window.region)
    ]
    while pending:
        ends, region = pending.pop()  # The first and the last index.
        terms = ends[:, :, None] * lattice.steps
        shifts = lattice.origin + np.array([terms.min(axis=0).sum(axis=0), terms.max(axis=0).sum(axis=0)])
        around = shifts + own
        box = common(flat_box(around), window.box)
        if (
            min(np.subtract(box[3:], box[:3])) <= tolerance
            or (region := simplifier(box, tolerance)(region)).is_nowhere
        ):
            continue
        is_within = (around[0] >= whole[0] - tolerance) & (around[1] <= whole[1] + tolerance)
        is_alike, counts = is_within | (shifts[0] == shifts[1]), ends[1] - ends[0] + 1
        if counts.max() == 1 or (region.is_everywhere and is_alike.all()):
            local = flat_box(np.where(is_within, own, np.clip(whole - shifts[0], *own)))
            found = narrowed(local, both(lattice.element, moved(region, affine(shift=-shifts[0]))), tolerance)
            if found is not None:
                yield ends[0] + np.indices(counts[::-1].tolist()).reshape(3, -1)[::-1].T, found
            continue
        helps = lattice.steps[:, ~is_alike].any(axis=1) if region.is_everywhere else True
        axis = int(np.argmax(counts * helps * (counts > 1) + (counts > 1)))
        low, high = ends.copy(), ends.copy()
        high[0, axis] += counts[axis] // 2
        low[1, axis] = high[0, axis] - 1
        pending += [(high, region), (low, region)]
