"""The record that describes one surface, whatever its kind."""

import numpy as np

from voxmodel.runtime.arrays import Record
from voxmodel.runtime.jit import inlined
from voxmodel.solids.shapes import TORUS

# After PLANE, QUADRIC and TORUS. The kinds from MESH on are faceted, and the others smooth.
FORMULA, OPAQUE, MESH, BLOCKS = range(TORUS + 1, TORUS + 5)
OUTSIDE, INSIDE, CUT = range(3)  # The first two are the tape's FALSE and TRUE.

SURFACE = np.dtype(
    [
        ("kind", "i4"),
        ("root", "i4"),  # A mesh's first box, an octree's first link, or a formula's first instruction.
        ("rounding_error", "f8"),  # Rounding may have moved the surface this far.
        ("frame", "f8", (3, 4)),  # To its own coordinates. A plane has just row 0, with a unit normal.
        ("squares", "f8", 3),
        ("linear", "f8", 3),
        ("constant", "f8"),  # For a Python function, its Lipschitz bound.
        ("noise", "f8"),
        ("tolerance", "f8"),  # Another surface this near is the same surface.
        ("deviation", "f8"),  # The surface that the facets stand for is this near.
        ("callback", "i8"),
        ("proved", "?"),  # Whether that bound was given, and not guessed.
        ("end", "i4"),  # Of a formula's instructions.
        ("first_mask", "i4"),
        ("corner", "i4", 3),  # The box of an octree's voxels, from its key offset.
        ("shape", "i4", 3),
    ],
    align=True,
)


@inlined
def is_faceted(surface: Record) -> bool:
    return bool(surface.kind >= MESH)
