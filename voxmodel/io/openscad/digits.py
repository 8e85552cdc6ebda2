"""Putting back the digits that OpenSCAD's CSG export drops, from the exact arguments of its calls."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from voxmodel.io.openscad.arguments import decoded
from voxmodel.io.openscad.syntax import Node, rewrite_arguments, walk
from voxmodel.io.openscad.tracing import INDICES, PARAMETERS, Call, Trace
from voxmodel.runtime.errors import InputError

_TRANSFORMS = ("translate", "rotate", "scale", "mirror", "multmatrix")
_MISMATCH = object()
_SIX_DIGITS = 5.0001e-6
_MANY = 20
_NOISE = 1e-15  # Of the entries of a turn, which OpenSCAD's build may compute a little differently.
# What it puts for a value that is absent or out of range.
_DEFAULTS = (0, 0.01, 1, 2, 10, 12, 72, 100, 180, 360)
_UNIMPORTANT = ("convexity", "timestamp", "slices", "segments", "auto")  # Or printed in full.
# The arguments that a number of a node may come from, by precedence.
_SOURCES = {
    "r": ("d", "r"),
    "r1": ("d1", "r1", "d", "r"),
    "r2": ("d2", "r2", "d", "r"),
    "faces": ("faces", "triangles"),
    "height": ("height", "0", "2"),
    "scale": ("scale", "4", "2"),
    "twist": ("twist", "6", "4"),
    "angle": ("angle", "0"),
}
# Colours are often random, and a copy of a library has no data files beside it.
_MAY_DIFFER = re.compile(rb'^\s*[%#!]*color\(.*|\bfile = "(?:[^"\\]|\\.)*"|\btimestamp = -?\d+', re.MULTILINE)


def restore(document: Node, tree: bytes, trace: Trace) -> None:
    """Changes `document`, which was parsed from `tree`, or leaves it alone and raises an `InputError`."""
    if tree != trace.tree and _MAY_DIFFER.sub(b"", tree) != _MAY_DIFFER.sub(b"", trace.tree):
        raise InputError("two runs gave different models, as happens if rands() has no seed")
    nodes = [node for node in walk(document) if node.name in PARAMETERS]
    if len(nodes) > len(trace.calls):
        raise InputError("some nodes come from a library that was not found. Add its folder to OPENSCADPATH")
    if len(nodes) < len(trace.calls) and not trace.has_root:
        raise InputError("the nodes could not be matched with the calls that made them")
    changes = {}
    for node, call in zip(nodes, trace.calls):
        printed = decoded(node.arguments)
        exact = _exact_arguments(node.name, printed, call, trace.settings)
        if exact != printed:
            changes[id(node)] = json.dumps(exact)
    rewrite_arguments(document, changes)


def _exact_arguments(
    name: str, printed: dict[str, Any], call: Call, settings: dict[str, list[Any]]
) -> dict[str, Any]:
    exact: dict[str, Any]
    if name == "multmatrix" and call.module in _TRANSFORMS:
        noise = _NOISE if call.module in ("rotate", "mirror") else 0.0
        exact = {"0": _matched(printed["0"], _matrix(call), noise)}
    elif name in call.module:
        exact = {key: _exact_value(key, value, call) for key, value in printed.items()}
        for key in settings:  # An extrusion or an offset takes these also from among its children.
            if exact.get(key) is _MISMATCH:
                found = {_matched(printed[key], each) for each in settings[key]} - {_MISMATCH}
                exact[key] = found.pop() if len(found) == 1 else _MISMATCH
    else:
        exact = dict.fromkeys(printed, _MISMATCH)
    if any(value is _MISMATCH for value in exact.values()):
        raise InputError(f"the arguments of a {call.module}() do not agree with the node that it made")
    return exact


def _exact_value(key: str, printed: Any, call: Call) -> Any:
    if key in _UNIMPORTANT or not isinstance(printed, float | list):
        return printed
    for given in _candidates(key, call):
        if isinstance(printed, list) and key not in ("points", *INDICES):
            given = [*given, *printed[len(given) :]][: len(printed)] if isinstance(given, list) else given
            given = given if isinstance(given, list) else [given] * len(printed)
        if (found := _matched(printed, given, defaults=key not in ("points", *INDICES))) is not _MISMATCH:
            return _truncated(found) if key in INDICES else found
    numbers = printed if isinstance(printed, list) else [printed]
    is_known = key in INDICES or all(each in _DEFAULTS or not _is_finite(each) for each in numbers)
    return printed if is_known else _MISMATCH


def _candidates(key: str, call: Call) -> Iterator[Any]:
    for name in _SOURCES.get(key, (key,)):
        value = call.arguments.get(name)
        if name in ("d", "d1", "d2"):
            value = value / 2 if isinstance(value, float) and call.module != "offset" else None
        if value is not None:
            yield value
    if key in ("height", "v") and (direction := _three(call.arguments.get("v"), 0.0)):
        length = math.hypot(*direction) or 1.0  # An extrusion's direction is printed as a unit vector.
        yield length if key == "height" else [each / length for each in direction]


def _matched(printed: Any, exact: Any, noise: float = 0.0, defaults: bool = False) -> Any:
    """`exact`, if OpenSCAD would print it as `printed`. With `defaults`, entries of a list may be those."""
    if printed == exact:
        return printed
    if isinstance(printed, list):
        if not isinstance(exact, list) or len(exact) != len(printed):
            return _MISMATCH
        if len(printed) > _MANY and _all_agree(printed, exact):
            return exact
        found = [_matched(one, other, noise) for one, other in zip(printed, exact)]
        if defaults and 0 < found.count(_MISMATCH) < len(found):
            found = [
                one if new is _MISMATCH and one in _DEFAULTS else new for one, new in zip(printed, found)
            ]
        return _MISMATCH if _MISMATCH in found else found
    if not _is_finite(printed):  # It is refused later, if it counts.
        return printed
    agrees = isinstance(exact, float) and abs(exact - printed) <= _SIX_DIGITS * abs(printed) + noise
    return exact if agrees else _MISMATCH


def _all_agree(printed: list[Any], exact: list[Any]) -> bool:
    """The quick way for a long table of numbers."""
    try:
        one, other = np.array(printed, float), np.array(exact, float)
    except ValueError:
        return False
    return one.shape == other.shape and np.allclose(other, one, rtol=_SIX_DIGITS, atol=0)


def _is_finite(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _truncated(rows: list[Any]) -> list[Any]:
    """OpenSCAD takes the index 2.9999999, which it prints as 3, for 2."""
    return [
        [float(int(each)) if _is_finite(each) else each for each in row] if isinstance(row, list) else row
        for row in rows
    ]


def _matrix(call: Call) -> list[list[float]]:
    """By OpenSCAD's own formulas, since the last bit can decide how it splits a face."""
    given, matrix = call.arguments, np.eye(4)
    vector = given.get("v")
    if call.module == "translate":
        matrix[:3, 3] = _three(vector, 0.0) or 0
    elif call.module == "scale":
        matrix[:3, :3] *= vector if isinstance(vector, float) else _filled(vector, [1.0, 1.0, 1.0])
    elif call.module == "mirror":
        x, y, z = normal = _filled(vector, [1.0, 0.0, 0.0])
        if square := x * x + y * y + z * z:
            matrix[:3, :3] -= 2 * np.outer(normal, normal) / square
    elif call.module == "rotate":
        angle = given.get("a")
        matrix[:3, :3] = _euler(angle) if isinstance(angle, list) else _about(angle or 0.0, vector)
    elif isinstance(given.get("m"), list):
        for target, row in zip(matrix, given["m"]):
            for column, value in enumerate(row[:4] if isinstance(row, list) else ()):
                if isinstance(value, float):
                    target[column] = value
        matrix /= matrix[3, 3] or 1
    rows: list[list[float]] = (matrix + 0.0).tolist()
    return rows


def _three(vector: Any, third: float) -> list[float] | None:
    if isinstance(vector, list) and len(vector) in (2, 3) and all(isinstance(each, float) for each in vector):
        return [*vector, third][:3]
    return None


def _filled(vector: Any, defaults: list[float]) -> list[float]:
    """OpenSCAD keeps the entries that come before one that is not a number."""
    if not isinstance(vector, list) or len(vector) != 3:
        return _three(vector, defaults[2]) or defaults
    numbers = list(itertools.takewhile(lambda each: isinstance(each, float), vector))
    return numbers + defaults[len(numbers) :]


def _euler(angles: list[Any]) -> list[list[float]]:
    """An entry that is not a number takes the value of the next."""
    angle, turns = 0.0, []
    for given in reversed([*angles, 0.0, 0.0, 0.0][:3]):
        angle = given if isinstance(given, float) else angle
        turns.append(_sin_cos(angle))
    (sz, cz), (sy, cy), (sx, cx) = turns
    return [
        [cy * cz, cz * sx * sy - cx * sz, cx * cz * sy + sx * sz],
        [cy * sz, cx * cz + sx * sy * sz, -cz * sx + cx * sy * sz],
        [-sy, cy * sx, cx * cy],
    ]


def _about(angle: float, vector: Any) -> Any:
    (sin, cos), axis = _sin_cos(angle), np.array(_three(vector, 0.0) or _filled(vector, [0.0, 0.0, 1.0]))
    if not (square := (axis * axis).sum()):
        return np.eye(3)
    x, y, z = axis / math.sqrt(square) * sin
    return np.outer(axis, axis * ((1 - cos) / square)) + np.array([[cos, -z, y], [z, cos, -x], [-y, x, cos]])


def _sin_cos(degrees: float) -> tuple[float, float]:
    degrees -= 360 * math.floor(degrees / 360)
    sign, degrees = (-1, degrees - 180) if degrees >= 180 else (1, degrees)
    back, degrees = (-1, 180 - degrees) if degrees > 90 else (1, degrees)
    small = min(degrees, 90 - degrees)
    pair = {30.0: (0.5, math.sqrt(0.75)), 45.0: (math.sqrt(0.5), math.sqrt(0.5))}.get(small)
    sin, cos = (pair or (math.sin(math.radians(small)), math.cos(math.radians(small))))[
        :: -1 if degrees > 45 else 1
    ]
    return sign * sin, sign * back * cos
