"""Motions along a line and about an axis. Travel is counted from 0, in millimetres or in degrees."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.engine.lowering.instances import Instances
from voxmodel.query.extent import finite_box
from voxmodel.runtime import arrays, matrices
from voxmodel.runtime.arrays import frozen
from voxmodel.runtime.errors import InputError
from voxmodel.solids.solid import Solid, as_solid


class Slide:
    """A move along `vector`, by its length."""

    def __init__(self, vector: ArrayLike) -> None:
        self.direction = frozen(arrays.direction(vector, "the vector"))
        self.stroke = float(self.direction @ arrays.vector(vector, "the vector"))

    def place(self, solid: object, travel: float) -> Solid:
        """`solid` after this many millimetres."""
        return as_solid(solid).translate(arrays.number(travel, "travel") * self.direction)

    def up_to(self, travel: float) -> "Slide":
        return Slide(travel * self.direction)

    def __repr__(self) -> str:
        return f"Slide({_shown(self.stroke * self.direction)})"


class Turn:
    """A right-handed turn about the line along `axis` that passes `through` a point."""

    def __init__(self, degrees: float, axis: ArrayLike = (0, 0, 1), through: ArrayLike = (0, 0, 0)) -> None:
        angle = arrays.number(degrees, "the angle")
        if not angle:
            raise InputError("the angle must not be zero")
        self.axis = frozen(math.copysign(1, angle) * arrays.direction(axis, "the axis") + 0.0)
        self.through = frozen(arrays.vector(through, "through"))
        self.stroke = min(abs(angle), 360.0)  # Further turns meet nothing new.

    def place(self, solid: object, travel: float) -> Solid:
        """`solid` after this many degrees."""
        return as_solid(solid).translate(-self.through).rotate(travel, self.axis).translate(self.through)

    def up_to(self, travel: float) -> "Turn":
        return Turn(travel, self.axis, self.through)

    def __repr__(self) -> str:
        return f"Turn({self.stroke:g}, {_shown(self.axis)}, {_shown(self.through)})"


Motion: TypeAlias = Slide | Turn


def speed_of(solid: Solid, motion: Motion) -> float:
    """The most millimetres that a point of `solid` moves for each unit of travel."""
    if isinstance(motion, Slide):
        return 1.0
    if not isinstance(motion, Turn):
        raise InputError(f"the motion must be a Slide or a Turn, not {motion!r:.80}")
    box = finite_box(Instances(solid.transform(upright_frame(motion))))
    return 0.0 if box is None else math.radians(np.linalg.norm(np.abs(box[:, :2]).max(axis=0)))


def upright_frame(motion: Motion) -> arrays.Floats:
    """The rigid transform after which the motion is along z, or about it."""
    axis, through = (
        (motion.direction, np.zeros(3)) if isinstance(motion, Slide) else (motion.axis, motion.through)
    )
    first = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    first /= np.linalg.norm(first)
    rows = np.array([first, np.cross(axis, first), axis])
    return matrices.affine(rows, -rows @ through)


def _shown(vector: arrays.Floats) -> str:
    return f"({', '.join(f'{each:.10g}' for each in vector)})"
