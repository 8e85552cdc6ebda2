"""OME-Zarr stores, for grids of any size. They need the `cluster` extra."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from voxmodel.io.text import FilePath
from voxmodel.io.zarr.draft import check_target
from voxmodel.runtime.errors import FileError

if TYPE_CHECKING:
    from voxmodel.grid import Grid
    from voxmodel.octree.tree import Octree


def require_extra(path: FilePath) -> None:
    if find_spec("zarr") is None:
        raise FileError(path, "this needs Zarr. Install it with: pip install 'voxmodel[cluster]'")


def check_writable(path: FilePath) -> None:
    require_extra(path)
    check_target(path)


def write(thing: Grid | Octree, path: FilePath) -> None:
    from voxmodel.io.zarr.writing import stream_cells

    stream_cells(thing, path)
