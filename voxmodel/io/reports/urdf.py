"""URDF links with `<inertial>` blocks, in kilograms and metres."""

from pathlib import Path
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from voxmodel.analysis.properties import ENTRIES, MassProperties
from voxmodel.io.reports.markup import write_xml
from voxmodel.io.text import FilePath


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
