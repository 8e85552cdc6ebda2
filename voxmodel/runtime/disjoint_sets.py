"""Union-find, in an array of each item's parent."""

from voxmodel.runtime.arrays import Ints
from voxmodel.runtime.jit import inlined


@inlined
def root_of(parents: Ints, item: int) -> int:
    """Halves the path on its way."""
    index = int(parents[item])
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index
