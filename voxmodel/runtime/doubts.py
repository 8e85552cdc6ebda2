"""Why a result is not guaranteed, kept with the result and with all that is made from it."""

import copy
from collections.abc import Iterable
from typing import Any, TypeVar

from voxmodel.runtime.frames import with_frame


class Doubtful:
    """Cells, triangles or planes that were made from some input."""

    _doubts: tuple[str, ...] = ()

    @property
    def guaranteed(self) -> bool:
        """False if it was made from an input that allows no proof, such as a mesh with holes."""
        return not self._doubts

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why it is not guaranteed."""
        return self._doubts


_Result = TypeVar("_Result", bound=Doubtful)


def with_doubts(result: _Result, doubts: Iterable[str]) -> _Result:
    """`result` with these in place of its own. Its arrays are shared."""
    distinct = tuple(dict.fromkeys(doubts))
    if distinct != result._doubts:
        result = copy.copy(result)
        result._doubts = distinct
    return result


def made_from(source: Any, result: _Result) -> _Result:
    """`result` with the doubts and the frame of the cells or triangles that it was made from."""
    return with_frame(with_doubts(result, source.warnings), source.frame)  # type: ignore[type-var]
