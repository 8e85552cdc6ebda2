"""Pickling for another process: functions from scripts, and arrays as numba knew them."""

import io
import pickle
from typing import Any

import cloudpickle
import numpy as np

from voxmodel.runtime.arrays import Array


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            contents = pickle.PickleBuffer(np.ascontiguousarray(thing).reshape(-1).view(np.uint8).data)
            return _array, (contents, thing.dtype, thing.shape, thing.flags.writeable)
        return super().reducer_override(thing)


def _array(contents: bytes, dtype: np.dtype[Any], shape: tuple[int, ...], writeable: bool) -> Array:
    """numba compiles a kernel anew for an array that has become read-only, writeable or unaligned."""
    array = np.require(
        np.frombuffer(contents, dtype).reshape(shape), requirements=["A", "W"] if writeable else "A"
    )
    array.flags.writeable = writeable
    return array


def pack(thing: object) -> bytes:
    file = io.BytesIO()
    _Packer(file, pickle.HIGHEST_PROTOCOL).dump(thing)
    return file.getvalue()


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)
