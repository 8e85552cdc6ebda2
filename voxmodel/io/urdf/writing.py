"""URDF links with `<inertial>` blocks, in kilograms and metres."""

import os
import re
from pathlib import Path
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

import numpy as np

from voxmodel.analysis.properties import ENTRIES, MassProperties, moved
from voxmodel.io.atomic import replacing
from voxmodel.io.reports.markup import write_xml
from voxmodel.io.text import FilePath
from voxmodel.io.urdf.document import Document
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.solids.robot import Robot

_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


def write(properties: MassProperties, path: FilePath) -> None:
    """One link, or a link for each part, fixed to a base that has no mass. All share the model's frame."""
    base = Path(path).stem
    robot = Element("robot", name=base)
    if len(properties.parts) <= 1:
        SubElement(robot, "link", name=next(iter(properties.parts), base)).append(_inertial(properties))
    else:
        while base in properties.parts:
            base += "_base"
        SubElement(robot, "link", name=base)
        for name, part in properties.parts.items():
            SubElement(robot, "link", name=name).append(_inertial(part))
            joint = SubElement(robot, "joint", name=f"{name}_joint", type="fixed")
            SubElement(joint, "parent", link=base)
            SubElement(joint, "child", link=name)
        whole = _inertial(properties)
        indent(whole, level=1)
        robot.append(
            Comment(f" All parts as one link, overlaps counted once:\n  {tostring(whole, 'unicode')}\n  ")
        )
    write_xml(robot, path)


def save_urdf(robot: Robot, properties: MassProperties, path: FilePath) -> None:
    """Writes the file that `robot` was read from, with a new `<inertial>` for each link among `properties.parts`.

    `properties` must be those of the robot in the same pose. All else in the file stays as it is.
    """
    if not isinstance(robot, Robot) or robot.source is None:
        raise InputError("this needs a robot that was read from a URDF file")
    source, document = robot.source[0], Document(*robot.source)
    if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
        raise FileError(path, "this is the robot's own file. Give the new one another name")
    links = {str(link.get("name")): link for link in document.root.findall("link")}
    if strangers := properties.parts.keys() - links.keys():
        raise InputError(f"the robot has no link {min(strangers)!r}")
    text = document.text
    for name, link in reversed(links.items()):
        if name in properties.parts and properties.parts[name].mass.value > 0:
            own = moved(properties.parts[name], [np.asarray(np.linalg.inv(robot.frame_of(name)), float)])
            text = _with_block(text, document, link, _inertial(own))
    with replacing(path) as file:
        file.write(text.decode().encode(document.encoding))
    names = (mesh.get("filename", "") for mesh in document.root.iter("mesh"))
    is_moved = Path(path).resolve().parent != Path(source).resolve().parent
    if is_moved and any("://" not in name and not os.path.isabs(name) for name in names):
        warn(
            f"{os.fspath(path)}: it names its meshes as {source} does, so it finds them only from that folder"
        )


def _with_block(text: bytes, document: Document, link: Element, block: Element) -> bytes:
    """In place of the link's own, or else before its first child. What comes before the link does not move."""
    old = link.find("inertial")
    _, start, last = document.places[link[0] if old is None else old]
    margin, outer = (
        re.split(rb"[^ \t]", text[max(at - 200, 0) : at])[-1] for at in (start, document.places[link].start)
    )
    newline = (found[0] if (found := re.search(rb"\r\n?|\n", text)) else b"\n") + margin
    indent(block, (margin.removeprefix(outer) or b"  ").decode())
    new = tostring(block).replace(b"\n", newline).replace(b" />", b"/>")
    if old is None:
        return text[:start] + new + newline + text[start:]
    opening, closing = _TAG.match(text, start), _TAG.match(text, last)
    assert opening
    return text[:start] + new + text[(opening if opening[0].endswith(b"/>") else closing or opening).end() :]


def _inertial(body: MassProperties) -> Element:
    block = Element("inertial")
    SubElement(
        block, "origin", xyz=" ".join(_number(each / 1e3) for each in body.centroid.value), rpy="0 0 0"
    )
    SubElement(block, "mass", value=_number(body.mass.value / 1e3))
    # URDF takes the entries of the tensor itself, so products of inertia keep their minus sign.
    entries = {f"i{key}": _number(body.inertia.value[at] / 1e9) for key, at in sorted(ENTRIES.items())}
    SubElement(block, "inertia", entries)
    return block


def _number(value: float) -> str:
    return f"{value:z.12g}"
