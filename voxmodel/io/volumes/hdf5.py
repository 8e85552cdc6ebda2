"""HDF5, with the arrays of an `.npz` file as its datasets."""

import io
import os

import h5py
import numpy as np

from voxmodel.grid import Grid
from voxmodel.grid.fractions import Fractions
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes.npz import members_of, stored_in
from voxmodel.io.volumes.payload import require_room
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import InputError


def read(path: FilePath, array: str | None = None) -> Stored:
    if not os.path.isfile(path):
        read_bytes(path)  # Which says what is wrong.
    try:
        with h5py.File(path, "r") as file:
            datasets = {}

            # Links to other files are not followed.
            def note(name: str, found: object) -> None:
                if isinstance(found, h5py.Dataset) and not (found.external or found.is_virtual):
                    datasets[name] = found

            def take(name: str) -> Array:
                dataset = datasets[name]
                if dataset.shape is None or dataset.dtype.kind not in "biufS":
                    raise InputError(f"{name!r:.80} does not hold numbers")
                require_room(dataset.nbytes)
                return np.asarray(dataset[()])

            file.visititems(note)
            return stored_in(list(datasets), take, array)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"this is no HDF5 file, or it is cut off or corrupt: {error!s:.200}") from None


def write(thing: Grid | Fractions, path: FilePath) -> None:
    # The library does not survive a failed write, so it never meets a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["length_unit"] = "mm"
        for name, values in members_of(thing, path).items():
            stored = np.char.encode(values, "utf-8", "replace") if values.dtype.kind == "U" else values
            file.create_dataset(name, data=stored, **{"compression": 1} if stored.size > 1 else {})
    with replacing(path) as output:
        output.write(image.getbuffer())
