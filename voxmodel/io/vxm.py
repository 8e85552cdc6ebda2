"""Our own file for octrees. docs/formats/vxm.md gives the layout."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.octree.nodes import BRICK, Nodes
from voxmodel.octree.tree import Octree
from voxmodel.octree.validity import checked_set
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import FileError, VoxmodelError, warn
from voxmodel.runtime.frames import checked_frame, with_frame
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.threads import run_tiles

VERSION = 1
_MAGIC = b"\x89VXM\r\n\x1a\n"  # Like PNG's, it shows up a transfer that took the file for text.
_START = struct.Struct("<8sI")
_HEADER = struct.Struct("<Qd3d3qQQ")
_NUMBER = struct.Struct("<I")
_EXTRA = struct.Struct("<4sQ")
_DOUBT, _FRAME = b"DOUB", b"FRAM"
_BLOCK = 1 << 20  # Compressed apart, so that all cores can share the work.
_NODE_BYTES, _MASK_BYTES = 9, 64
_MOST_COMPRESSION = 1032  # Deflate can do no better.


class _Header(NamedTuple):
    file_bytes: int
    voxel: float
    anchor: tuple[float, ...]
    offset: tuple[int, ...]
    nodes: int
    masks: int


def write(tree: Octree, path: FilePath) -> None:
    keys, levels, masks = tree.nodes
    # Gaps between keys are small, so their high bytes make long runs of zeros when stored together.
    gaps = np.diff(keys, prepend=0).astype("<i8").view(np.uint8).reshape(-1, 8).T
    body = np.concatenate(
        [gaps.ravel(), levels.view(np.uint8), masks.astype("<u8", copy=False).view(np.uint8).ravel()]
    )
    blocks = run_tiles(
        lambda at: zlib.compress(body[at : at + _BLOCK].data, 3), range(0, len(body), _BLOCK), "Compressing"
    )
    doubts = [doubt.encode(errors="backslashreplace") for doubt in tree.warnings]
    contents = [
        *(part for block in blocks for part in (_NUMBER.pack(len(block)), block)),
        *(_EXTRA.pack(_DOUBT, len(doubt)) + doubt for doubt in doubts),
        _EXTRA.pack(_FRAME, 3) + tree.frame.encode() if tree.frame else b"",
    ]
    size = _START.size + _HEADER.size + sum(map(len, contents)) + _NUMBER.size
    parts = [
        _START.pack(_MAGIC, VERSION),
        _HEADER.pack(size, tree.voxel, *tree.anchor, *tree.key_offset, len(keys), len(masks)),
        *contents,
    ]
    with replacing(path) as file:
        checksum = 0
        for part in parts:
            file.write(part)
            checksum = zlib.crc32(part, checksum)
        file.write(_NUMBER.pack(checksum))


def read(path: FilePath) -> Octree:
    data = memoryview(read_bytes(path))
    header = _checked_header(data, path)
    try:
        nodes, extras = _unpack(header, data[_START.size + _HEADER.size : -_NUMBER.size])
        doubts, frame = extras[_DOUBT], checked_frame(next(iter(extras[_FRAME]), None))
        tree = Octree(checked_set(nodes, np.array(header.offset)), header.voxel, header.anchor)
    except (ValueError, zlib.error, struct.error) as error:
        raise FileError(path, f"the file is corrupt: {error}") from None
    except VoxmodelError as error:
        raise FileError(path, str(error)) from None
    for doubt in doubts:
        warn(doubt)
    return with_frame(with_doubts(tree, doubts), frame)


def _checked_header(data: memoryview, path: FilePath) -> _Header:
    if data[: len(_MAGIC)] != _MAGIC[: len(data)]:
        raise FileError(path, "this is not a .vxm file: it does not start as one")
    if len(data) >= _START.size and (version := _START.unpack_from(data)[1]) > VERSION:
        raise FileError(
            path, f"this is .vxm version {version}, and only {VERSION} can be read. Upgrade voxmodel."
        )
    if len(data) < _START.size + _HEADER.size + _NUMBER.size:
        raise FileError(path, "the file is cut off within its header")
    if not version:
        raise FileError(path, "the file is corrupt: there is no version 0")
    size, voxel, *place, nodes, masks = _HEADER.unpack_from(data, _START.size)
    if len(data) < size:
        raise FileError(path, f"the file is cut off: it has {len(data):,} of {size:,} bytes")
    if len(data) > size or _NUMBER.pack(zlib.crc32(data[: -_NUMBER.size])) != data[-_NUMBER.size :]:
        raise FileError(path, "the file is corrupt: its checksum does not match")
    return _Header(size, voxel, tuple(place[:3]), tuple(place[3:]), nodes, masks)


def _unpack(header: _Header, data: memoryview) -> tuple[Nodes, dict[bytes, list[str]]]:
    size = _NODE_BYTES * header.nodes + _MASK_BYTES * header.masks
    if size > _MOST_COMPRESSION * len(data):
        raise ValueError("its header counts more nodes than it can hold")
    require_memory(2 * size, "the octree", "Use a larger machine")
    body, blocks = np.empty(size, np.uint8), []
    for at in range(0, size, _BLOCK):
        end = _NUMBER.size + _NUMBER.unpack_from(data)[0]
        blocks.append((data[_NUMBER.size : end], body[at : at + _BLOCK].data))
        data = data[end:]
    extras: dict[bytes, list[str]] = {_DOUBT: [], _FRAME: []}
    while data:  # Later releases may add records that are safe to ignore.
        if len(data) < _EXTRA.size or (end := _EXTRA.size + _EXTRA.unpack_from(data)[1]) > len(data):
            raise ValueError("it holds more than its header counts")
        if (tag := bytes(data[: len(_DOUBT)])) in extras:
            extras[tag].append(str(data[_EXTRA.size : end], "utf-8", "replace"))
        data = data[end:]
    run_tiles(lambda block: _inflate(*block), blocks, "Reading")
    gaps, levels, masks = np.split(body, [8 * header.nodes, _NODE_BYTES * header.nodes])
    keys = gaps.reshape(8, -1).T.copy().view("<i8").ravel().cumsum()
    words = masks.view("<u8").reshape(-1, BRICK).astype(np.uint64)
    return Nodes(keys, levels.astype(np.int8), words), extras


def _inflate(block: memoryview, out: memoryview) -> None:
    stream = zlib.decompressobj()
    plain = stream.decompress(block, len(out) + 1)
    if len(plain) != len(out) or not stream.eof:
        raise ValueError("a block has the wrong length")
    out[:] = plain
