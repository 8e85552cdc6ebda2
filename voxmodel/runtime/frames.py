"""The two conventions for a patient's coordinates, which are half a turn about z apart."""

import copy
from collections.abc import Iterable
from typing import Any, Literal, Self, TypeAlias, TypeVar, cast, get_args

import numpy as np

from voxmodel.runtime.errors import InputError

PatientFrame: TypeAlias = Literal["LPS", "RAS"]
HALF_TURN = np.array([-1.0, -1.0, 1.0])  # Factors for x, y and z.


class InFrame:
    """Something whose file may have stated its frame."""

    _frame: PatientFrame | None = None

    @property
    def frame(self) -> PatientFrame | None:
        """ "LPS" or "RAS", if its coordinates are a patient's."""
        return self._frame

    def in_frame(self, frame: PatientFrame | None) -> Self:
        """The same place in the patient, in the coordinates of `frame`. With no frame on either side, itself."""
        if checked_frame(frame) is None or self._frame in (None, frame):
            return self
        return self._half_turned()._stating(frame)

    def _half_turned(self) -> Self:
        raise NotImplementedError

    def _stating(self, frame: PatientFrame | None) -> Self:
        twin = copy.copy(self)
        twin._frame = frame
        return twin


_Thing = TypeVar("_Thing", bound=InFrame)


def with_frame(thing: _Thing, frame: PatientFrame | None) -> _Thing:
    """The same coordinates, said to be in `frame`."""
    return thing if thing.frame == frame else thing._stating(frame)


def checked_frame(frame: Any) -> PatientFrame | None:
    if frame is not None and not (isinstance(frame, str) and frame in get_args(PatientFrame)):
        raise InputError(f'frame must be "LPS", "RAS" or None, not {frame!r:.40}')
    return cast(PatientFrame | None, frame)


def first_frame(things: Iterable[InFrame]) -> PatientFrame | None:
    return next((thing._frame for thing in things if thing._frame), None)


def in_one_frame(things: list[_Thing]) -> list[_Thing]:
    """That of the first to state one."""
    frame = first_frame(things)
    return [thing.in_frame(frame) for thing in things] if frame else things
