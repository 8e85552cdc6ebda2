"""COLLADA (`.dae`), which pycollada parses: the geometry of the default scene, in its nodes' places."""

import io
import re
import warnings
from typing import Any

import collada
import numpy as np

from voxmodel.io import scenes
from voxmodel.io.meshes import reading
from voxmodel.io.scenes import Member
from voxmodel.io.text import FilePath, read_text
from voxmodel.mesh import Mesh
from voxmodel.mesh.mesh import stacked
from voxmodel.mesh.rounding import rounding_of
from voxmodel.runtime.colors import Color
from voxmodel.runtime.errors import FileError, VoxmodelError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.pieces import Polygons
from voxmodel.solids.solid import Solid

_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")
# Looks often fail to parse, and shapes do not need them.
_LOOKS = re.compile(r"<(library_(?:images|animations|animation_clips))\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)
_MATERIALS = re.compile(r"<(bind_material)\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)
_SHAPING = ("geometry", "node", "controller")


def read(path: FilePath, sheets: bool = False) -> Solid | Assembly:
    text = read_text(path).rstrip("\0\x1a")
    if "<!DOCTYPE" in text:
        raise FileError(path, "COLLADA does not need a DOCTYPE or XML entities, and they are not read")
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            document = _parsed(text := _LOOKS.sub("", _DECLARATION.sub("", text)))
            if document.errors:  # A body is dropped if its material is broken, as one with a texture now is.
                document = _parsed(_MATERIALS.sub("", text))
        return _Scene(path, document).model(sheets)
    except (VoxmodelError, MemoryError, Warning):
        raise
    except Exception as error:  # It lets many kinds through.
        raise FileError(path, f"the file is cut off, or is not valid COLLADA: {error!s:.200}") from None


def _parsed(text: str) -> Any:
    return collada.Collada(
        io.BytesIO(text.encode()), ignore=[collada.DaeError], aux_file_loader=lambda _: None
    )


def _tag(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


class _Scene:
    def __init__(self, path: FilePath, document: Any) -> None:
        self.path, self.document, self.doubts = path, document, list[str]()
        self.nodes = scenes.Definitions[Any](path, self.build_node)
        self.meshes = scenes.Definitions[Any](path, self.build_mesh)

    def model(self, sheets: bool) -> Solid | Assembly:
        document = self.document
        scene = document.scene or next(iter(document.scenes), None)
        if scene is None:
            raise FileError(self.path, f"there is no scene in it{self.cause()}")
        self.require_all(scene.xmlnode, "node", scene.nodes, "the scene")
        members = [self.nodes.get(node, None) for node in scene.nodes]
        metres = float(document.assetInfo.unitmeter or 1.0)
        return scenes.model_of(self.path, scenes.all_doubted(members, self.doubts), 1000 * metres, sheets)

    def cause(self) -> str:
        return f": {self.document.errors[-1]!s:.200}" if self.document.errors else ""

    def require_all(self, element: Any, pattern: str, found: list[Any], place: str) -> None:
        """pycollada goes on without what it cannot read."""
        if sum(bool(re.fullmatch(pattern, _tag(child))) for child in element) > len(found):
            raise FileError(self.path, f"part of it cannot be read{self.cause()}", place)

    def build_node(self, node: Any) -> Member | None:
        kinds = collada.scene
        name = scenes.tidy_name(node.xmlnode.get("name") or node.id)
        place = f"node {name}"
        shaping = [
            each
            for each in node.children
            if isinstance(each, kinds.Node | kinds.GeometryNode | kinds.ControllerNode)
        ]
        self.require_all(node.xmlnode, f"node|instance_({'|'.join(_SHAPING)})", shaping, place)
        self.require_all(node.xmlnode, "matrix|translate|rotate|scale|lookat|skew", node.transforms, place)
        members = []
        for child in shaping:
            if isinstance(child, kinds.Node):
                members.append(
                    self.nodes.get(child.node if isinstance(child, kinds.NodeNode) else child, place)
                )
                continue
            if isinstance(child, kinds.ControllerNode):
                self.doubts.append(f"{self.path}, {place}: skins and morph targets are not applied")
                geometry = getattr(child.controller, "geometry", None) or child.controller.source_geometry
            else:
                geometry = child.geometry
            if member := self.meshes.get(geometry, place):
                members.append(Member(member.content, name or member.name, _color(child, geometry)))
        group = scenes.grouped(self.path, members, name)
        return scenes.placed(self.path, group, np.asarray(node.matrix, float), place, _precision(node.matrix))

    def build_mesh(self, geometry: Any) -> Member | None:
        name = scenes.tidy_name(geometry.name or geometry.id)
        place = f"geometry {name}"
        mesh = next(each for each in geometry.xmlnode if _tag(each) == "mesh")
        self.require_all(
            mesh, "triangles|tristrips|trifans|polylist|polygons|lines", geometry.primitives, place
        )
        if any(_tag(each) == "ph" for each in mesh.iter()):
            raise FileError(self.path, "polygons with holes are not read. Export triangles", place)
        meshes, corners, sizes, wires = list[Mesh](), [], [], [np.empty((0, 2, 3))]
        for primitive in (each for each in geometry.primitives if len(each)):
            points = reading.checked_vertices(self.path, primitive.vertex, lambda at: f"{place}, vertex {at}")
            indices = primitive.vertex_index.astype(np.int64)
            if isinstance(primitive, collada.lineset.LineSet):
                wires.append(points[indices])
                continue
            corners.append(indices.ravel() + sum(len(each.vertices) for each in meshes))
            sizes.append(np.asarray(getattr(primitive, "vcounts", np.full(indices.size // 3, 3)), np.int64))
            if sizes[-1].min() < 0 or sizes[-1].sum() != indices.size:
                raise FileError(
                    self.path, "the counts of its polygons' corners do not match their list", place
                )
            meshes.append(Mesh(points, []))
        if not meshes:  # SketchUp writes the edges of a body so.
            return None
        vertices = stacked(meshes).vertices
        reading.require_room_for(sum(map(len, corners)) / 3)
        # It parses float32, which may round the file's digits further.
        rounding = rounding_of(
            np.array([float(str(each)) for each in vertices[:2000].astype("f4").flat]).reshape(-1, 3)
        )
        rounding = rounding._replace(precision=rounding.precision + 2.0**-24, most=np.inf)
        polygons = Polygons(
            vertices,
            np.concatenate(corners),
            np.concatenate(sizes),
            rounding,
            f"{self.path}, {place}",
            np.concatenate(wires),
        )
        return Member(polygons.piece(), name)


def _precision(matrix: Any) -> float:
    """pycollada keeps transforms in float32."""
    return 0.0 if (np.rint(steps := 1024 * np.asarray(matrix, float)) == steps).all() else 2.0**-22


def _color(instance: Any, geometry: Any) -> Color | None:
    symbol = next((each.material for each in geometry.primitives if each.material), None)
    for material in instance.materials:
        diffuse = material.target.effect.diffuse
        if material.symbol == symbol and isinstance(diffuse, tuple) and np.isfinite(diffuse).all():
            red, green, blue = np.clip(diffuse[:3], 0, 1).tolist()
            return red, green, blue
    return None
