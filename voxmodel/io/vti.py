"""VTK's `.vti`: a grid as cell data named "solid", compressed with zlib."""

import zlib

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError
from voxmodel.runtime.threads import run_tiles

_BLOCK_BYTES = 1 << 22
_TYPE_NAMES = {"u": "UInt", "i": "Int", "f": "Float"}
_HEAD = """\
<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64" \
compressor="vtkZLibDataCompressor">
  <ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
    <Piece Extent="{extent}">
      <CellData Scalars="solid">
        <DataArray type="{type}" Name="solid" format="appended" offset="0"/>
      </CellData>
    </Piece>
  </ImageData>
  <AppendedData encoding="raw">
_"""
_TAIL = b"\n  </AppendedData>\n</VTKFile>\n"


def write(grid: Grid, path: FilePath) -> None:
    if not grid.data.size:
        raise FileError(path, "the grid has no cells, which a .vti file cannot express")
    data = grid.data.view(np.uint8) if grid.data.dtype == bool else grid.data
    stored = np.dtype(f"<f{4 if data.itemsize <= 4 else 8}" if data.dtype.kind == "f" else data.dtype)
    head = _HEAD.format(
        extent=" ".join(f"0 {cells}" for cells in grid.shape),
        origin=" ".join(map(repr, grid.origin.tolist())),
        spacing=" ".join(map(repr, grid.spacing.tolist())),
        type=f"{_TYPE_NAMES[stored.kind]}{8 * stored.itemsize}",
    )
    with replacing(path) as file:
        file.writelines([head.encode(), *_compressed(data, stored.newbyteorder("<")), _TAIL])


def _compressed(data: Array, stored: np.dtype[np.generic]) -> list[bytes]:
    """VTK's table of block sizes, then the blocks. Each is a few layers of z, with x running fastest."""
    layer_bytes = data.shape[0] * data.shape[1] * stored.itemsize
    layers = -(-_BLOCK_BYTES // layer_bytes)

    def compress(first: int) -> bytes:
        # Gathering the layers first keeps the transposition within the processor's cache.
        slab = np.ascontiguousarray(data[:, :, first : first + layers], stored)
        return zlib.compress(slab.tobytes(order="F"), level=1)

    blocks = run_tiles(compress, range(0, data.shape[2], layers), "Compressing")
    table = [len(blocks), layers * layer_bytes, data.shape[2] % layers * layer_bytes, *map(len, blocks)]
    return [np.array(table, "<u8").tobytes(), *blocks]
