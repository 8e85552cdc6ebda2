"""The colours of parts, of clashes and of an octree's levels."""

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.solids.assembly import Color

RED = (0.96, 0.13, 0.11)
AMBER, GREEN, GREY = (1.0, 0.72, 0.0), (0.1, 0.72, 0.25), (0.66, 0.71, 0.78)
FADED = 0.2
# None of them is red, which is kept for clashes.
_PALETTE = (
    "5b9be6",
    "f2b13f",
    "56bfa5",
    "a48be0",
    "b4bcc8",
    "9cc860",
    "ee9a66",
    "54bfdc",
    "dd94c4",
    "d6c79a",
)
_LEVEL_PALETTE = ("4a78d0", "46b0d8", "5cc79c", "b4d65a", "f6c844", "f29440", "dc6078", "a468c8")


def part_color(index: int) -> Color:
    """The colour of a part that has none of its own."""
    # The first is not repeated: it is often the base that all others stand on.
    return _from_hex(_PALETTE[index and 1 + (index - 1) % (len(_PALETTE) - 1)])


def level_colors() -> Floats:
    """For leaves of side 1, 2, 4 and so on. The last serves for all larger ones."""
    return np.array([_from_hex(text) for text in _LEVEL_PALETTE])


def level_key(levels: Array) -> list[tuple[str, Floats]]:
    """The sides of these leaves in voxels, and their colours."""
    colors, last = level_colors(), len(_LEVEL_PALETTE) - 1
    present = np.flatnonzero(np.bincount(np.minimum(levels, last))).tolist()
    return [(f"{1 << level}{'+' * (level == last)}", colors[level]) for level in present]


def _from_hex(text: str) -> Color:
    red, green, blue = (byte / 255 for byte in bytes.fromhex(text))
    return red, green, blue
