"""Writing out the elements of lattices, but only those that can matter. Nothing here recurses.

A lattice matters only within the window that a job asks about, and within the boxes of what it is intersected
with or subtracted from.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.errors import LimitError
from voxmodel.runtime.limits import node_limit
from voxmodel.solids.lattice import Lattice
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.solid import Boolean, Complement, Operation, Solid, Transformed, union

EVERYWHERE = frozen(np.array([[-np.inf] * 3, [np.inf] * 3]))
_DIGITS = 1e-4  # Of its coordinates: a box is widened by more than rounded transforms can have moved it.


class Place(NamedTuple):
    """Where a node stands, and the box in the world within which it matters."""

    matrix: Floats
    window: Floats
    only_united: bool  # Whether nothing but unions and transforms lie above it.


class Opened(NamedTuple):
    """What stands for a lattice, if the lattices within that are to be visited too."""

    solid: Solid
    window: Floats


def expanded(solid: Solid, window: Floats = EVERYWHERE) -> Solid:
    """A solid with no lattices that is the same within `window`."""
    return rewritten(solid, window, _elements)


def outermost(solid: Solid) -> Solid:
    """A solid with the same convex hull, in which a plain pattern has only the elements at its corners."""

    def corners(lattice: Lattice, place: Place) -> Solid | Opened:
        if not place.only_united or lattice.fill is not None:
            return lattice
        return Opened(
            lattice.rows([sorted({0, count - 1}) for count in lattice.counts.tolist()]), place.window
        )

    return rewritten(solid, EVERYWHERE, corners)


def one_of_each(solid: Solid) -> Solid:
    """With the contents of each lattice in its place, to show what the solid is made of."""
    return rewritten(solid, EVERYWHERE, lambda lattice, _: Opened(union(*lattice.contents), EVERYWHERE))


def nodes_within(solid: Solid, window: Floats) -> float:
    """About how many nodes the lattices have there."""
    counts = [0.0]

    def count(lattice: Lattice, place: Place) -> Solid:
        counts.append(lattice.nodes_in(lattice.meeting(place.matrix, place.window)))
        return lattice

    rewritten(solid, window.copy(), count)
    return sum(counts)


def _elements(lattice: Lattice, place: Place) -> Opened:
    box, wanted = lattice.box(place.matrix), lattice.meeting(place.matrix, place.window)
    is_whole = (place.window[0] <= box[0]).all() and (box[1] <= place.window[1]).all()
    count = math.prod(np.ptp(wanted, axis=0).tolist())
    if (lattice.nodes if is_whole else count) > node_limit():
        raise LimitError(
            f"this would place {count:,} elements of a pattern or lattice one by one, which makes more than "
            f"{node_limit():,.0f} nodes. Intersect it with a box around the part that you want, "
            "or set VOXMODEL_MAX_NODES to allow more."
        )
    return Opened(lattice.elements(wanted) if count else union(), EVERYWHERE if is_whole else place.window)


def rewritten(solid: Solid, window: Floats, replace: Callable[[Lattice, Place], Solid | Opened]) -> Solid:
    """With each lattice replaced. Subtrees that have none are kept as they are."""
    holds, results = _Holders(), list[Solid]()
    shared: dict[
        tuple[Solid, bool], Solid
    ] = {}  # With no window, a subtree is rewritten alike wherever it is.
    pending: list[tuple[Solid, Place, int | None]] = [(solid, Place(np.eye(4), window, True), None)]
    while pending:
        node, place, ready = pending.pop()
        key = node, place.only_united
        if ready is not None:
            results[-ready:] = [_rebuilt(node, results[-ready:])]
            if place.window is EVERYWHERE:
                shared[key] = results[-1]
        elif not holds(node):
            results.append(node)
        elif place.window is EVERYWHERE and key in shared:
            results.append(shared[key])
        elif not isinstance(node, Lattice):
            children = _placed_children(node, place)
            pending += [(node, place, len(children)), *((*child, None) for child in reversed(children))]
        elif isinstance(made := replace(node, place), Opened):
            pending += [(node, place, 1), (made.solid, place._replace(window=made.window), None)]
        else:
            results.append(made)
    return results[0]


def has_lattices(solid: Solid) -> bool:
    return _Holders()(solid)


class _Holders:
    """Tells whether a subtree has a lattice, and looks at no node twice."""

    def __init__(self) -> None:
        self._known: dict[Solid, bool] = {}

    def __call__(self, root: Solid) -> bool:
        known, pending = self._known, [(root, False)]
        while pending:
            node, ready = pending.pop()
            if ready:
                known[node] = any(known[child] for child in _children(node))
            elif node not in known:
                known[node] = isinstance(node, Lattice)
                if children := _children(node):
                    pending += [(node, True), *((child, False) for child in children)]
        return known[root]


def _children(node: Solid) -> tuple[Solid, ...]:
    if isinstance(node, Transformed | Complement):
        return (node.solid,)
    return node.operands if isinstance(node, Boolean) else ()


def _placed_children(node: Solid, place: Place) -> list[tuple[Solid, Place]]:
    if isinstance(node, Transformed):
        return [(node.solid, place._replace(matrix=place.matrix @ node.matrix))]
    operation = node.operation if isinstance(node, Boolean) else None
    place = place._replace(only_united=place.only_united and operation is Operation.UNION)
    if not isinstance(node, Boolean) or operation in (Operation.UNION, Operation.XOR):
        return [(child, place) for child in _children(node)]
    first, *others = node.chained_operands()
    if operation is Operation.DIFFERENCE:
        within = _within(place, [first])
        return [(first, place), *((other, within) for other in others)]
    within = _within(place, [first, *others])
    return [(child, within) for child in (first, *others)]


def _within(place: Place, solids: list[Solid]) -> Place:
    boxes = np.array([solid.bounds for solid in solids])
    box = moved_box(np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)]), place.matrix)
    margin = _DIGITS * (np.abs(box[np.isfinite(box)]).max(initial=0) + np.abs(place.matrix[:3, 3]).max())
    window = np.maximum(place.window[0], box[0] - margin), np.minimum(place.window[1], box[1] + margin)
    return place._replace(window=np.array(window))


def _rebuilt(node: Solid, children: list[Solid]) -> Solid:
    if isinstance(node, Boolean):
        return Boolean(node.operation, tuple(children))
    return (
        dataclasses.replace(node, solid=children[0])
        if isinstance(node, Transformed | Complement)
        else children[0]
    )
