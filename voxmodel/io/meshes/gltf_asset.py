"""The JSON of a glTF or GLB file, and the arrays that it points to."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from voxmodel.io.meshes import compression
from voxmodel.io.outside import warn_if_outside
from voxmodel.io.text import FilePath, decode, read_bytes
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import FileError, InputError, LimitError

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
DRACO, _MESHOPT = "KHR_draco_mesh_compression", ("EXT_meshopt_compression", "KHR_meshopt_compression")
_FEWEST_STEPS = 1000  # Across a mesh. Smaller whole numbers are as its author made them.
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}


class Asset:
    def __init__(self, path: FilePath) -> None:
        data = read_bytes(path)
        text, binary = _chunks(path, data) if data.startswith(b"glTF") else (data, b"")
        try:
            self.document = json.loads(decode(text).rstrip("\0"), parse_float=_number)
        except (ValueError, RecursionError) as error:
            raise FileError(path, f"the file is cut off, or is not glTF: {error}") from None
        self.path, self._binary = path, binary
        self._buffers: dict[int, bytes] = {}
        self._unpacked: dict[int, bytes] = {}
        self._files: dict[Path, bytes] = {}

    @contextmanager
    def within(self, place: str) -> Iterator[None]:
        """JSON can hold anything anywhere, so whatever does not fit is reported as a fault of `place`."""
        try:
            yield
        except KeyError as error:
            raise FileError(self.path, f"{error!s:.40} is missing, or is not allowed here", place) from None
        except (InputError, LimitError) as error:
            raise FileError(self.path, str(error), place) from None
        except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
            raise FileError(self.path, f"not valid glTF: {error!s:.200}", place) from None

    def item(self, kind: str, index: Any) -> Any:
        if not isinstance(index, int) or not 0 <= index < len(self.document.get(kind, ())):
            raise ValueError(f"there is no item {index!r:.40} in {kind}")
        return self.document[kind][index]

    def length(self, accessor: int) -> int:
        count = self.item("accessors", accessor)["count"]
        if not isinstance(count, int) or count < 0:
            raise ValueError(f"accessor {accessor} cannot have {count!r:.40} items")
        return count

    def accessor(self, index: int, shape: str) -> Floats:
        with self.within(f"accessor {index}"):
            accessor = self.item("accessors", index)
            kind = np.dtype(_COMPONENTS[accessor["componentType"]])
            if accessor["type"] != shape:
                raise ValueError(f"its type must be {shape}, not {accessor['type']!r:.40}")
            count, width = accessor["count"], _WIDTHS[shape]
            stored = "bufferView" in accessor
            values = self._view(accessor, kind, count, width) if stored else np.zeros((count, width))
            if sparse := accessor.get("sparse"):
                index_kind = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
                if index_kind.kind != "u":
                    raise ValueError("its sparse indices must be unsigned integers")
                rows = self._view(sparse["indices"], index_kind, sparse["count"], 1).astype(np.int64)
                values[rows[:, 0]] = self._view(sparse["values"], kind, sparse["count"], width)
            return np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") else values

    def _view(self, user: Any, kind: np.dtype[Any], count: int, width: int) -> Floats:
        view, offset = self.item("bufferViews", user["bufferView"]), user.get("byteOffset", 0)
        start, data = view.get("byteOffset", 0), self._bytes_of(view)
        row = width * kind.itemsize
        stride = view.get("byteStride") or row
        if min(start, offset, stride - row) < 0 or offset + (count - 1) * stride + row > len(data):
            raise ValueError(f"{count:,} items are promised, but the buffer is cut off before their end")
        with np.errstate(invalid="ignore"):
            return np.ndarray((count, width), kind, data, offset, (stride, kind.itemsize)).astype(np.float64)

    def _bytes_of(self, view: Any) -> memoryview:
        packed = next(
            (view["extensions"][name] for name in _MESHOPT if name in view.get("extensions", ())), None
        )
        stored = packed or view
        start = stored.get("byteOffset", 0)
        data = memoryview(self._buffer(stored["buffer"]))[start : start + stored["byteLength"]]
        if packed and id(view) not in self._unpacked:
            self._unpacked[id(view)] = compression.from_meshopt(bytes(data), packed)
        return memoryview(self._unpacked[id(view)]) if packed else data

    def geometry(self, primitive: Any) -> tuple[Array, Array | None]:
        """Its positions, and its indices if it has some."""
        if draco := primitive.get("extensions", {}).get(DRACO):
            return compression.from_draco(
                bytes(self._bytes_of(self.item("bufferViews", draco["bufferView"])))
            )
        positions = self.accessor(primitive["attributes"]["POSITION"], "VEC3")
        return positions, self.accessor(primitive["indices"], "SCALAR")[
            :, 0
        ] if "indices" in primitive else None

    def step_of(self, primitive: Any, positions: Floats) -> float:
        """Of the lattice that its positions were rounded to, or 0."""
        if DRACO in primitive.get("extensions", ()):
            return compression.draco_step(positions)
        accessor = self.item("accessors", primitive["attributes"]["POSITION"])
        kind = np.dtype(_COMPONENTS[accessor["componentType"]])
        if kind.kind == "f":
            return 0.0
        step = 1 / np.iinfo(kind).max if accessor.get("normalized") else 1.0
        return step if np.ptp(positions) > _FEWEST_STEPS * step else 0.0

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            uri = self.item("buffers", index).get("uri")
            if uri is None:
                self._buffers[index] = self._binary if index == 0 else b""
            elif uri.startswith("data:"):
                self._buffers[index] = base64.b64decode(uri.partition(",")[2])
            else:
                self._buffers[index] = self._beside(uri, f"buffer {index}")
        return self._buffers[index]

    def _beside(self, uri: str, place: str) -> bytes:
        """A model from a stranger must not be able to read other files, or reach the network."""
        relative = Path(unquote(uri).replace("\\", "/"))
        if ":" in uri or relative.is_absolute() or ".." in relative.parts:
            raise FileError(self.path, f"only files in the model's folder are read, not {uri!r:.80}", place)
        if relative not in self._files:
            try:
                self._files[relative] = read_bytes(Path(self.path).parent / relative)
            except FileError as error:
                raise FileError(self.path, f"{uri!r:.200}: {error.cause}", place) from None
            warn_if_outside(self.path, Path(self.path).parent / relative)
        return self._files[relative]


def _number(text: str) -> float:
    """An index or a count may be written as 2.0 or 2e0."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _chunks(path: FilePath, data: bytes) -> tuple[bytes, bytes]:
    version, length = struct.unpack_from("<II", data, 4) if len(data) >= 12 else (2, 12)
    if version != 2:
        raise FileError(path, f"this is glTF {version}, and only glTF 2 is read")
    chunks, at = dict[bytes, bytes](), 12
    while at + 8 <= min(length, len(data)):
        size, kind = struct.unpack_from("<I4s", data, at)
        chunks.setdefault(kind, data[at + 8 : at + 8 + size])
        at += 8 + size
    if max(length, at) > len(data):
        raise FileError(
            path, f"the file is cut off: it promises {max(length, at):,} bytes", f"byte {len(data)}"
        )
    return chunks.get(b"JSON", b""), chunks.get(b"BIN\0", b"")
