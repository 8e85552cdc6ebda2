"""The JSON of our stores: OME-Zarr 0.5 on Zarr 3, with what only voxmodel needs under a key of its own."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voxmodel import __version__
from voxmodel.grid import Grid
from voxmodel.io.volumes.notes import NOTES_KEY, notes_of
from voxmodel.runtime.arrays import Floats

METADATA = "zarr.json"
_COLOURS = ("FFFFFF", "E69F00", "56B4E9", "009E73", "F0E442", "0072B2", "D55E00", "CC79A7")
_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}


@dataclass(frozen=True, eq=False)
class Streamed:
    """What a store holds. `count` and `volume` are for its solid cells, each taken whole, as for a `Grid`."""

    shape: tuple[int, ...]
    origin: Floats
    spacing: Floats
    count: int
    part_volumes: tuple[float, ...] = ()  # Of each label's cells, or of the shares that they hold.
    warnings: tuple[str, ...] = ()  # Why the cells are not guaranteed.

    @property
    def guaranteed(self) -> bool:
        """As for a `Grid`."""
        return not self.warnings

    @property
    def volume(self) -> float:
        return self.count * float(self.spacing.prod())


class Layout(NamedTuple):
    """One array. A shard is a file, and a cube of chunks that are compressed one by one."""

    shape: tuple[int, ...]  # Along x, y and z.
    channels: int | None  # None if there is no such axis.
    dtype: np.dtype[Any]
    shard: int
    chunk: int

    def document(self) -> dict[str, Any]:
        def per_axis(channel: Any, space: list[Any]) -> list[Any]:
            return space if self.channels is None else [channel, *space]

        sharding = {
            "chunk_shape": per_axis(1, [self.chunk] * 3),
            "codecs": [_LITTLE_ENDIAN, {"name": "zstd", "configuration": {"level": 1, "checksum": True}}],
            "index_codecs": [_LITTLE_ENDIAN, {"name": "crc32c"}],
            "index_location": "end",
        }
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": per_axis(self.channels, list(self.shape[::-1])),
            "data_type": self.dtype.name,
            "dimension_names": per_axis("c", ["z", "y", "x"]),
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": per_axis(1, [self.shard] * 3)},
            },
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": 0,
            "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
            "attributes": {},
        }


def documents(
    cells: Grid, levels: list[Layout], name: str, values: tuple[float, float], count: int, files: int
) -> dict[str, object]:
    """By file name, with the one that makes it an image last. `values` is their range."""
    channels = levels[0].channels
    axes = [{"name": axis, "type": "space", "unit": "millimeter"} for axis in "zyx"]
    # A translation is to the centre of the first cell, which all levels share.
    centre = cells.positions([0.5] * 3)[::-1].tolist()
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {
                    "type": "scale",
                    "scale": [1.0] * bool(channels) + (cells.spacing[::-1] * 2**level).tolist(),
                },
                {"type": "translation", "translation": [0.0] * bool(channels) + centre},
            ],
        }
        for level in range(len(levels))
    ]
    image = {
        "name": name,
        "axes": [{"name": "c", "type": "channel"}, *axes] if channels else axes,
        "datasets": datasets,
        "type": "nearest",
        "metadata": {"description": "Each level has the cells of the one before whose indices are all even."},
    }
    window = {"min": values[0], "max": values[1], "start": values[0], "end": values[1]}
    shown = [
        {
            "label": cells.names.get(index + 1, str(index + 1)) if channels else name,
            "color": _COLOURS[index % len(_COLOURS)],
            "active": True,
            "window": window,
        }
        for index in range(channels or 1)
    ]
    notes = meaning_of(cells) | {
        "version": __version__,
        "corner": cells.origin.tolist(),
        "count": count,
        "values": values,
        "files": files,
    }
    attributes = {
        "ome": {"version": "0.5", "multiscales": [image], "omero": {"channels": shown}},
        NOTES_KEY: notes,
    }
    arrays: dict[str, object] = {f"{level}/{METADATA}": each.document() for level, each in enumerate(levels)}
    return arrays | {METADATA: {"zarr_format": 3, "node_type": "group", "attributes": attributes}}


def meaning_of(cells: Grid) -> dict[str, Any]:
    """The usual notes, but for the range of the values, which would take a look at them all."""
    notes: dict[str, Any] = json.loads(notes_of(cells.replace(data=cells.data[:1, :1, :1])))
    return {key: value for key, value in notes.items() if key != "range"}


def notes_in(folder: Path) -> dict[str, Any] | None:
    """None unless this is a store of ours."""
    try:
        return dict(json.loads((folder / METADATA).read_bytes())["attributes"][NOTES_KEY])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
