"""glTF 2 and its binary form GLB: the meshes of the default scene, in their nodes' places."""

import functools
import json
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from voxmodel.io import scenes
from voxmodel.io.atomic import replacing
from voxmodel.io.budget import TriangleBudget
from voxmodel.io.meshes import reading
from voxmodel.io.meshes.gltf_asset import DRACO, Asset
from voxmodel.io.meshes.writing import Named, single_precision
from voxmodel.io.scenes import Member
from voxmodel.io.text import FilePath
from voxmodel.mesh import Mesh
from voxmodel.mesh.polygons import strip_triangles
from voxmodel.mesh.rounding import SINGLE
from voxmodel.runtime import arrays, matrices
from voxmodel.runtime.arrays import Array, Floats, Ints, slabs
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.solids.assembly import Assembly, Color
from voxmodel.solids.sheets import Sheet
from voxmodel.solids.solid import Solid

_METRE = 1000.0
_POINTS, _LINES, _LOOP, _LINE_STRIP, _TRIANGLES, _STRIP, _FAN = range(7)
# Required extensions that are read, or that change only how a shape looks.
_HARMLESS = re.compile(
    "KHR_(mesh_quantization|draco_mesh_compression|node_)|EXT_mesh_gpu_instancing|(EXT|KHR)_meshopt_compression"
    "|.*(?i:material|texture|light|techniq|animat|xmp)"
)
_ROUNDING = 1e-6  # Of the last row of a matrix that was worked out in float32.
_POSE = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}

_FLOAT, _UNSIGNED_INT = 5126, 5125
_VERTICES, _INDICES = 34962, 34963
_HEADER_BYTES = 28  # The file's, and those of its two chunks.


def read(path: FilePath, sheets: bool = False) -> Solid | Assembly:
    return _Scene(path).model(sheets)


class _Scene:
    def __init__(self, path: FilePath) -> None:
        self.path, self.asset = path, Asset(path)
        self.instances = 0
        self.doubts: list[str] = []
        self.nodes = scenes.Definitions(path, self.build_node)
        self.meshes = scenes.Definitions(path, self.build_mesh)

    def model(self, sheets: bool) -> Solid | Assembly:
        with self.asset.within("the scene"):
            if (version := str(self.asset.document["asset"]["version"])).partition(".")[0] != "2":
                raise FileError(self.path, f"this is glTF {version:.10}, and only glTF 2 is read")
            if (least := str(self.asset.document["asset"].get("minVersion", "2.0"))) not in ("2", "2.0"):
                raise FileError(self.path, f"it requires glTF {least:.10}, and only glTF 2.0 is read")
            for extension in self.asset.document.get("extensionsRequired", ()):
                if not _HARMLESS.match(extension):
                    raise FileError(self.path, f"it requires {extension!r:.80}, which is not read")
            TriangleBudget().spend(sum(map(self.triangle_count, self.asset.document.get("meshes", ()))))
            return scenes.model_of(self.path, scenes.all_doubted(self.roots(), self.doubts), _METRE, sheets)

    @functools.cached_property
    def is_cloud(self) -> bool:
        return all(
            each.get("mode") == _POINTS for mesh in self.asset.document["meshes"] for each in _drawn(mesh)
        )

    def triangle_count(self, mesh: Any) -> float:
        """Before any are read: many primitives may use one accessor, and an accessor needs no data."""
        count = 0.0
        for primitive in _drawn(mesh) if _surfaces(mesh) else ():
            points = self.asset.length(primitive["attributes"]["POSITION"])
            corners = self.asset.length(primitive["indices"]) if "indices" in primitive else points
            count += max(points / 3, corners if primitive.get("mode") in (_STRIP, _FAN) else corners / 3)
        return count

    def roots(self) -> list[Member | None]:
        nodes = self.asset.document.get("nodes", ())
        if not nodes:
            return [self.build_mesh(index) for index in range(len(self.asset.document.get("meshes", ())))]
        if self.asset.document.get("scenes"):
            roots = self.asset.item("scenes", self.asset.document.get("scene", 0)).get("nodes", ())
        else:
            children = {child for node in nodes for child in node.get("children", ())}
            roots = [index for index in range(len(nodes)) if index not in children]
        return [self.node(index) for index in roots]

    def node(self, index: int) -> Member | None:
        self.asset.item("nodes", index)
        return self.nodes.get(index, f"node {index}")

    def build_node(self, index: int) -> Member | None:
        place = f"node {index}"
        with self.asset.within(place):
            node = self.asset.item("nodes", index)
            members = list(self.meshes_at(node, place)) if "mesh" in node else []
            members += [self.node(child) for child in node.get("children", ())]
            if (
                any(members)
                and node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible") is False
            ):
                label = f" ({name})" if (name := scenes.tidy_name(node.get("name"))) else ""
                warn(f"{self.path}, {place}{label}: it is hidden, but is taken as material")
            if "matrix" in node:
                matrix = arrays.finite(node["matrix"], "the matrix").reshape(4, 4).T
                if np.abs(matrix[3] - (0, 0, 0, 1)).max() < _ROUNDING:
                    matrix[3] = 0, 0, 0, 1
            else:
                matrix = _pose(**{key: node[key] for key in _POSE if key in node})
            # A node's own mesh has its name already, so the parts below it need no prefix.
            group = scenes.grouped(
                self.path, members, None if "mesh" in node else scenes.tidy_name(node.get("name"))
            )
            return self.placed(group, matrix, place)

    def meshes_at(self, node: Any, place: str) -> Iterator[Member | None]:
        member = self.meshes.get(node["mesh"], place)
        if member is None:
            return
        if "skin" in node or any(
            node.get("weights", self.asset.item("meshes", node["mesh"]).get("weights", ()))
        ):
            member = scenes.doubted(member, f"{self.path}, {place}: skins and morph targets are not applied")
        member = replace(member, name=scenes.tidy_name(node.get("name")) or member.name)
        instancing = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
        accessors = {key: instancing[key.upper()] for key in _POSE if key.upper() in instancing}
        self.instances += max(map(self.asset.length, accessors.values()), default=0)
        scenes.require_few_parts(self.path, self.instances)
        poses = {key: self.asset.accessor(index, _POSE[key]) for key, index in accessors.items()}
        if not poses:
            yield member
        for pose in zip(*poses.values(), strict=True):
            yield self.placed(member, _pose(**dict(zip(poses, pose))), place)

    def placed(self, member: Member | None, matrix: Floats, place: str) -> Member | None:
        if member and not matrix[:3, :3].any():
            warn(f"{self.path}, {place}: left out, since a scale of 0 hides it")
            return None
        return scenes.placed(self.path, member, matrix, place)

    def build_mesh(self, index: int) -> Member | None:
        """A mesh has a primitive for each material, so only together do they close."""
        with self.asset.within(f"mesh {index}"):
            mesh = self.asset.item("meshes", index)
            name = scenes.tidy_name(mesh.get("name"))
            place = f"mesh {index}" + (f" ({name})" if name else "")
            if not (surfaces := _surfaces(mesh)):
                if self.is_cloud and _drawn(mesh):
                    points = np.concatenate([self.corners(each, place)[0] for each in _drawn(mesh)])
                    return Member(Sheet(Mesh(points, [])), name)
                message = f"{self.path}, {place}: left out, since it has only points or lines, or no POSITION"
                has_lines = any(each["mode"] != _POINTS for each in _drawn(mesh))
                (self.doubts.append if has_lines else warn)(message)
                return None
            reading.require_room_for(self.triangle_count(mesh))
            pieces, triangles = zip(*(self.primitive(surface, place) for surface in surfaces))
            step = max(map(self.asset.step_of, surfaces, pieces))
            wires = [self.segments(each, place) for each in _drawn(mesh) if not _is_surface(each)]
            color = self.color(surfaces[0])
        starts = np.cumsum([0, *map(len, pieces)])
        corners = np.concatenate([faces + start for faces, start in zip(triangles, starts)]).reshape(-1)
        segments = np.concatenate(wires) if wires else None
        vertices = np.concatenate(pieces)
        solid = reading.piece_of(
            self.path, place, vertices, corners, SINGLE._replace(uncertainty=step / 2), segments
        )
        body = Member(solid, name, color)
        is_closed = not isinstance(solid, Sheet)
        if is_closed and len(self.asset.document["meshes"]) > 1 and reading.is_inside_out(vertices, corners):
            return scenes.doubted(body, f"{self.path}, {place}: {reading.MAY_BE_A_VOID}")
        return body

    def corners(self, primitive: Any, place: str) -> tuple[Floats, Array]:
        positions, corners = self.asset.geometry(primitive)
        points = reading.checked_vertices(self.path, positions, lambda vertex: f"{place}, vertex {vertex}")
        return points, np.arange(len(points)) if corners is None else corners

    def segments(self, primitive: Any, place: str) -> Floats:
        points, corners = self.corners(primitive, place)
        if primitive["mode"] == _LOOP:
            corners = np.append(corners, corners[:1])
        size = {_POINTS: 1, _LINES: 2}.get(primitive["mode"], max(len(corners), 1))
        sizes = np.full(len(corners) // size, size)
        return reading.checked_segments(
            self.path, points, corners[: sizes.sum()], sizes, lambda at: f"{place}, line {at}"
        )

    def primitive(self, primitive: Any, place: str) -> tuple[Floats, Ints]:
        points, corners = self.corners(primitive, place)
        mode = _TRIANGLES if DRACO in primitive.get("extensions", ()) else primitive.get("mode", _TRIANGLES)
        if mode == _STRIP:
            faces = strip_triangles(corners)
        elif mode == _FAN:
            faces = np.column_stack(np.broadcast_arrays(corners[0], corners[1:-1], corners[2:]))
        elif len(corners) % 3:
            raise ValueError(f"{len(corners):,} corners do not make whole triangles")
        else:
            faces = corners.reshape(-1, 3)
        sizes = np.full(len(faces), 3)
        reading.check_faces(
            self.path, faces.ravel(), sizes, len(points), lambda at: f"{place}, triangle {at}"
        )
        return points, faces.astype(np.int64)

    def color(self, primitive: Any) -> Color | None:
        material = self.asset.item("materials", primitive["material"]) if "material" in primitive else {}
        if not (factors := material.get("pbrMetallicRoughness", {}).get("baseColorFactor")):
            return None
        linear = arrays.finite(factors[:3], "a colour").clip(0, 1)
        red, green, blue = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
        return red, green, blue


def _drawn(mesh: Any) -> list[Any]:
    """A primitive with no positions is not drawn."""
    drawn = [each for each in mesh["primitives"] if "POSITION" in each["attributes"]]
    if any(each.get("mode", _TRIANGLES) not in range(_FAN + 1) for each in drawn):
        raise ValueError(f"the mode of a primitive must be from 0 to {_FAN}")
    return drawn


def _is_surface(primitive: Any) -> bool:
    return bool(primitive.get("mode", _TRIANGLES) >= _TRIANGLES)


def _surfaces(mesh: Any) -> list[Any]:
    return list(filter(_is_surface, _drawn(mesh)))


def _pose(translation: Any = (0, 0, 0), rotation: Any = (0, 0, 0, 1), scale: Any = (1, 1, 1)) -> Floats:
    """`rotation` is a quaternion (x, y, z, w), which rounding may have left not quite of length 1."""
    quaternion = arrays.finite(rotation, "the rotation")
    if not quaternion @ quaternion > 1e-100:
        raise ValueError("the rotation is zero")
    x, y, z, w = quaternion
    across = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    turn = np.eye(3) + 2 * (w * across + across @ across) / (quaternion @ quaternion)
    return matrices.affine(
        turn * arrays.vector(scale, "the scale"), arrays.vector(translation, "the translation")
    )


def write(mesh: Mesh, path: FilePath) -> None:
    write_parts([Named(mesh)], path)


def write_parts(parts: Sequence[Named], path: FilePath) -> None:
    """Binary glTF. The vertices are in millimetres, and their nodes scale them to the format's metres."""
    tables: dict[str, list[Any]] = {
        key: [] for key in ("nodes", "meshes", "materials", "accessors", "bufferViews")
    }
    size, stored = 0, [single_precision(part.mesh) for part in parts]

    def accessor(count: int, kind: str, component: int, target: int, **more: Any) -> int:
        nonlocal size
        length, number = 4 * count * (3 if kind == "VEC3" else 1), len(tables["accessors"])
        tables["bufferViews"].append(
            {"buffer": 0, "byteOffset": size, "byteLength": length, "target": target}
        )
        tables["accessors"].append(
            {"bufferView": number, "componentType": component, "count": count, "type": kind, **more}
        )
        size += length
        return number

    for number, ((mesh, name, color), vertices) in enumerate(zip(parts, stored)):
        extremes = {"min": vertices.min(axis=0).tolist(), "max": vertices.max(axis=0).tolist()}
        primitive = {
            "attributes": {"POSITION": accessor(len(vertices), "VEC3", _FLOAT, _VERTICES, **extremes)},
            "indices": accessor(mesh.faces.size, "SCALAR", _UNSIGNED_INT, _INDICES),
        }
        if color is not None:
            primitive["material"] = len(tables["materials"])
            linear = [each / 12.92 if each < 0.04045 else ((each + 0.055) / 1.055) ** 2.4 for each in color]
            tables["materials"].append(
                {"pbrMetallicRoughness": {"baseColorFactor": [*linear, 1], "metallicFactor": 0}}
            )
        named = {"name": name} if name else {}
        tables["meshes"].append({"primitives": [primitive], **named})
        tables["nodes"].append({"mesh": number, "scale": [0.001] * 3, **named})
    document = {
        "asset": {"version": "2.0", "generator": "voxmodel"},
        "scene": 0,
        "scenes": [{"nodes": list(range(len(parts)))}],
        **{key: rows for key, rows in tables.items() if rows},
        "buffers": [{"byteLength": size}],
    }
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    total = _HEADER_BYTES + len(text) + size
    if total >= 1 << 32:
        raise InputError("a .glb file holds at most 4 GB. Use .ply or .vtp.")
    with replacing(path) as file:
        file.write(struct.pack("<4sIII4s", b"glTF", 2, total, len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", size, b"BIN"))
        for part, vertices in zip(parts, stored):
            file.write(vertices.tobytes())
            file.writelines(faces.astype("<u4").tobytes() for faces in slabs(part.mesh.faces))
