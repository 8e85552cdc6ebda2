"""Unions of copies, which all share the one original."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.solids.lattice import lattice
from voxmodel.solids.profiles.profile import Profile, combined
from voxmodel.solids.solid import Call, Operation, Solid, as_solid, union
from voxmodel.solids.sweeps.described import Described

_MOST_COPIES = 1_000_000

Shape = TypeVar("Shape", Solid, Profile)


def linear_pattern(shape: Shape, count: int, step: ArrayLike) -> Shape:
    """`count` copies of a solid or a profile, each moved by the vector `step` from the one before."""
    original, count, vector = _checked(shape), _count(count), arrays.finite(step, "step")
    call = Call("linear_pattern", original, count, vector)
    if isinstance(original, Profile):
        return cast(Shape, _united([original.translate(vector * index) for index in range(count)], call))
    vector = arrays.vector(vector, "step")
    if not vector.any():
        return cast(Shape, Described(original, call))
    # The other two steps are never taken, so any will do that give a basis.
    steps = np.vstack([vector, np.linalg.svd(vector[None])[2][1:] * np.linalg.norm(vector)])
    return cast(Shape, Described(lattice([original], steps, (count, 1, 1)), call))


def circular_pattern(shape: Shape, count: int, degrees: float = 360, axis: ArrayLike = (0, 0, 1)) -> Shape:
    """`count` copies spread evenly about `axis`: all the way round, or with the last turned by `degrees`."""
    original, count, degrees = _checked(shape), _count(count), arrays.number(degrees, "degrees")
    direction = arrays.vector(axis, "the axis")
    tilted = {} if direction.tolist() == [0, 0, 1] else {"axis": direction}
    if tilted and isinstance(original, Profile):
        raise InputError("a profile can only be turned about the z axis")
    angles = np.linspace(0, degrees, count, endpoint=abs(degrees) != 360)
    call = Call("circular_pattern", original, count, degrees=degrees != 360 and degrees, **tilted)
    return cast(Shape, _united([original.rotate(angle, **tilted) for angle in angles], call))


def grid_pattern(shape: Shape, counts: ArrayLike, spacing: ArrayLike) -> Shape:
    """Copies along x and y, and along z if there are three `counts`. `spacing` is one number, or one each."""
    numbers, steps = arrays.finite(counts, "counts"), arrays.finite(spacing, "spacing")
    axes = np.eye(2 if isinstance(shape, Profile) else 3)
    if numbers.shape not in ((2,), (len(axes),)) or steps.shape not in ((), numbers.shape):
        raise InputError(
            "counts must be two numbers, or three for a solid, and spacing one number or as many, "
            f"not {counts!r:.40} and {spacing!r:.40}"
        )
    call, grid = Call("grid_pattern", shape, numbers, steps[()]), shape
    each: list[tuple[int, float]] = list(zip(map(_count, numbers), np.broadcast_to(steps, numbers.shape)))
    if isinstance(shape, Profile):
        for (count, step), axis in zip(each, axes):
            grid = linear_pattern(grid, count, step * axis)
        return cast(Shape, _united([grid], call))
    along, pitches = zip(*((count, step) if step else (1, 1.0) for count, step in [*each, (1, 0.0)][:3]))
    return cast(Shape, Described(lattice([as_solid(shape)], np.diag(pitches), along), call))


def _checked(shape: object) -> Solid | Profile:
    return shape if isinstance(shape, Profile) else as_solid(shape)


def _count(count: int) -> int:
    count = arrays.whole(count, "count", least=1)
    if count > _MOST_COPIES:
        raise LimitError(f"a pattern can have {_MOST_COPIES:,} copies in a row, not {count:,}")
    return count


def _united(copies: list[Any], call: Call) -> Any:
    if isinstance(copies[0], Profile):
        return combined(Operation.UNION, *copies)
    return Described(union(*copies), call)
