"""A solid that is built from others, but shows the call that made it."""

from collections.abc import Iterable

from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.matrices import affine
from voxmodel.solids.solid import Call, Solid, Transformed


class Described(Transformed):
    """The engine sees only an identity transform."""

    def __init__(
        self,
        solid: Solid,
        call: Call,
        matrix: Floats | None = None,
        precision: float = 0.0,
        doubts: tuple[str, ...] = (),
    ) -> None:
        """`dataclasses.replace` passes every field."""
        super().__init__(solid, affine() if matrix is None else matrix, call, precision, doubts)

    def describe(self, depth: int, budget: list[int]) -> str:
        return str(self.call)


def with_doubt_about(solid: Solid, doubts: Iterable[str]) -> Solid:
    """Nothing that is measured of it is guaranteed, if there are any."""
    distinct = tuple(dict.fromkeys(doubts))
    return Described(solid, Call("as_solid", repr(solid)), doubts=distinct) if distinct else solid
