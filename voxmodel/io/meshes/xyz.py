"""Point clouds as text: a point on each line, whose first three numbers are x, y and z."""

import re

import numpy as np

from voxmodel.io.meshes import reading
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError
from voxmodel.solids.solid import Solid

_NUMBER = re.compile(r"[-+]?(\.?\d|nan\b|inf)", re.IGNORECASE)
_BARE_COMMA = re.compile(r"\d,\d+[ \t;]+[-+\d]")


def read(path: FilePath) -> Solid:
    text = read_text(path).rstrip("\0").replace('"', "")
    # Where spaces or semicolons part the numbers, a comma within one is a decimal point.
    text = text.replace(",", "." if _BARE_COMMA.search(text) else " ").replace(";", " ")
    rows, lines = reading.worded_lines(text)
    # Above the points there may be their count, or the names of the columns.
    first = next((at for at, row in enumerate(rows[:3]) if len(row) > 1 and _NUMBER.match(row[0])), None)
    if first is None:
        raise FileError(path, "there are no lines with x, y and z", f"line {lines[0]}" if lines else None)
    if (
        first
        and len(rows[first - 1]) == 1
        and rows[first - 1][0].isdecimal()
        and float(rows[first - 1][0]) > len(rows) - first
    ):
        raise FileError(path, f"the file is cut off: it promises {rows[first - 1][0]:.20} points")
    vertices = reading.vertices_in(path, rows[first:], reading.on_lines(lines[first:]))
    return reading.solid_of(path, vertices, np.empty(0), np.empty(0, np.int64))
