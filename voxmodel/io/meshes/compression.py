"""Unpacking glTF's compressed meshes, with the libraries of Draco and meshoptimizer."""

from typing import Any

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import require_memory

_USUAL_BITS = (14, 11, 16)
_FILTERS = {"OCTAHEDRAL": "oct", "QUATERNION": "quat", "EXPONENTIAL": "exp"}


def from_draco(data: bytes) -> tuple[Array, Array | None]:
    """Positions, and the corners of triangles unless it is a point cloud."""
    import DracoPy

    try:
        mesh = DracoPy.decode(data)
    except Exception as error:  # Its errors have no common base.
        raise InputError(f"its Draco data is cut off or corrupt: {error!s:.100}") from None
    return np.asarray(mesh.points), np.asarray(mesh.faces).ravel() if hasattr(mesh, "faces") else None


def draco_step(positions: Floats) -> float:
    """The decoder does not say how many bits were kept, but the positions lie on a lattice over their longest side."""
    offsets = positions - positions.min(axis=0)
    noise = 2.0**-22 * np.abs(positions).max()
    for bits in (*_USUAL_BITS, *range(6, 19)):
        step = offsets.max() / (2**bits - 1)
        if step > 4 * noise and np.abs(offsets - step * np.rint(offsets / step)).max() <= noise:
            return float(step)
    return 0.0


def from_meshopt(data: bytes, view: Any) -> bytes:
    """`view` is the extension's entry in a buffer view."""
    try:
        import meshoptimizer
    except ImportError:
        raise InputError(
            "its meshopt compression needs meshoptimizer. Install it with: pip install 'voxmodel[meshopt]'"
        ) from None
    count, stride, mode = view["count"], view["byteStride"], view["mode"]
    # The library asserts these, which would end the process.
    if mode == "ATTRIBUTES":
        is_valid = 0 < stride <= 256 and not stride % 4
    else:
        is_valid = stride in (2, 4) and (mode == "INDICES" or (mode == "TRIANGLES" and not count % 3))
    kind = _FILTERS.get(view.get("filter"))
    if not is_valid or (kind == "oct" and stride not in (4, 8)) or (kind == "quat" and stride != 8):
        raise ValueError(f"meshopt has no mode {mode!r:.20} for {count} items of {stride} bytes")
    require_memory(2.0 * count * stride, "unpacking it", "Export a coarser mesh")
    try:
        if mode != "ATTRIBUTES":
            decode = (
                meshoptimizer.decode_index_buffer
                if mode == "TRIANGLES"
                else meshoptimizer.decode_index_sequence
            )
            return bytes(decode(count, 4, data).astype(f"<u{stride}").tobytes())
        values = meshoptimizer.decode_vertex_buffer(count, stride, data)
    except RuntimeError as error:
        raise InputError(f"its meshopt data is cut off or corrupt: {error}") from None
    return bytes(
        (getattr(meshoptimizer, f"decode_filter_{kind}")(values, count, stride) if kind else values).tobytes()
    )
