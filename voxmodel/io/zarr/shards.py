"""The files of one array, in Zarr's sharded form: compressed chunks, then an index of them, then its checksum.

The zarr package reads them, but would write and read each one as a dense cube. Here a chunk that is empty or
holds one value costs next to nothing.
"""

import functools
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import Zstd

from voxmodel.io.text import reason
from voxmodel.io.zarr.draft import write_through
from voxmodel.io.zarr.metadata import Layout
from voxmodel.octree.bricks import Triple
from voxmodel.octree.chunks import CHUNK
from voxmodel.octree.voxelset import triple
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.voxelize.chunks import SHAPE, Chunk, chunk_corners

_ABSENT = 2**64 - 1
_CHECKSUM_BYTES = 4
_SHORT = 400  # A chunk of one value takes fewer bytes than this.
_ZSTD = Zstd(level=1, checksum=True)


class Shards(NamedTuple):
    folder: Path
    layout: Layout

    def _file(self, channel: int, corner: Triple) -> Path:
        place = [str(index // self.layout.shard) for index in corner[::-1]]
        return self.folder.joinpath("c", *([] if self.layout.channels is None else [str(channel)]), *place)

    def write(self, corner: Triple, chunks: Iterable[Chunk], scratch: Path) -> int:
        """Writes a file for each channel that has a value other than 0, and counts them."""
        across, channels = self.layout.shard // CHUNK, defaultdict[int, dict[int, bytes]](dict)
        for channel, first, values in chunks:
            x, y, z = (index // CHUNK % across for index in first)
            if not values.ndim:
                channels[channel][(z * across + y) * across + x] = _uniform_bytes(values.tobytes())
            elif values.view(np.uint8).max():  # Its bits, as −0.0 is not 0.
                channels[channel][(z * across + y) * across + x] = _ZSTD.encode(values.view(np.uint8))
        for channel, encoded in channels.items():
            index, sizes = np.full((across**3, 2), _ABSENT, "<u8"), np.array(list(map(len, encoded.values())))
            index[list(encoded)] = np.column_stack([sizes.cumsum() - sizes, sizes])
            draft, file = scratch / os.urandom(8).hex(), self._file(channel, corner)
            write_through(draft, b"".join([*encoded.values(), index.tobytes(), _checksum(index.tobytes())]))
            # Not the store's own folder, which a run that has failed meanwhile may have removed.
            for folder in reversed(file.relative_to(self.folder.parent).parents[:-1]):
                (self.folder.parent / folder).mkdir(exist_ok=True)
            draft.replace(file)
        return len(channels)

    def read(self, channel: int, corner: Triple) -> Iterator[Chunk]:
        file, dtype = self._file(channel, corner), self.layout.dtype
        try:
            contents = file.read_bytes()
        except FileNotFoundError:
            return
        except OSError as error:
            raise FileError(file, f"cannot be read: {reason(error)}") from None
        corners = chunk_corners(np.array(corner), self.layout.shard)
        index = contents[-16 * len(corners) - _CHECKSUM_BYTES : -_CHECKSUM_BYTES]
        if len(index) != 16 * len(corners) or _checksum(index) != contents[-_CHECKSUM_BYTES:]:
            raise FileError(file, "the file is cut off or corrupt")
        places = np.frombuffer(index, "<u8").reshape(-1, 2)
        present = (places[:, 0] != _ABSENT) & (corners < self.layout.shape).all(axis=1)
        for first, (start, size) in zip(corners[present].tolist(), places[present].tolist()):
            checkpoint()
            encoded = contents[start : start + size]
            try:
                value = _uniform_value(encoded, dtype) if size < _SHORT else None
                values = _decoded(encoded, dtype) if value is None else value
            except (RuntimeError, ValueError) as error:
                raise FileError(file, f"a chunk is corrupt: {error}") from None
            yield Chunk(channel, triple(first), values)

    def require_whole(self, written: int) -> None:
        """Zarr takes a file that is missing or empty for one that holds zeros."""
        files = [self.folder.joinpath("c", *map(str, index)) for index in self.present()]
        if len(files) < written:
            raise InputError(
                f"the store is incomplete: it has {len(files):,} of the {written:,} files that were written"
            )
        for file in files:
            if not file.is_file() or not file.stat().st_size:
                raise FileError(file, "the file is cut off or corrupt")

    def present(self) -> list[tuple[int, ...]]:
        """The indices of the files that there are, in the order of the array's axes."""
        root, depth = self.folder / "c", 3 if self.layout.channels is None else 4
        paths = [
            (*Path(folder).relative_to(root).parts, name)
            for folder, _, names in os.walk(root)
            for name in names
        ]
        return [tuple(map(int, path)) for path in paths if len(path) == depth and "".join(path).isdecimal()]


def _checksum(index: bytes) -> bytes:
    return int(google_crc32c.value(index)).to_bytes(_CHECKSUM_BYTES, "little")


@functools.lru_cache(maxsize=1024)
def _uniform_bytes(value: bytes) -> bytes:
    return bytes(_ZSTD.encode(value * CHUNK**3))


def _decoded(encoded: bytes, dtype: np.dtype[Any]) -> Array:
    values = np.zeros(SHAPE, dtype)
    _ZSTD.decode(encoded, out=values.view(np.uint8))
    return values


@functools.lru_cache(maxsize=1024)
def _uniform_value(encoded: bytes, dtype: np.dtype[Any]) -> Array | None:
    values = _decoded(encoded, dtype)
    bits = values.view(f"u{dtype.itemsize}")
    return np.array(values.flat[0]) if bits.min() == bits.max() else None
