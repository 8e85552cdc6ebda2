"""MagicaVoxel's `.vox`: models of up to 256 a side, placed by a scene graph. Values are colour indices."""

import itertools
import os
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.volumes.payload import require_held, require_room
from voxmodel.io.volumes.stored import Stored, as_cubes
from voxmodel.runtime.arrays import Array, Ints
from voxmodel.runtime.colors import bytes_of, checked_color, spread_color
from voxmodel.runtime.errors import InputError, warn

_SIDE = 256
_WORLD = 1000  # MagicaVoxel's own reaches this far from 0.
_VERSION = 150
_MOST_VISITS = 100_000
_VOXEL_BYTES = 8


class _Model(NamedTuple):
    size: Ints
    voxels: Array  # Rows of x, y, z and colour.


class _Node(NamedTuple):
    attributes: dict[str, str]
    children: tuple[int, ...] = ()
    matrix: Ints = np.eye(4, dtype=np.int64)
    layer: int = -1
    model: int | None = None
    frames: int = 1


class _Cursor:
    def __init__(self, data: memoryview) -> None:
        self.rest = data

    def take(self, size: int) -> memoryview:
        require_held(size, len(self.rest))
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def integer(self) -> int:
        return int.from_bytes(self.take(4), "little", signed=True)

    def count(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def text(self) -> str:
        return bytes(self.take(self.count())).decode(errors="replace")

    def table(self) -> dict[str, str]:
        return {self.text(): self.text() for _ in range(self.count())}


def read(path: FilePath) -> Stored:
    models, nodes, hidden_layers, palette = _contents(read_bytes(path))
    if nodes:
        instances = list(_instances(models, nodes, hidden_layers))
        shown = [(model, matrix) for model, matrix, is_hidden in instances if not is_hidden]
        if len(shown) < len(instances):
            warn(f"{os.fspath(path)}: {len(instances) - len(shown)} hidden objects are left out")
    else:
        shown = [(model, np.eye(4, dtype=np.int64)) for model in models[:1]]
    if not shown:
        raise InputError("it shows no model")
    ends = np.array(
        [matrix[:3] @ [*corner, 1] for model, matrix in shown for corner in ([0, 0, 0], model.size)]
    )
    low, shape = ends.min(axis=0), np.ptp(ends, axis=0)
    require_room(np.prod(shape, dtype=float) + _VOXEL_BYTES * sum(len(model.voxels) for model, _ in shown))
    data = np.zeros(shape, np.uint8)
    for model, matrix in shown:
        first = np.floor(matrix[:3] @ [0.5, 0.5, 0.5, 1]).astype(np.int64) - low
        cells = np.full(len(model.voxels), data.strides @ first)
        for axis, step in enumerate(data.strides @ matrix[:3, :3]):
            cells += step * model.voxels[:, axis]
        data.reshape(-1)[cells] = model.voxels[:, 3]
    frames = max(node.frames for node in nodes.values()) if nodes else len(models)
    guess = f"this is an animation of {frames} frames, and only the first is read"
    used = np.flatnonzero(sum(np.bincount(model.voxels[:, 3], minlength=256) for model, _ in shown)).tolist()
    colors = {
        index: checked_color(palette[4 * index - 4 : 4 * index - 1].hex())
        for index in used
        if index and palette
    }
    return Stored(
        data, {"origin": low}, may_be_grey=False, guesses=(guess,) if frames > 1 else (), colors=colors
    )


def _contents(data: bytes) -> tuple[list[_Model], dict[int, _Node], set[int], bytes]:
    """The models, the scene's nodes, the layers that are hidden, and the palette from index 1 on."""
    file = _Cursor(memoryview(data))
    if not data.startswith(b"VOX ") or bytes(file.take(12)[8:]) != b"MAIN":
        raise InputError("this is not a MagicaVoxel file: it does not start as one")
    own, children = file.count(), file.count()
    main = _Cursor(file.take(own + children)[own:])
    models, nodes, hidden, size, palette = list[_Model](), {}, set(), None, b""
    while main.rest:
        name, own, children = bytes(main.take(4)), main.count(), main.count()
        chunk = _Cursor(main.take(own + children))
        if name == b"SIZE":
            size = np.array([chunk.count() for _ in "xyz"])
        elif name == b"XYZI":
            voxels = np.frombuffer(chunk.take(4 * chunk.count()), np.uint8).reshape(-1, 4)
            if size is None or not all(
                voxels[:, axis].max(initial=0) < size[axis] <= 2 * _WORLD for axis in range(3)
            ):
                raise InputError(f"model {len(models) + 1} does not fit the size that the file gives it")
            models.append(_Model(size, voxels))
        elif name in (b"nTRN", b"nGRP", b"nSHP"):
            number = chunk.integer()
            nodes[number] = _node(name, chunk)
        elif name == b"RGBA":
            palette = bytes(chunk.take(4 * 256))
        elif name == b"LAYR":
            number = chunk.integer()
            if chunk.table().get("_hidden") == "1":
                hidden.add(number)
    return models, nodes, hidden, palette


def _node(name: bytes, chunk: _Cursor) -> _Node:
    """Of an animation, the first frame."""
    attributes = chunk.table()
    if name == b"nGRP":
        return _Node(attributes, tuple(chunk.integer() for _ in range(chunk.count())))
    if name == b"nSHP":
        frames = chunk.count()
        return _Node(attributes, model=chunk.count() if frames else None, frames=frames)
    child, _, layer, frames = (chunk.integer() for _ in range(4))
    return _Node(attributes, (child,), _matrix(chunk.table() if frames else {}), layer, frames=frames)


def _matrix(frame: dict[str, str]) -> Ints:
    """Of "_r", two bits each give the columns of the first two rows, and three more the rows' signs."""
    matrix = np.diag([0, 0, 0, 1])
    try:
        bits = int(frame.get("_r", "4"))
        columns = [bits & 3, bits >> 2 & 3]
        (last,) = {0, 1, 2} - set(columns)
        matrix[range(3), [*columns, last]] = [-1 if bits >> bit & 1 else 1 for bit in (4, 5, 6)]
        matrix[:3, 3] = np.array(frame.get("_t", "0 0 0").split(), np.int32).reshape(3)
    except (ValueError, OverflowError):
        raise InputError(f"the scene has a transform that makes no sense: {frame!r:.80}") from None
    return matrix


def _instances(
    models: list[_Model], nodes: dict[int, _Node], hidden_layers: set[int]
) -> Iterator[tuple[_Model, Ints, bool]]:
    """Each model with the matrix of its corner, and whether it is hidden."""
    pending = [(0, np.eye(4, dtype=np.int64), False)]
    visits_left = _MOST_VISITS + len(nodes)
    while pending:
        number, matrix, is_hidden = pending.pop()
        node = nodes.get(number)
        if node is None or (node.model is not None and node.model >= len(models)):
            raise InputError(f"the scene's node {number} is missing, or its model is")
        if (visits_left := visits_left - len(node.children)) < 0:
            raise InputError(
                f"the scene graph contains itself, or repeats its nodes over {_MOST_VISITS:,} times"
            )
        matrix = matrix @ node.matrix
        is_hidden = is_hidden or node.attributes.get("_hidden") == "1" or node.layer in hidden_layers
        pending += [(child, matrix, is_hidden) for child in reversed(node.children)]
        if node.model is not None:
            matrix[:3, 3] -= matrix[:3, :3] @ (models[node.model].size // 2)  # It turns about this corner.
            yield models[node.model], matrix, is_hidden


def write(grid: Grid, path: FilePath) -> None:
    """A larger grid is split into several models. Its place is kept, in whole voxels, if the world reaches it."""
    grid, voxel = as_cubes(grid)
    low = np.rint(grid.origin / voxel)
    if np.abs([low, low + grid.shape]).max() > _WORLD:
        low = -(np.array(grid.shape) // 2)
    colours, palette = _indexed(grid)
    starts = list(itertools.product(*(range(0, cells, _SIDE) for cells in grid.shape)))
    models, scene = (
        [],
        [_transform(0, 1, {}), _chunk(b"nGRP", 1, {}, len(starts), *range(2, 2 * len(starts) + 2, 2))],
    )
    for number, start in enumerate(starts):
        block = colours[tuple(slice(first, first + _SIDE) for first in start)]
        cells = np.nonzero(block)
        voxels = np.column_stack([each.astype(np.uint8) for each in (*cells, block[cells])])
        models += [_chunk(b"SIZE", *block.shape), _chunk(b"XYZI", len(voxels), voxels.tobytes())]
        pivot = " ".join(str(int(each)) for each in low + start + np.array(block.shape) // 2)
        node = 2 * number + 2
        scene += [_transform(node, node + 1, {"_t": pivot}), _chunk(b"nSHP", node + 1, {}, 1, number, {})]
    chunks = [*models, *scene, _chunk(b"RGBA", palette)]
    if (size := sum(map(len, chunks))) >= 2**31:
        raise InputError(
            f"a .vox file holds at most 2 GB, and this needs {size / 1e9:.3g}. Use a larger voxel."
        )
    with replacing(path) as file:
        file.writelines([struct.pack("<4si4sii", b"VOX ", _VERSION, b"MAIN", 0, size), *chunks])


def _transform(number: int, child: int, frame: dict[str, str]) -> bytes:
    return _chunk(b"nTRN", number, {}, child, -1, 0 if number else -1, 1, frame)


def _chunk(name: bytes, *fields: int | bytes | dict[str, str]) -> bytes:
    body = b"".join(map(_packed, fields))
    return name + struct.pack("<ii", len(body), 0) + body


def _packed(field: int | bytes | str | dict[str, str]) -> bytes:
    if isinstance(field, dict):
        return _packed(len(field)) + b"".join(_packed(key) + _packed(value) for key, value in field.items())
    if isinstance(field, str):
        return _packed(len(field)) + field.encode()
    return field if isinstance(field, bytes) else struct.pack("<i", field)


def _indexed(grid: Grid) -> tuple[Array, bytes]:
    """Its labels and a palette. If there are too many, those of one colour share an index."""
    labels, colors = grid.labels, dict(grid.colors)
    if (highest := int(labels.max())) > 255:
        present = np.unique(labels[labels > 0]).tolist()
        shades = {color: index for index, color in enumerate(dict.fromkeys(map(colors.get, present)), 1)}
        if not colors or len(shades) > 255:
            raise InputError(f"a .vox file has 255 colours, and this grid has the label {highest}")
        indices = np.array([0, *(shades[colors.get(label)] for label in present)], np.uint8)
        labels = indices[np.searchsorted([0, *present], labels)]
        colors = {index: color for color, index in shades.items() if color}
    return labels, b"".join(
        bytes_of(colors.get(index) or spread_color(index)) + b"\xff" for index in range(1, 257)
    )
