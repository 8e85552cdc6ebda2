"""A node's arguments, matched to its parameters and checked."""

import json
import math
import os
from typing import Any

import numpy as np

from voxmodel.io.sources import note_read
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError

_DECODER = json.JSONDecoder(parse_int=float)


def decoded(text: str) -> dict[str, Any]:
    try:
        given: dict[str, Any] = _DECODER.decode(text)
    except RecursionError:
        raise InputError("a vector is nested too deeply") from None
    return given


def existing_file(name: object, folder: str) -> str:
    """OpenSCAD goes on without a file that is missing, and so describes another part."""
    if not isinstance(name, str) or not name:
        raise InputError(f"file must be the name of a file, not {name!r:.80}")
    path = os.path.join(folder, name)
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path!r:.300}. A relative path starts in the model's folder.")
    note_read(path)
    return path


class Arguments:
    """Where OpenSCAD would put a default in the place of a bad value, this raises an `InputError`."""

    def __init__(self, text: str, parameters: tuple[str, ...]) -> None:
        self._values: dict[str, Any] = {}
        for key, value in decoded(text).items():
            name = parameters[int(key)] if key.isdigit() and int(key) < len(parameters) else key
            if name not in parameters:
                raise InputError("too many arguments" if key.isdigit() else f"unknown argument {name:.40}")
            if value is not None:
                self._values[name] = value

    def get(self, name: str, default: Any = None) -> Any:
        return self._values.get(name, default)

    def number(self, name: str, default: float) -> float:
        return _number(self.get(name, default), name)

    def flag(self, name: str) -> bool:
        value = self.get(name, False)
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r:.80}")
        return value

    def sizes(self, name: str, count: int) -> list[float]:
        """`count` numbers, from that many or from one. They default to 1."""
        value = self.get(name, 1.0)
        values = value if isinstance(value, list) else [value] * count
        if len(values) != count:
            raise InputError(f"{name} must be one number or {count}, not {value!r:.80}")
        return [_number(each, name) for each in values]

    def per_axis(self, name: str) -> Floats:
        """Three numbers or flags, from one or from up to three. They default to 0."""
        value = self.get(name, 0.0)
        values = [*value, 0.0, 0.0, 0.0][:3] if isinstance(value, list) else [value] * 3
        return np.array([float(each) if isinstance(each, bool) else _number(each, name) for each in values])

    def radius(self, end: str = "", default: float = 1.0) -> float:
        """From d or r (or d1 or r1, and so on). The diameter wins."""
        return self.number("d" + end, 2 * self.number("r" + end, default)) / 2

    def rows(self, name: str) -> list[list[float]]:
        """A list of lists of finite numbers. It defaults to none."""
        rows = self.get(name, [])
        if not isinstance(rows, list):
            raise InputError(f"{name} must be a list of lists of numbers, not {rows!r:.80}")
        for row in rows:
            if not isinstance(row, list):
                raise InputError(f"{name} must be a list of lists of numbers, but holds {row!r:.80}")
            for value in row:
                if type(value) is not float or not math.fabs(value) <= arrays.LARGEST_NUMBER:
                    _number(value, f"each entry of {name}")
        return rows


def _number(value: object, name: str) -> float:
    if not isinstance(value, float):
        raise InputError(f"{name} must be a number, not {json.dumps(value).replace('null', 'undef'):.80}")
    return arrays.number(value, name)
