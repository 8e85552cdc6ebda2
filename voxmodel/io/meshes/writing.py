"""What the mesh writers share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.mesh.labels import equal_rows
from voxmodel.runtime.arrays import Array, Floats, slabs
from voxmodel.runtime.colors import Color
from voxmodel.runtime.errors import InputError, warn

_MOST_NUDGES = 8
_COARSEST_ROUNDING = 1e-4  # Of the mesh's size.
_ADVICE = "Move it nearer the origin, or use .ply, .obj, .3mf or .vtp."


def lines(pattern: str, rows: Array, plus: int = 0) -> Iterator[bytes]:
    for slab in slabs(rows):
        yield (pattern * len(slab) % tuple((slab + plus).ravel().tolist())).encode()


def single_precision(mesh: Mesh) -> Array:
    """The vertices as float32. Those that rounding would weld are moved apart by its smallest steps."""
    farthest, size = np.abs(mesh.bounds).max(), np.ptp(mesh.bounds, axis=0).max()
    if farthest < np.finfo(np.float32).max / 2:
        rounded, step = mesh.vertices.astype("<f4"), np.spacing(np.float32(farthest))
        for turn in range(_MOST_NUDGES):
            welded = _welded(mesh.vertices, rounded)
            if not len(welded):
                if step / 2 > _COARSEST_ROUNDING * size:
                    warn(
                        f"this format has float32, which moves the mesh by up to {step / 2:.2g} mm. {_ADVICE}"
                    )
                return rounded
            rounded[welded, turn % 3] += step
    raise InputError(f"this format has float32, too coarse for this mesh at {farthest:g} mm. {_ADVICE}")


def _welded(vertices: Floats, rounded: Array) -> Array:
    same = equal_rows(rounded.astype(float) + 0.0)
    originals = same.firsts[same.labels]
    (repeats,) = np.nonzero(originals != np.arange(len(vertices)))
    return np.asarray(repeats[(vertices[repeats] != vertices[originals[repeats]]).any(axis=1)])


def comment_on(mesh: Mesh) -> str:
    """With its frame as 3D Slicer states one."""
    return "voxmodel, millimetres" + (f". SPACE={mesh.frame}" if mesh.frame else "")


class Named(NamedTuple):
    """A part, for the formats that hold several."""

    mesh: Mesh
    name: str | None = None
    color: Color | None = None
