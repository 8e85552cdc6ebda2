"""Boolean expressions over surfaces, which are cheap to simplify within a box."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Floats
from voxmodel.solids import primitives
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.solid import Boolean, Operation, Solid
from voxmodel.solids.transport.surfaces import Box, Surface, common, hull, plane

MOST_DEPTH = 100  # These functions recurse, so readers refuse deeper expressions.
_NARROWINGS = 2


@dataclass(frozen=True, eq=False)
class All:
    """An intersection. Many regions may share one."""

    operands: tuple[Region, ...]

    def __reduce__(self) -> str | tuple[object, ...]:
        return (All, (self.operands,)) if self.operands else "_NO_OPERANDS"

    @functools.cached_property
    def depth(self) -> int:
        return 1 + max((each.depth for each in self.operands), default=0)

    @functools.cached_property
    def solid(self) -> Solid:
        return Boolean(Operation.INTERSECTION, tuple([each.solid for each in self.operands]))


class Region(NamedTuple):
    node: Surface | All
    negated: bool = False

    def __invert__(self) -> Region:
        return Region(self.node, not self.negated)

    @property
    def depth(self) -> int:
        return self.node.depth if isinstance(self.node, All) else 0

    @property
    def solid(self) -> Solid:
        solid = self.node.solid if isinstance(self.node, All) else self.node
        return ~solid if self.negated else solid

    @property
    def is_everywhere(self) -> bool:
        return self == EVERYWHERE

    @property
    def is_nowhere(self) -> bool:
        return self == NOWHERE


_NO_OPERANDS = All(())  # There is only this one, also after pickling.
EVERYWHERE = Region(_NO_OPERANDS)
NOWHERE = ~EVERYWHERE


def both(*regions: Region) -> Region:
    """The operands keep their order."""
    operands: dict[Surface | All, Region] = {}
    for region in regions:
        for each in region.node.operands if type(region.node) is All and not region.negated else (region,):
            if each == NOWHERE or operands.setdefault(each.node, each).negated != each.negated:
                return NOWHERE
    return (
        Region(All(tuple(operands.values())))
        if len(operands) > 1
        else next(iter(operands.values()), EVERYWHERE)
    )


def either(*regions: Region) -> Region:
    return ~both(*(~region for region in regions))


def rewriter(change: Callable[[Surface], Region]) -> Callable[[Region], Region]:
    """Gives a function that replaces each surface of a region. Regions that it is given go on sharing their nodes."""
    done: dict[Surface | All, Region] = {}

    def rewrite(region: Region) -> Region:
        node = region.node
        found = done.get(node)
        if found is None:
            if isinstance(node, Surface):
                found = change(node)
            else:
                operands = []
                for operand in node.operands:
                    operands.append(rewrite(operand))
                    if operands[-1] == NOWHERE:
                        break
                found = Region(node) if tuple(operands) == node.operands else both(*operands)
            done[node] = found
        return ~found if region.negated else found

    return rewrite


def moved(region: Region, matrix: Floats) -> Region:
    return rewriter(lambda surface: Region(surface.moved(matrix)))(region)


def simplifier(box: Box, tolerance: float) -> Callable[[Region], Region]:
    def settle(surface: Surface) -> Region:
        state = surface.state(box, tolerance)
        return Region(surface) if state is None else EVERYWHERE if state else NOWHERE

    return rewriter(settle)


def surfaces_of(*regions: Region) -> list[Surface]:
    seen, pending = dict[Surface | All, None](), list(reversed(regions))
    while pending:
        node = pending.pop().node
        if node not in seen:
            seen[node] = None
            pending += reversed(node.operands) if isinstance(node, All) else ()
    return [node for node in seen if isinstance(node, Surface)]


def box_of(region: Region, box: Box) -> Box | None:
    """A box around the part of the region that is in `box`, or None if there is seen to be none."""
    done: dict[Region, Box | None] = {}

    def around(region: Region) -> Box | None:
        if region not in done:
            node, found = region.node, None
            if isinstance(node, Surface):
                found = node.box_of(not region.negated, box)
            elif region.negated:
                boxes = [each for operand in node.operands if (each := around(~operand))]
                found = hull(boxes) if boxes else None
            elif all(boxes := [around(operand) or () for operand in node.operands]):
                found = functools.reduce(common, boxes, box)
            done[region] = found if found and _is_thicker(found, 0.0) else None
        return done[region]

    return around(region)


def _is_thicker(box: Box, least: float) -> bool:
    return min(box[3] - box[0], box[4] - box[1], box[5] - box[2]) > least


def corners(box: Box) -> Floats:
    return np.array([box[:3], box[3:]], float)


def flat_box(corners: Floats) -> Box:
    return tuple(corners.ravel().tolist())


def box_region(box: Box) -> Region:
    ends = (
        (sign * np.eye(3)[axis], sign * box[axis + 3 * (sign > 0)]) for axis in range(3) for sign in (-1, 1)
    )
    return both(*(Region(plane(*each)) for each in ends))


class Window(NamedTuple):
    """The part of a region that is in a box."""

    box: Box
    region: Region = EVERYWHERE

    @property
    def solid(self) -> Solid:
        low, high = corners(self.box)
        block = primitives.box(high - low).translate(low)
        return block if self.region.is_everywhere else block & self.region.solid


def narrowed(box: Box, region: Region, tolerance: float) -> Window | None:
    """With a close box, whose faces take the place of upright planes. None if it is no thicker than `tolerance`."""
    for left in reversed(range(_NARROWINGS + 1)):
        if not _is_thicker(box, tolerance):
            return None
        before, region = region, simplifier(box, tolerance)(region)
        if region.is_nowhere:
            return None
        if not left or region.is_everywhere or (region == before and left < _NARROWINGS):
            break
        closer = box_of(region, box)
        if closer is None:
            return None
        if closer == box:
            break
        box = closer
    return Window(box, region)


def seen_from(window: Window, matrix: Floats, tolerance: float) -> Window | None:
    """In the coordinates of what `matrix` has placed."""
    back = np.asarray(np.linalg.inv(matrix), float)
    is_upright = np.count_nonzero(back[:3, :3]) == 3
    region = window.region if is_upright else both(window.region, box_region(window.box))
    box = flat_box(moved_box(corners(window.box), back))
    return narrowed(box, moved(region, back), tolerance)


class Keys:
    """Gives windows that are the same, to within about `quantum`, the same key."""

    def __init__(self, quantum: float) -> None:
        self._quantum = quantum
        self._numbers: dict[Hashable, int] = {}
        self._of_nodes: dict[Surface | All, int] = {}

    def __call__(self, window: Window) -> Hashable:
        return *(round(end / self._quantum) for end in window.box), self._number(window.region)

    def _number(self, region: Region) -> int:
        node = region.node
        if node not in self._of_nodes:
            key = (
                node.key(self._quantum)
                if isinstance(node, Surface)
                else frozenset(map(self._number, node.operands))
            )
            self._of_nodes[node] = self._numbers.setdefault(key, len(self._numbers))
        return 2 * self._of_nodes[node] + region.negated
