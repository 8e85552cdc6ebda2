"""The plane of a section or a slice, from the ways in which a user names it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.io.units import millimetres
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.solids.primitives import halfspace
from voxmodel.solids.solid import Solid


class Plane(NamedTuple):
    """What lies on the side that `normal` points to is cut away."""

    point: Floats
    normal: Floats

    @property
    def kept(self) -> Solid:
        return halfspace(self.normal).translate(self.point)


def axis_and_position(text: object, name: str) -> tuple[int, float | None]:
    """From "z" or "z=2.5"."""
    letter, equals, number = (piece.strip() for piece in str(text).lower().partition("="))
    try:
        return ["x", "y", "z"].index(letter), arrays.number(millimetres(number), name) if equals else None
    except ValueError:
        raise InputError(
            f'{name} must be an axis such as "y" or a plane such as "y=2.5", not {text!r:.80}'
        ) from None


def plane_of(section: str | ArrayLike, box: Floats, forward: Floats) -> Plane:
    """A plane that is named by an axis takes away the side towards the eye."""
    if not isinstance(section, str):
        given = arrays.finite(section, "section")
        if given.shape != (2, 3):
            raise InputError(
                f'section must be "x", "y=2.5" or the like, or a point and a normal, not {section!r:.80}'
            )
        return Plane(given[0], arrays.direction(given[1], "the section's normal"))
    (axis, position), point = axis_and_position(section, "section"), box.mean(axis=0)
    if position is not None:
        point[axis] = position
    return Plane(point, np.eye(3)[axis] * (-1 if forward[axis] > 0 else 1))
