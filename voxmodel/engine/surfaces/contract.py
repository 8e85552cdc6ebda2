"""What a kind of surface supplies. docs/architecture.md shows how to add one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Array, Floats, Ints

if TYPE_CHECKING:
    from voxmodel.engine.lowering.leaves import LeafSet

_Compiled = Callable[..., Any]


class Soups(NamedTuple):
    """The placed triangles of some meshes: in one array, and by mesh as views of that."""

    joined: Floats
    each: list[Floats]
    meshes: list[Mesh]


class Lowered(NamedTuple):
    """Some leaves as surfaces: leaf `owners[i]` was written with `records[written[i]]`, and lies within it."""

    records: Array
    owners: Ints
    written: Ints
    stray_volumes: Floats  # By record: the most that rounding and merging can have changed.
    facet_volumes: Floats | None = None  # The same for faceting.
    data: Any = None  # What the kind's kernels read beside the records.
    literals: Ints | None = None  # By record, if any were merged: the one that stands for it, counted from 1,
    moved: Floats | None = None  # and how far that moves it.
    soups: Soups | None = None  # With TRIANGLES, which only one kind has.
    callbacks: Sequence[Any] = ()  # With CALLS_BACK: for each record, an object with an `address`.


@dataclass(frozen=True, eq=False)
class Kind:
    """Each compiled function takes the kind's `data` and a surface's record, and then what is listed here."""

    flags: int
    state: _Compiled
    """(centre, half): OUTSIDE or INSIDE if that is so of the whole cell. CUT is always allowed."""

    patch: _Compiled | None = None
    """For a smooth kind. (centre, half): a `Patch` that holds over the cell, which may be a point."""
    facets: _Compiled | None = None
    """For a faceted kind. (centre, half, found): copies triangles that hold all of the surface in the cell, and
    counts them: len(found) + 1 if they overflow."""
    holds: _Compiled | None = None
    """For a faceted kind. (point, tolerance): whether the point is inside, once moved along +x, +y and +z."""
    normal: _Compiled | None = None
    """For a faceted kind. (facet): the direction across the facet that `cross` has noted."""
    cross: _Compiled | None = None
    """(stretch, crossings, leaf): notes where a ray crosses. A smooth kind without it is searched by its bounds."""

    clear_value: _Compiled | None = None
    """Optional, for speed. (point): the function's value if its sign is beyond doubt, and otherwise 0."""
    sort_brick: _Compiled | None = None
    """Optional, for speed. (centre, inside, outside): marks the clear centres of a brick, or returns False."""

    moments: _Compiled | None = None
    """Optional, for speed. (centre, half, moments): sets those of a faceted leaf within a cell, about its centre. Gives
    the area, and the volume that may be misjudged, which is infinite if it cannot."""
    leaf: type | None = None
    """The `Leaf` that it stands for. None for the kinds that primitives are made of."""
    lower: Callable[["LeafSet", list[int]], Lowered] | None = None
    """Given the places of some such leaves."""
    data: Any = None
    """A named tuple of a class of its own, as it is for a model with no such leaf."""

    degree: int = 0
    """The most times that a line can cross it, which bounds its area in a box. 0 if there is no such number."""
    area: Callable[[Any, float], float] | None = None
    """(leaf, how much it is stretched): another bound on its area."""
