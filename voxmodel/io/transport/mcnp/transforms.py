"""TR cards, and the transformations of TRCL and FILL."""

from collections.abc import Callable, Sequence

import numpy as np

from voxmodel.io.transport import CM
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine, axes_of, sin_cos

_SKEW_ALLOWED, _SKEW_UNNOTICED = 5e-3, 1e-6


def transformation(values: Sequence[float], in_degrees: bool, doubt: Callable[[str], None]) -> Floats:
    """From the auxiliary coordinates to the main ones. NaN is an entry that was left out."""
    if len(values) > 13:
        raise InputError(f"a transformation has at most 13 numbers, not {len(values)}")
    given = np.full(13, np.nan)
    given[: len(values)] = values
    shift, entries, sense = CM * np.nan_to_num(given[:3]), given[3:12].reshape(3, 3), given[12]
    if not np.isnan(sense) and abs(sense) != 1:
        raise InputError(f"the 13th number of a transformation must be 1 or -1, not {sense:g}")
    if in_degrees:
        entries = np.array(
            [[each if np.isnan(each) else sin_cos(each)[1] for each in row] for row in entries.tolist()]
        )
    turn = _squared_up(_completed(entries, doubt), doubt).T
    return affine(turn, -turn @ shift if sense == -1 else shift)


def _completed(entries: Floats, doubt: Callable[[str], None]) -> Floats:
    is_known = ~np.isnan(entries)
    rows, columns, count = (
        np.flatnonzero(is_known.all(axis=1)),
        np.flatnonzero(is_known.all(axis=0)),
        is_known.sum(),
    )
    if count in (0, 9):
        return entries if count else np.eye(3)
    if len(columns) > len(rows):
        return _completed(entries.T, doubt).T
    found = entries.copy()
    if len(rows) == 2:
        missing = 3 - rows.sum()
        found[missing] = np.cross(entries[missing - 2], entries[missing - 1])
    elif len(rows) == len(columns) == 1 and count == 5 and abs(entries[rows[0], columns[0]]) < 1 - 1e-9:
        (a, b, c), (d, _, _), (g, _, _) = np.roll(entries, (-rows[0], -columns[0]), (0, 1)).tolist()
        rest = np.array(
            [[-a * b * d - c * g, b * g - a * c * d], [c * d - a * b * g, -a * c * g - b * d]]
        ) / (1 - a * a)
        found = np.roll([[a, b, c], [d, *rest[0]], [g, *rest[1]]], (rows[0], columns[0]), (0, 1))
    elif len(rows) == 1 and count == 3 and entries[rows[0]].any():
        doubt("it gives only one axis, and MCNP may turn the other two otherwise than we do")
        axes = axes_of(np.column_stack([np.eye(3)[:2].T, entries[rows[0]]]))
        found = np.roll(
            axes * np.array([[1], [1], [1]] if axes[2] @ entries[rows[0]] > 0 else [[1], [-1], [-1]]),
            rows[0] + 1,
            axis=0,
        )
    else:
        raise InputError(f"{count} of the 9 entries of its rotation are given, and those do not settle it")
    return found


def _squared_up(rows: Floats, doubt: Callable[[str], None]) -> Floats:
    """The nearest orthogonal matrix. Entries that were 0 or 1 stay so."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    if not lengths.min() > 1e-9:
        raise InputError("one of its axes has no length")
    units = rows / lengths
    skew = np.abs(units @ units.T - np.eye(3)).max()
    if skew > _SKEW_ALLOWED:
        raise InputError(f"its axes are not perpendicular: they are off by {np.degrees(skew):.2g}°")
    if skew > _SKEW_UNNOTICED:
        doubt(
            f"its axes are {np.degrees(skew):.2g}° off perpendicular, and MCNP may square them up otherwise than we do"
        )
    for _ in range(4):
        units = 1.5 * units - 0.5 * units @ units.T @ units
    return np.asarray(units + 0.0)
