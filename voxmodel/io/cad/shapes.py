"""OpenCascade's shapes in Python's terms."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from OCP.BRep import BRep_Builder
from OCP.TopAbs import TopAbs_SHAPE
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS_Compound

from voxmodel.runtime.arrays import Floats


def within(shape: Any, kind: Any, outside: Any = TopAbs_SHAPE) -> Iterator[Any]:
    """The shapes of one `kind` in `shape`, but not those that belong to one of the kind `outside`."""
    explorer = TopExp_Explorer(shape, kind, outside)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def compound(shapes: Iterable[Any]) -> Any:
    builder, whole = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(whole)
    for shape in shapes:
        builder.Add(whole, shape)
    return whole


def matrix_of(location: Any) -> Floats:
    value = location.Transformation().Value
    return np.array([*([value(row, column) for column in (1, 2, 3, 4)] for row in (1, 2, 3)), [0, 0, 0, 1]])


def is_theirs(error: Exception) -> bool:
    """OpenCascade's exceptions have no common base in Python."""
    return type(error).__module__.startswith("OCP")
