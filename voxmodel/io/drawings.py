"""Sections and line drawings as SVG and DXF, at true scale in millimetres."""

import io
import os
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from voxmodel.io.atomic import check_writable, replacing
from voxmodel.io.reports.markup import write_xml
from voxmodel.io.text import FilePath
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError

SUFFIXES = (".svg", ".dxf")
_PEN = 1 / 400  # Of the longer side.
_Layers = dict[str, tuple[Floats, ...]]


def check_path(path: FilePath) -> str:
    check_writable(path)
    if (suffix := os.path.splitext(path)[1].lower()) not in SUFFIXES:
        raise FileError(path, "a section or a drawing is written as .svg or .dxf")
    return suffix


def write(thing: Any, path: FilePath) -> None:
    """For a `Section` or a `Drawing`."""
    suffix = check_path(path)
    layers = (
        {"section": thing.outlines}
        if hasattr(thing, "outlines")
        else {"hidden": thing.hidden, "visible": thing.visible}
    )
    if not (lines := [line for own in layers.values() for line in own]):
        raise FileError(path, "there are no lines to write")
    points = np.concatenate(lines)
    (_write_svg if suffix == ".svg" else _write_dxf)(
        layers, np.array([points.min(axis=0), points.max(axis=0)]), path
    )


def _write_svg(layers: _Layers, box: Floats, path: FilePath) -> None:
    pen = _PEN * float(np.ptp(box, axis=0).max())
    width, height = (f"{side + 16 * pen:.10g}" for side in np.ptp(box, axis=0))
    corner = f"{box[0, 0] - 8 * pen:.10g} {-box[1, 1] - 8 * pen:.10g}"
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", width=f"{width}mm", height=f"{height}mm")
    root.set("viewBox", f"{corner} {width} {height}")
    looks = {
        "section": {"fill": "#c9d6e8", "fill-rule": "evenodd"},
        "hidden": {
            "stroke": "#666",
            "stroke-width": f"{pen / 2:.3g}",
            "stroke-dasharray": f"{5 * pen:.3g} {3 * pen:.3g}",
        },
    }
    plain = {
        "fill": "none",
        "stroke": "black",
        "stroke-width": f"{pen:.3g}",
        "stroke-linejoin": "round",
        "stroke-linecap": "round",
    }
    for name, lines in layers.items():
        steps = (
            f"M{' L'.join(f'{x:z.10g} {-y:z.10g}' for x, y in line)}{'Z' * (name == 'section')}"
            for line in lines
        )
        if lines:
            SubElement(root, "path", {"id": name, **plain, **looks.get(name, {}), "d": " ".join(steps)})
    write_xml(root, path)


def _write_dxf(layers: _Layers, box: Floats, path: FilePath) -> None:
    from ezdxf import filemanagement, units

    document, pen = filemanagement.new("R2010", units=units.MM), _PEN * float(np.ptp(box, axis=0).max())
    document.linetypes.add("HIDDEN", [8 * pen, 5 * pen, -3 * pen])
    for name, lines in layers.items():
        document.layers.add(name, linetype="HIDDEN" if name == "hidden" else "Continuous")
        for line in lines:
            document.modelspace().add_lwpolyline(
                line.tolist(), close=name == "section", dxfattribs={"layer": name}
            )
    document.write(text := io.StringIO())
    with replacing(path) as file:
        file.write(document.encode(text.getvalue()))
