"""A URDF file as a robot whose parts are its links."""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np

from voxmodel.io import files, scenes
from voxmodel.io.options import Reading
from voxmodel.io.text import FilePath, read_bytes
from voxmodel.io.urdf.document import Document
from voxmodel.io.urdf.packages import located
from voxmodel.runtime import arrays, matrices
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError, warn
from voxmodel.solids import primitives
from voxmodel.solids.assembly import Color, Part
from voxmodel.solids.robot import SLIDING, TURNING, Joint, Mimic, Robot
from voxmodel.solids.selection import Selection
from voxmodel.solids.solid import Solid, as_solid, union

_METRE = 1000.0
_KINDS = (*TURNING, *SLIDING, "fixed", "floating", "planar", "spherical")
_NOT_MESHES = (".urdf", ".toml", ".py", ".scad")  # These run code, or may name this file again.


def read(
    path: FilePath,
    joints: Mapping[str, float] | None = None,
    collision: bool = False,
    file_materials: bool = False,
    weighs: bool = False,
    selection: Selection | None = None,
) -> Robot:
    reader = _Reader(str(path), data := read_bytes(path))
    links = reader.links(collision, file_materials, selection or Selection())
    robot = Robot(links, reader.joints(), source=(str(path), data))
    if weighs and not file_materials and reader.document.root.find("link/inertial/mass") is not None:
        warn(f"{path}: it states masses, which are used only with --file-materials (file_materials=True)")
    for name, value in (joints or {}).items():
        if getattr(value, "unit", unit := robot.driven(name).unit) != unit:
            raise InputError(f"the value of the joint {name!r} must be in {unit}")
    return robot.pose(joints) if joints else robot


class _Reader:
    def __init__(self, path: str, data: bytes) -> None:
        self._path, self.document = path, Document(path, data)
        root = self.document.root
        if macro := [each for each in root.iter() if each.tag.startswith("xacro:")]:
            raise self._error(macro[0], "this is a xacro macro. Run xacro on the file first")
        self._links, self._joints = self._named("link"), self._named("joint")
        scenes.require_few_parts(path, len(self._links))
        self._colors = {
            each.get("name"): color for each in root.iter("material") if (color := _color_of(each))
        }
        self._mesh = functools.cache(self._read_mesh)

    def _error(self, element: Element, cause: object) -> FileError:
        return FileError(self._path, str(cause), f"line {self.document.places[element].line}")

    def _named(self, tag: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in self.document.root.findall(tag):
            if not (name := element.get("name")) or name in found:
                raise self._error(
                    element, f"two {tag}s are named {name!r}" if name else f"a {tag} has no name"
                )
            found[name] = element
        return found

    def links(self, collision: bool, weighed: bool, selection: Selection) -> list[Part[Solid]]:
        """Those that have a shape."""
        wanted, other = ("collision", "visual") if collision else ("visual", "collision")
        parts, borrowed = [], []
        for name, link in self._links.items():
            if not (elements := link.findall(wanted) or link.findall(other)):
                continue
            is_wanted = not selection.drops(name)
            borrowed += [name] * (is_wanted and elements[0].tag == other)
            solid = union(*map(self._shape, elements if is_wanted else ()))
            materials = link.findall("visual/material")
            color = materials and (_color_of(materials[0]) or self._colors.get(materials[0].get("name")))
            mass = 1000 * self._numbers(link.find("inertial/mass"), "value", [0])[0] if weighed else 0
            parts.append(Part(solid, name, color=color or None, mass=mass if mass > 0 else None))
        if not parts:
            raise FileError(self._path, "there is no solid in it: no link has a <visual> or a <collision>")
        if borrowed:
            more = f" and {len(borrowed) - 1:,} more" if len(borrowed) > 1 else ""
            warn(f"{self._path}: for {borrowed[0]!r}{more}, the <{other}> stands in for a missing <{wanted}>")
        return parts

    def _numbers(self, element: Element | None, key: str, default: list[float] | int) -> Floats:
        """`default` may be only their count, if they must be there."""
        if element is None or (text := element.get(key)) is None:
            if isinstance(default, list):
                return np.array(default, float)
            assert element is not None
            raise self._error(element, f"<{element.tag}> needs a {key}")
        count = default if isinstance(default, int) else len(default)
        try:
            found = arrays.finite([float(word) for word in text.split()], key)
        except (ValueError, InputError):
            found = np.empty(0)
        if key == "scale" and len(found) == 1:
            return found.repeat(3)
        if len(found) != count:
            advice = ". Run xacro on the file first" if "$" in text else ""
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self._error(element, f"{key} must be {wanted}, not {text!r:.80}{advice}")
        return found

    def _origin(self, owner: Element) -> Floats:
        origin = owner.find("origin")
        matrix = np.eye(4)
        for angle, axis in zip(self._numbers(origin, "rpy", [0, 0, 0]), np.eye(3)):
            matrix = matrices.rotation(math.degrees(angle), axis) @ matrix
        return matrices.affine(matrix[:3, :3], _METRE * self._numbers(origin, "xyz", [0, 0, 0]))

    def _shape(self, owner: Element) -> Solid:
        if len(shapes := owner.findall("geometry/*")) != 1:
            raise self._error(
                owner, f"<{owner.tag}> needs a <geometry> with one shape, and has {len(shapes)}"
            )
        try:
            return self._solid(shapes[0]).transform(self._origin(owner))
        except VoxmodelError as error:
            if isinstance(error, FileError) and str(error).startswith(f"{self._path}, line"):
                raise
            raise self._error(shapes[0], error) from None

    def _solid(self, shape: Element) -> Solid:
        if shape.tag == "mesh":
            if not (name := shape.get("filename")):
                raise InputError("<mesh> needs a filename")
            return self._mesh(located(self._path, name)).scale(self._numbers(shape, "scale", [1, 1, 1]))
        keys = {"box": ["size"], "sphere": ["radius"]}.get(shape.tag, ["radius", "length"])
        if shape.tag not in ("box", "sphere", "cylinder", "capsule"):
            raise InputError(
                f"<{shape.tag:.40}> is not a shape. There are box, cylinder, sphere, capsule and mesh"
            )
        sizes = _METRE * np.concatenate(
            [self._numbers(shape, key, 3 if key == "size" else 1) for key in keys]
        )
        if not sizes[: 1 if shape.tag == "capsule" else None].all():  # A common way to give a frame no body.
            return union()
        if shape.tag == "box":
            return primitives.box(sizes, center=True)
        ball = primitives.sphere(sizes[0])
        if shape.tag == "sphere" or not sizes[1]:
            return ball
        rod = primitives.cylinder(sizes[0], sizes[1], center=True)
        ends = (ball.translate((0, 0, side * sizes[1] / 2)) for side in (-1, 1))
        return rod if shape.tag == "cylinder" else union(rod, *ends)

    def _read_mesh(self, path: str) -> Solid:
        if path.lower().endswith(_NOT_MESHES):
            raise InputError(f"{path:.200} is not a mesh")
        return as_solid(files.read(Reading(path, {"units": "m"})))

    def joints(self) -> list[Joint]:
        """From the root outward."""
        below, parents = defaultdict(list), dict[str, str]()
        for name, element in self._joints.items():
            joint = self._joint(name, element)
            if parents.setdefault(joint.child, name) != name:
                raise self._error(
                    element, f"the link {joint.child!r} has two parents, but a robot must be a tree"
                )
            below[joint.parent].append(joint)
        ordered = [joint for link in self._links if link not in parents for joint in below[link]]
        for joint in ordered:
            ordered += below[joint.child]
        if looped := self._joints.keys() - {joint.name for joint in ordered}:
            raise self._error(self._joints[min(looped)], "the joints form a loop, but a robot must be a tree")
        if len(roots := [link for link in self._links if link not in parents]) > 1:
            warn(f"{self._path}: no joint joins {roots[0]!r} to {roots[1]!r}, so both stand at the origin")
        return ordered

    def _joint(self, name: str, element: Element) -> Joint:
        if (kind := element.get("type")) not in _KINDS:
            raise self._error(element, f"a joint's type must be one of {', '.join(_KINDS)}, not {kind!r:.40}")
        ends = []
        for end in ("parent", "child"):
            ends.append("" if (found := element.find(end)) is None else found.get("link", ""))
            if ends[-1] not in self._links:
                raise self._error(
                    element, f"the {end} of the joint {name!r} is {ends[-1]!r:.80}, which is no link"
                )
        parent, child = ends
        if kind not in TURNING + SLIDING:
            return Joint(name, kind, parent, child, self._origin(element), np.zeros(3))
        if not (axis := self._numbers(element.find("axis"), "xyz", [1, 0, 0])).any():
            raise self._error(element, f"the axis of the joint {name!r} is zero")
        limits, scale = (-math.inf, math.inf), _scale_of(element)
        if kind != "continuous" and (limit := element.find("limit")) is not None:
            low, high = sorted(scale * float(self._numbers(limit, key, [0])[0]) for key in ("lower", "upper"))
            limits = low, high
        unit = arrays.direction(axis, "the axis")
        return Joint(name, kind, parent, child, self._origin(element), unit, limits, self._mimic(element))

    def _mimic(self, joint: Element) -> Mimic | None:
        """Of the joint at the head of the chain."""
        factor, offset, leader = 1.0, 0.0, joint
        for _ in self._joints:
            if (mimic := leader.find("mimic")) is None:
                scale = _scale_of(joint)
                found = Mimic(leader.get("name", ""), factor * scale / _scale_of(leader), offset * scale)
                return None if leader is joint else found
            if (name := mimic.get("joint", "")) not in self._joints:
                warn(
                    str(
                        self._error(
                            mimic, f"it mimics {name!r:.80}, which is no joint, so it moves by itself"
                        )
                    )
                )
                return None
            offset += factor * float(self._numbers(mimic, "offset", [0])[0])
            factor, leader = factor * float(self._numbers(mimic, "multiplier", [1])[0]), self._joints[name]
        raise self._error(joint, "the joint mimics itself")


def _scale_of(joint: Element) -> float:
    return math.degrees(1) if joint.get("type") in TURNING else _METRE


def _color_of(material: Element) -> Color | None:
    try:
        red, green, blue, *_ = (
            float(word) for each in material.findall("color") for word in each.get("rgba", "").split()
        )
    except ValueError:  # It changes no shape, so it is not worth an error.
        return None
    return (red, green, blue) if all(0 <= share <= 1 for share in (red, green, blue)) else None
