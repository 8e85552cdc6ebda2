"""Finding the volume in an OME-Zarr store of version 0.4 or 0.5, or in a plain Zarr array."""

import contextlib
import json
import os
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr

from voxmodel.io.sources import note_read
from voxmodel.io.text import FilePath
from voxmodel.io.units import millimetres_per
from voxmodel.io.volumes.stored import Stored
from voxmodel.io.zarr.draft import JOURNAL, draft_of
from voxmodel.io.zarr.metadata import METADATA, notes_in
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Array, Ints
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError

_SMALL_UNITS = {"angstrom": 1e-7, "picometer": 1e-9}


class Image(NamedTuple):
    folder: Path  # Of the array.
    array: Any
    picks: tuple[int | slice, ...]  # Leaves the axes of `order`.
    order: tuple[int, ...]  # The array's axes for x, y, z and perhaps materials.
    place: dict[str, Any]
    unit: float | None
    notes: dict[str, Any]  # Empty unless we wrote it.
    lacks_spacing: bool = True
    guesses: tuple[str, ...] = ()
    doubt: str | None = None  # As in `Stored`.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[axis] for axis in self.order)

    def values(self, box: Ints) -> Array:
        """Indexed [x, y, z]."""
        index = list(self.picks)
        for axis, low, high in zip(self.order, *box.tolist()):
            index[axis] = slice(low, high)
        with _explained("a chunk is cut off or corrupt"):
            return np.asarray(self.array[tuple(index)]).transpose(np.argsort(np.argsort(self.order)))

    def stored(self, data: Array) -> Stored:
        notes = json.dumps(self.notes) if self.notes else None
        return Stored(
            data,
            self.place,
            self.unit,
            notes,
            doubt=self.doubt,
            guesses=self.guesses,
            lacks_spacing=self.lacks_spacing,
        )


@contextlib.contextmanager
def _explained(cause: str) -> Iterator[None]:
    """The zarr package and its codecs raise all kinds of error for a damaged store."""
    try:
        yield
    except VoxmodelError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RuntimeError,
        OSError,
        EOFError,
        ArithmeticError,
        zlib.error,
    ) as error:
        raise InputError(f"{cause}: {type(error).__name__} {' '.join(str(error).split()):.200}") from None


def open_image(path: FilePath, name: str | None) -> Image:
    """`name` picks a level or another image by its path in the store, or else a channel."""
    root = Path(os.path.realpath(path))
    if not any((root / each).is_file() for each in (METADATA, ".zgroup", ".zarray")):
        if (root / JOURNAL).exists() or (draft_of(path) / JOURNAL).exists():
            raise FileError(path, "the store is unfinished. Run the command that began it again, to resume.")
        raise FileError(
            path, f"there is no {METADATA} or .zgroup in it" if root.is_dir() else "no such folder"
        )
    note_read(root)
    with _explained("the metadata is corrupt"), warnings.catch_warnings(action="ignore"):
        node, inner = zarr.open(root, mode="r"), ""
        guesses: tuple[str, ...] = ()
        # A converter's store has its images in groups 0, 1 and so on.
        if "bioformats2raw.layout" in _attributes(node) and "multiscales" not in _attributes(node):
            inner = name if name and name.isdigit() else "0"
            if name != inner and "1" in node:
                guesses = ("of its images, the first is read. Choose one with --array 0, 1 and so on.",)
            name = None if name == inner else name
        if name and _is_group(node) and name in node and "multiscales" in _attributes(node[name]):
            inner, name = name, None
        node, root = (node[inner], root / inner) if inner else (node, root)
        image = _image(node, root, name) if _is_group(node) else _plain(node, root, name)
        return image._replace(guesses=guesses)


def _is_group(node: Any) -> bool:
    return isinstance(node, zarr.Group)


def _attributes(node: Any) -> dict[str, Any]:
    return dict(node.attrs.get("ome", node.attrs))


def _plain(array: Any, folder: Path, name: str | None) -> Image:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if names is None or not {"x", "y", "z"} <= set(names):
        names = "tczyx"[-array.ndim :]
    index, order = _axes(array, [{"name": each} for each in names], name, [], False)
    return Image(folder, array, index, order, {}, None, {})


def _image(group: Any, folder: Path, name: str | None) -> Image:
    attributes = _attributes(group)
    if "multiscales" not in attributes:
        if name and name in group and not _is_group(group[name]):
            return _plain(group[name], folder / name, None)
        raise InputError(f"this is no OME-Zarr image. Say with --array which to read: {', '.join(group)}")
    image = attributes["multiscales"][0]
    if "coordinateSystems" in image:
        raise InputError(f"OME-Zarr {attributes.get('version')} cannot be read, but 0.4 and 0.5 can")
    datasets = {each["path"]: each for each in image["datasets"]}
    level = str(name if name in datasets else next(iter(datasets)))
    if ".." in level.split("/") or level.startswith("/"):
        raise InputError(f"the array {level!r} lies outside the store")
    array, notes = group[level], notes_in(folder) or {}
    if level != "0":  # Its values mean the same, but it has other cells.
        notes = {key: value for key, value in notes.items() if key not in ("corner", "count", "files")}
    axes = [{"name": each} if isinstance(each, str) else each for each in image.get("axes", "tczyx")]
    channels = [each.get("label") for each in attributes.get("omero", {}).get("channels", [])]
    index, order = _axes(array, axes, None if name == level else name, channels, bool(notes))

    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for step in [
        *datasets[level].get("coordinateTransformations", []),
        *image.get("coordinateTransformations", []),
    ]:
        if step["type"] != "identity":
            numbers = arrays.finite(step[step["type"]], f"the {step['type']}").reshape(len(axes))
            scale, shift = {
                "scale": (scale * numbers, shift * numbers),
                "translation": (scale, shift + numbers),
            }[step["type"]]
    space = list(order[:3])
    units = [axes[axis].get("unit") or "" for axis in space]
    stated = next(filter(None, units), "mm")
    sizes = np.array([_SMALL_UNITS.get(unit or stated) or millimetres_per(unit or stated) for unit in units])
    bare = [name for name, unit in zip("xyz", units) if not unit]
    doubt = f"it gives no unit for {' and '.join(bare)}" if any(units) and bare else None
    steps, centre = scale[space] * sizes, shift[space] * sizes
    place = {"origin": centre - steps / 2, "spacing": np.abs(steps), "axes": np.diag(np.sign(steps))}
    # Going to the centre and back has rounded the corner.
    corner = np.array(notes.get("corner", place["origin"]), float)
    if (np.abs(corner - place["origin"]) <= 4 * EPS * (np.abs(centre) + np.abs(steps))).all():
        place["origin"] = corner
    # The format demands a scale, so programs that know none write 1.
    lacks_spacing = not any(units) and bool((steps == 1).all())
    return Image(
        folder / level,
        array,
        index,
        order,
        place,
        1.0 if any(units) else None,
        notes,
        lacks_spacing,
        doubt=doubt,
    )


def _axes(
    array: Any, axes: list[dict[str, Any]], channel: str | None, labels: list[str], has_materials: bool
) -> tuple[tuple[int | slice, ...], tuple[int, ...]]:
    """The `picks` and the `order` of an `Image`."""
    names = [str(axis["name"]).lower() for axis in axes]
    space = [
        at for at, axis in enumerate(axes) if axis.get("type") == "space" or names[at] in ("x", "y", "z")
    ]
    if len(space) != 3 or len(axes) != array.ndim or array.dtype.kind not in "biuf":
        raise InputError(
            f"a volume has one number for each cell along three axes of space, not {array.dtype} {array.shape} "
            f"along {', '.join(names)}"
        )
    order = [names.index(each) for each in "xyz"] if {"x", "y", "z"} <= set(names) else space[::-1]
    index: list[int | slice] = [slice(None) if at in space else 0 for at in range(len(axes))]
    for at in set(range(len(axes))) - set(space):
        is_channel, count = (
            axes[at].get("type", "channel" if names[at] == "c" else "") == "channel",
            array.shape[at],
        )
        known = {f"channel{number}": number for number in range(min(count, 10_000))}
        known |= {label: number for number, label in enumerate(labels[:count]) if label}
        if is_channel and has_materials:
            if channel in known:
                raise InputError("its channels are the fractions of one grid. Choose one with --label")
            index[at], order = slice(None), [*order, at]
        elif is_channel and channel in known:
            index[at], channel = known[channel], None
        elif count != 1:
            choices = ", ".join(filter(None, labels[:count])) or f"channel0 to channel{count - 1}"
            advice = (
                f"Say with --array which to read: {choices}"
                if is_channel
                else "Save the one that you want alone."
            )
            raise InputError(f"there are {count} volumes along the axis {names[at]!r}. {advice}")
    if channel is not None:
        raise InputError(f"no level, image or channel is named {channel!r}")
    return tuple(index), tuple(order)
