"""OpenVDB's `.vdb`, written only: one float grid, whose tree has nodes of 32³, 16³ and 8³ entries."""

import itertools
import struct
import uuid
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.stored import centre_and_steps
from voxmodel.runtime.arrays import Array, Bools
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine

_START = struct.pack("<q3I?", 0x56444220, 224, 10, 0, True)  # Format 224 of version 10.0, with offsets.
_ZIPPED_ACTIVE_VALUES = 3
_LEAF, _LOWER, _UPPER = 8, 128, 4096  # Voxels a side.


class _Lower(NamedTuple):
    corner: tuple[int, ...]
    topology: bytes
    buffers: bytes


def write(grid: Grid, path: FilePath) -> None:
    """Values of 0 are the background, except among distances."""
    centre, steps = centre_and_steps(grid)
    if grid.data.ndim == 4 and grid.data.dtype != bool and grid.label is None:
        raise InputError(
            "a .vdb grid has one value in each cell. Save the fractions of each material as .vti or .npz."
        )
    values = grid.values if grid.label is None or grid.data.ndim == 4 else grid.occupied
    background = np.float32(np.fmax.reduce(values, None) if grid.below else 0)
    corners = itertools.product(*(range(0, side, _LOWER) for side in grid.shape))
    lowers = filter(None, (_lower(values, corner, background) for corner in corners))
    uppers: dict[tuple[int, ...], list[_Lower]] = {}
    for lower in lowers:
        uppers.setdefault(tuple(each // _UPPER * _UPPER for each in lower.corner), []).append(lower)
    name = "distance" if grid.below else "density"
    fields = {"name": name, "class": "unknown" if grid.below else "fog volume"}
    topology = [
        struct.pack("<II", _ZIPPED_ACTIVE_VALUES, len(fields)),
        *(_text(key) + _text("string") + _text(value) for key, value in fields.items()),
        _text("AffineMap") + affine(steps.T, centre).T.astype("<f8").tobytes(),
        struct.pack("<IfII", 1, background, 0, len(uppers)),
        *(piece for corner in sorted(uppers) for piece in _upper(corner, uppers[corner])),
    ]
    buffers = [lower.buffers for corner in sorted(uppers) for lower in uppers[corner]]
    identity = str(uuid.uuid5(uuid.NAMESPACE_OID, str([zlib.crc32(each) for each in topology + buffers])))
    head = (
        _START
        + identity.encode()
        + struct.pack("<II", 0, 1)
        + _text(name)
        + _text("Tree_float_5_4_3")
        + _text("")
    )
    offsets = np.cumsum([len(head) + 24, sum(map(len, topology)), sum(map(len, buffers))])
    with replacing(path) as file:
        file.writelines([head, offsets.astype("<i8").tobytes(), *topology, *buffers])


def _upper(corner: tuple[int, ...], children: list[_Lower]) -> Iterator[bytes]:
    has_child = np.zeros((_UPPER // _LOWER,) * 3, bool)
    has_child[tuple((np.array([each.corner for each in children]) % _UPPER // _LOWER).T)] = True
    yield (
        struct.pack("<3i", *corner)
        + _bits(has_child)
        + _bits(np.zeros_like(has_child))
        + _values(np.empty(0))
    )
    yield from (child.topology for child in children)


def _lower(values: Array, corner: tuple[int, ...], background: np.float32) -> _Lower | None:
    given = values[tuple(slice(start, start + _LOWER) for start in corner)]
    if not (given != background).any():
        return None
    block, count = np.full((_LOWER,) * 3, background), _LOWER // _LEAF
    block[tuple(map(slice, given.shape))] = given
    leaves = block.reshape((count, _LEAF) * 3).transpose(0, 2, 4, 1, 3, 5).reshape(count**3, -1)
    is_leaf = (leaves != leaves[:, :1]).any(axis=1)
    is_tile, active = ~is_leaf & (leaves[:, 0] != background), leaves[is_leaf] != background
    topology = _bits(is_leaf) + _bits(is_tile) + _values(leaves[is_tile, 0]) + _bits(active)
    return _Lower(
        corner, topology, b"".join(_bits(on) + _values(leaf[on]) for leaf, on in zip(leaves[is_leaf], active))
    )


def _bits(mask: Bools) -> bytes:
    return np.packbits(mask.ravel(), bitorder="little").tobytes()


def _values(active: Array) -> bytes:
    """The first byte says that all the other values are the background."""
    packed = zlib.compress(active.astype("<f4").tobytes(), 1) if len(active) else b""
    return struct.pack("<Bq", 0, len(packed)) + packed


def _text(text: str) -> bytes:
    return struct.pack("<I", len(text)) + text.encode()
