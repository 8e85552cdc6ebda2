"""Named segments, which may overlap, as 3D Slicer and DICOM keep them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from voxmodel.grid import Grid
from voxmodel.io.volumes import payload
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.colors import Color, checked_color, spread_color
from voxmodel.runtime.errors import InputError
from voxmodel.solids.label_maps import labels_in, name_of

_KEY = re.compile(r"Segment(\d{1,6})_(\w+)")


class Segment(NamedTuple):
    layer: int
    value: int
    name: str
    color: Color | None = None


def segmented(layers: Sequence[Array], segments: Sequence[Segment]) -> dict[str, Any]:
    """The `data`, `names` and `colors` of a `Stored`: labels, or where segments overlap a Boolean for each."""
    values, is_plain = [each.value for each in segments], len(layers) == 1
    numbers: Sequence[int] = values if len(set(values)) == len(values) else range(1, len(values) + 1)
    data = layers[0]
    if not is_plain or numbers != values:
        data = np.zeros(data.shape, np.min_scalar_type(max(numbers)))
        for number, segment in zip(numbers, segments):
            if data[mask := layers[segment.layer] == segment.value].any():
                payload.require_room(data.size * len(segments))
                numbers = range(1, len(values) + 1)
                data = np.stack([layers[each.layer] == each.value for each in segments], axis=3)
                break
            data[mask] = number
    names: dict[int, str] = {}
    for number, segment in zip(numbers, segments):
        names[number] = f"{segment.name} ({number})" if segment.name in names.values() else segment.name
    colors = {number: each.color for number, each in zip(numbers, segments) if each.color}
    return {"data": data, "names": names, "colors": colors, "may_be_grey": False}


def from_slicer(cells: Array, keys: Mapping[str, str]) -> dict[str, Any]:
    """For the cells, layers last, and the key-value pairs of a NRRD file. Empty if it is no segmentation."""
    tables: dict[int, dict[str, str]] = {}
    for key, text in keys.items():
        if found := _KEY.fullmatch(key):
            tables.setdefault(int(found[1]), {})[found[2]] = text.strip()
    if not tables:
        return {}
    layers, segments = [cells] if cells.ndim == 3 else list(np.moveaxis(cells, 3, 0)), []
    for index, table in sorted(tables.items()):
        try:
            # Before there were label values, each segment had a layer to itself.
            layer, value = (
                int(table.get("Layer", index if len(layers) > 1 else 0)),
                int(table.get("LabelValue", 1)),
            )
            if not 0 <= layer < len(layers) or not 0 < value < 2**32:
                raise ValueError
            if "LabelValue" not in table:
                layers[layer] = layers[layer] > 0
            color = (
                checked_color(tuple(np.array(table["Color"].split(), float).clip(0, 1)))
                if "Color" in table
                else None
            )
        except ValueError:
            raise InputError(
                f"the layer, the label value or the colour of segment {index} makes no sense"
            ) from None
        segments.append(
            Segment(layer, value, table.get("Name") or table.get("ID") or f"segment {index}", color)
        )
    return segmented(layers, segments)


def for_slicer(grid: Grid) -> tuple[Array, list[str]]:
    """The reverse of `from_slicer`. Segments share a layer as far as they do not overlap."""
    labels = labels_in(grid) or [grid.label or 1]
    if grid.data.ndim == 4 and grid.data.dtype == bool and grid.label is None:
        layers, places = list[Array](), []
        for label in labels:
            mask = grid.data[..., label - 1]
            places.append(next((at for at, layer in enumerate(layers) if not layer[mask].any()), len(layers)))
            if places[-1] == len(layers):
                layers.append(np.zeros(grid.shape, np.min_scalar_type(labels[-1])))
            layers[places[-1]][mask] = label
        data = np.stack(layers, axis=3) if len(layers) > 1 else layers[0]
    else:
        data, places = (
            grid.labels if labels_in(grid) else grid.occupied * np.min_scalar_type(labels[0]).type(labels[0]),
            [0] * len(labels),
        )
    return data, [*_keys(grid, labels, places), "Segmentation_MasterRepresentation:=Binary labelmap"]


def _keys(grid: Grid, labels: list[int], layers: list[int]) -> Iterator[str]:
    for index, (label, layer) in enumerate(zip(labels, layers)):
        fields = {
            "ID": f"Segment_{label}",
            "Name": " ".join(name_of(grid, label).split()).replace("\\", "\\\\"),
            "LabelValue": label,
            "Layer": layer,
            "Extent": " ".join(f"0 {side - 1}" for side in grid.shape),
            "Color": " ".join(f"{share:.6g}" for share in grid.colors.get(label) or spread_color(label)),
        }
        yield from (f"Segment{index}_{key}:={value}" for key, value in fields.items())
