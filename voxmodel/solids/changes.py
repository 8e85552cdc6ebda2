"""Where two CSG trees may differ, found from their structure alone."""

import dataclasses
import itertools

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.implicit.fields import Field
from voxmodel.solids.nearby import moved_box, operands_of, quick_boxes
from voxmodel.solids.shapes import Primitive
from voxmodel.solids.solid import Boolean, Call, Complement, Operation, Solid, Transformed

_DEEPEST = 60  # Below this, subtrees are equal only if they are the same object, and differ as wholes.
_MOST_BOXES = 16
_NO_BOXES = np.empty((0, 2, 3))


def changed_boxes(old: Solid, new: Solid) -> Floats:
    """A few boxes, shape (n, 2, 3), outside which the two solids are the same. They may be infinite."""
    return _Comparison().boxes(old, new, _DEEPEST)


def same_solid(old: Solid, new: Solid) -> bool:
    """True only if they were built alike."""
    return not len(changed_boxes(old, new))


class _Numbering:
    """Gives one number to things that are equal in value, as two readings of a file share no objects."""

    def __init__(self) -> None:
        self._by_value: dict[object, int] = {}
        self._by_id: dict[int, int] = {}

    def number(self, thing: object, depth: int = _DEEPEST) -> int:
        number = self._by_id.get(id(thing))
        if number is None:
            value: object
            if not depth:
                value = id(thing)
            elif isinstance(thing, Transformed):
                value = self.number(thing.solid, depth - 1), _placement(thing)
            elif isinstance(thing, Primitive):
                value = self.number(thing.shape, depth - 1), thing.matrix.tobytes()
            else:
                value = type(thing), self._value(self._contents(thing), depth - 1)
            number = self._by_id[id(thing)] = self._by_value.setdefault(value, len(self._by_value))
        return number

    @staticmethod
    def _contents(thing: object) -> object:
        if isinstance(thing, Boolean):
            return thing.operation, operands_of(thing)
        if isinstance(thing, Field):
            return thing.program.tolist()
        if isinstance(thing, Mesh):
            return thing.vertices, thing.faces
        if not dataclasses.is_dataclass(thing):
            return id(thing)
        return [getattr(thing, field.name) for field in dataclasses.fields(thing)]

    def _value(self, thing: object, depth: int) -> object:
        if isinstance(thing, Mesh) or dataclasses.is_dataclass(thing):
            return (self.number(thing, depth),)
        if isinstance(thing, np.ndarray):
            return thing.shape, thing.dtype, thing.tobytes()
        if isinstance(thing, list | tuple):
            return tuple(self._value(item, depth) for item in thing if not isinstance(item, Call))
        return thing if isinstance(thing, float | int | str | Operation | None) else ("id", id(thing))


class _Comparison:
    def __init__(self) -> None:
        self._number = _Numbering().number
        self._known: dict[tuple[Solid, Solid], Floats] = {}

    def boxes(self, old: Solid, new: Solid, depth: int) -> Floats:
        """Remembered, so that a subtree with a million instances is compared once."""
        if old is new:
            return _NO_BOXES
        if (old, new) not in self._known:
            found = self._within(old, new, depth - 1) if depth else None
            if found is None:
                found = _NO_BOXES if self._number(old) == self._number(new) else quick_boxes([old, new])
            self._known[old, new] = _gathered(found, _MOST_BOXES)
        return self._known[old, new]

    def _within(self, old: Solid, new: Solid, depth: int) -> Floats | None:
        """None if the two have nothing in common to look into."""
        if isinstance(old, Complement) and isinstance(new, Complement):
            return self.boxes(old.solid, new.solid, depth)
        if isinstance(old, Transformed) and isinstance(new, Transformed) and _placed_alike(old, new):
            return moved_box(self.boxes(old.solid, new.solid, depth), old.matrix)
        if isinstance(old, Boolean) and isinstance(new, Boolean) and old.operation is new.operation:
            return self._among(old.operation, operands_of(old), operands_of(new), depth)
        # A first hole, or a first addition, wraps the other solid.
        for outer, inner in ((new, old), (old, new)):
            if isinstance(outer, Boolean) and self._number(inner) in map(self._number, operands_of(outer)):
                return self._among(outer.operation, operands_of(outer), [inner], depth)
        return None

    def _among(self, operation: Operation, old: list[Solid], new: list[Solid], depth: int) -> Floats:
        pairs = []
        if operation in (Operation.DIFFERENCE, Operation.XOR):
            pairs, old, new = [(old[0], new[0])], old[1:], new[1:]
        old, new = _after_alike(*_after_alike(old, new))
        both = set(map(self._number, old)).intersection(map(self._number, new))
        gone, come = ([each for each in side if self._number(each) not in both] for side in (old, new))
        # Any pairing is sound, since operands can be exchanged one at a time. That in order is likeliest.
        if len(gone) == len(come) <= _MOST_BOXES:
            pairs, gone, come = pairs + list(zip(gone, come)), [], []
        alone = gone + come
        if operation is Operation.INTERSECTION:
            alone = [~operand for operand in alone]
        return np.concatenate([quick_boxes(alone), *(self.boxes(a, b, depth) for a, b in pairs)])


def _after_alike(old: list[Solid], new: list[Solid]) -> tuple[list[Solid], list[Solid]]:
    """Both backwards, less the start that they plainly share: several times quicker than numbering it."""
    start = sum(1 for _ in itertools.takewhile(bool, map(_plainly_alike, old, new)))
    return old[start:][::-1], new[start:][::-1]


def _plainly_alike(old: Solid, new: Solid) -> bool:
    while old is not new and isinstance(old, Transformed) and isinstance(new, Transformed):
        if not _placed_alike(old, new):
            return False
        old, new = old.solid, new.solid
    if isinstance(old, Primitive) and isinstance(new, Primitive):
        return old.shape is new.shape and old.matrix.tobytes() == new.matrix.tobytes()
    return old is new


def _placed_alike(old: Transformed, new: Transformed) -> bool:
    return _placement(old) == _placement(new)


def _placement(node: Transformed) -> tuple[object, ...]:
    return node.matrix.tobytes(), node.precision, node.doubts


def _gathered(boxes: Floats, most: int) -> Floats:
    """At most `most` boxes that hold them all, by halving the crowd along its longest side."""
    if len(boxes) <= most:
        return boxes
    if most == 1 or not np.isfinite(boxes).all():
        return np.array([[boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]])
    centres = boxes.mean(axis=1)
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()])
    return np.concatenate([_gathered(half, most // 2) for half in np.array_split(boxes[order], 2)])
