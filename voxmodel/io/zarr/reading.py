"""Reading a store: as a grid if it is small enough, and otherwise chunk by chunk into an octree."""

import functools
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.options import Reading
from voxmodel.io.text import FilePath
from voxmodel.io.volumes.loading import to_grid
from voxmodel.io.zarr.image import Image, open_image
from voxmodel.io.zarr.metadata import METADATA, Layout, Streamed
from voxmodel.io.zarr.shards import Shards
from voxmodel.octree import placement
from voxmodel.octree.bricks import Triple
from voxmodel.octree.chunks import CHUNK, nodes_of_chunk
from voxmodel.octree.moves import shifted
from voxmodel.octree.nodes import TOP_SIDE, Nodes, keys_of
from voxmodel.octree.reduce import joined
from voxmodel.octree.tree import Octree
from voxmodel.octree.voxelset import canonical, triple
from voxmodel.runtime.arrays import Array, Bools, frozen
from voxmodel.runtime.doubts import made_from, with_doubts
from voxmodel.runtime.errors import LimitError, warn
from voxmodel.runtime.frames import with_frame
from voxmodel.runtime.limits import memory_limit, require_memory
from voxmodel.runtime.parallel.jobs import stream_job
from voxmodel.runtime.parallel.threads import checkpoint, run_tiles, threads
from voxmodel.solids.solid import Solid, as_solid
from voxmodel.voxelize.cells import blank, slices_of
from voxmodel.voxelize.chunks import SHAPE

_LARGEST_MASK = 1 << 30  # Cells. If only the solid ones of more are wanted, an octree is the better form.
_COPIES = 3  # Of the values or the nodes, on the way.
_BLOCK_CELLS = 1 << 23
_MOST_BLOCKS = 1 << 24


def read(reading: Reading) -> Grid | Octree | Solid:
    path, threshold, label = reading.path, reading.options.get("threshold"), reading.options.get("label")
    image = open_image(path, reading.options.get("array"))
    shards, is_picked = _our_shards(image), threshold is not None or label is not None
    if _fits(image, is_picked):
        return to_grid(image.stored(_all_values(image)), reading)

    blocks = _Blocks(image)
    # A block from the middle stands for the whole, in the checks and the advice that other volumes get.
    low = np.array(image.shape[:3]) // 2 // CHUNK * CHUNK
    rule = to_grid(image.stored(image.values(np.array([low, low + CHUNK]))), reading, is_sample=True)
    if not (is_picked or image.notes.get("boolean")):
        warn(
            f"{os.fspath(path)}: its values are too many for the memory, so only which cells are solid is read"
        )
    tree = _solid_cells(image, shards, blocks, rule)
    if is_picked and not tree:
        asked = f"is above {threshold:g}" if label is None else f"has the label {label!r}"
        warn(f"{os.fspath(path)}: no cell {asked}")
    if not rule.is_aligned or np.ptp(rule.spacing) > 1e-15 * rule.spacing[0]:
        return with_frame(as_solid(with_doubts(tree, rule.warnings)).transform(rule.matrix), rule.frame)
    voxel = float(rule.spacing[0])
    shift, anchor = placement.anchored(rule.origin, np.zeros(3), voxel)
    return made_from(rule, Octree(shifted(tree, shift), voxel, anchor))


def cells_of(path: FilePath) -> Grid:
    """Where a store's cells are, with no value read."""
    image = open_image(path, None)
    return Grid(blank(image.shape[:3]), **image.place)


def summary_of(path: FilePath) -> tuple[Streamed, Grid, tuple[float, float]] | None:
    """For a store of ours that would not be read as a grid: its cells, their meaning, and the range of values."""
    image = open_image(path, None)
    if _our_shards(image) is None or _fits(image, False):
        return None
    try:
        low, high = map(float, image.notes["values"])
        count = int(image.notes["count"])
    except (KeyError, TypeError, ValueError):
        return None
    rule = to_grid(image.stored(np.zeros((1, 1, 1, *image.shape[3:]), image.array.dtype)), Reading(path, {}))
    cells = rule.replace(
        data=np.broadcast_to(rule.data, image.shape if rule.data.ndim == 4 else image.shape[:3])
    )
    return Streamed(cells.shape, cells.origin, cells.spacing, count, (), cells.warnings), cells, (low, high)


def _fits(image: Image, is_picked: bool) -> bool:
    cells = math.prod(image.shape)
    is_mask = is_picked or image.notes.get("boolean") or image.array.dtype == bool
    return bool(_COPIES * cells * image.array.dtype.itemsize <= memory_limit()) and not (
        is_mask and cells > _LARGEST_MASK
    )


def _our_shards(image: Image) -> Shards | None:
    """If the array is laid out as we write it. A copy that was cut short is refused."""
    if "files" not in image.notes or not image.array.shards:
        return None
    channels = image.shape[3] if len(image.shape) == 4 else None
    layout = Layout(image.shape[:3], channels, image.array.dtype, image.array.shards[-1], CHUNK)
    if json.loads((image.folder / METADATA).read_bytes()) != layout.document():
        return None
    shards = Shards(image.folder, layout)
    if isinstance(image.notes["files"], int):
        shards.require_whole(image.notes["files"])
    return shards


class _Blocks(Sequence[Any]):
    """Boxes of whole chunks of ours that cover an image, and are no smaller than its own chunks."""

    def __init__(self, image: Image) -> None:
        self._shape = np.array(image.shape[:3])
        sides = -(-np.array([image.array.chunks[axis] for axis in image.order[:3]]) // CHUNK) * CHUNK
        for axis in (0, 1, 2) * 2:
            sides[axis] *= 1 + (2 * sides.prod() * math.prod(image.shape[3:]) <= _BLOCK_CELLS)
        self._sides, self._counts = sides, triple(-(-self._shape // sides))
        size = math.prod(np.minimum(sides, self._shape).tolist()) * math.prod(image.shape[3:])
        require_memory(size * image.array.dtype.itemsize, "one block of it", "Save it in smaller chunks")
        if max(image.shape) > TOP_SIDE or math.prod(self._counts) > _MOST_BLOCKS:
            raise LimitError(
                f"an array of {image.shape} is too large to read. Pick a coarser level with --array."
            )

    def __len__(self) -> int:
        return math.prod(self._counts)

    def __getitem__(self, index: Any) -> Any:
        low = self._sides * np.unravel_index(range(len(self))[index], self._counts)
        return np.array([low, np.minimum(low + self._sides, self._shape)])


def _all_values(image: Image) -> Array:
    data = np.empty(image.shape, image.array.dtype.newbyteorder("="))

    def copy(box: Array) -> None:
        values, out = image.values(box), data[slices_of(box)]
        for y in range(values.shape[1]):  # One plane at a time stays within the processor's cache.
            out[:, y] = values[:, y]

    run_tiles(copy, _Blocks(image), "Reading chunks")
    return frozen(data)


def _solid_cells(image: Image, shards: Shards | None, blocks: _Blocks, rule: Grid) -> Octree:
    """With the image's first cell at voxel 0. `rule` says which values are solid."""
    rule = rule.replace(data=np.zeros((1, 1, 1, *rule.data.shape[3:]), rule.data.dtype))
    job: Callable[[Any], list[Nodes]]
    if shards and shards.layout.channels is None and not rule.count:
        job, tiles = functools.partial(_of_shard, shards, rule), list[Any](shards.present())
    else:
        job, tiles = functools.partial(_of_block, image, blocks, rule), list(range(len(blocks)))
    pieces: list[Nodes] = []
    sizes: list[int] = []

    def take(_: int, found: list[Nodes]) -> None:
        pieces.extend(found)
        sizes.append(sum(array.nbytes for piece in found for array in piece))
        if len(sizes) % 8 == 0:
            advice = "Read a coarser level with --array 1, 2 and so on"
            require_memory(_COPIES * sum(sizes), "its octree, though unfinished,", advice)

    stream_job(job, tiles, "Reading chunks", take)
    return Octree(canonical(_in_order(pieces), np.zeros(3, np.int64)), 1.0)


def _in_order(pieces: list[Nodes]) -> Nodes:
    return joined(sorted(pieces, key=lambda piece: piece.keys[0]))


def _of_shard(shards: Shards, rule: Grid, index: tuple[int, ...]) -> list[Nodes]:
    chunks = shards.read(0, triple(shards.layout.shard * at for at in index[::-1]))
    pieces = _pieces(((corner, _solid(values, rule)) for _, corner, values in chunks), shards.layout.shape)
    with threads(1):
        whole = _in_order(list(pieces))
    return [whole] if len(whole.keys) else []


def _of_block(image: Image, blocks: _Blocks, rule: Grid, index: int) -> list[Nodes]:
    box = blocks[index]
    values = image.values(box)
    solid = _solid(values.transpose(2, 1, 0, *range(3, values.ndim)), rule)

    def chunks() -> Iterator[tuple[Triple, Bools]]:
        for z, y, x in CHUNK * np.argwhere(np.ones(-(-np.array(solid.shape) // CHUNK))):
            checkpoint()
            cells = solid[z : z + CHUNK, y : y + CHUNK, x : x + CHUNK]
            if cells.any():
                yield triple(box[0] + (x, y, z)), cells

    return list(_pieces(chunks(), image.shape))


def _solid(values: Array, rule: Grid) -> Bools:
    """For cells in any order of axes, or for one value."""
    cells = values if values.ndim else values.reshape(1, 1, 1)
    cells = cells != 0 if rule.data.dtype == bool else cells.view()
    solid = rule.replace(data=frozen(cells)).occupied
    return solid if values.ndim else solid.reshape(())


def _pieces(chunks: Iterable[tuple[Triple, Bools]], shape: tuple[int, ...]) -> Iterator[Nodes]:
    """The nodes of each chunk that has a solid cell within `shape`."""
    for corner, solid in chunks:
        within = tuple(slice(min(side - start, CHUNK)) for side, start in zip(shape, corner))[::-1]
        if within != (slice(CHUNK),) * 3:
            cells, solid = solid, np.zeros(SHAPE, bool)
            solid[within] = cells[within] if cells.ndim else cells
        if solid.any():
            yield nodes_of_chunk(solid, int(keys_of(np.array([corner]))[0]))
