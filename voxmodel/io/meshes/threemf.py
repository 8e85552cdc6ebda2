"""3MF: the core format, the production extension's several model files, and plain colours."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from voxmodel.io import scenes
from voxmodel.io.atomic import replacing
from voxmodel.io.meshes import reading
from voxmodel.io.meshes.package import Package, entry_name
from voxmodel.io.meshes.slicers import Project, Range, Role, is_cura_setting
from voxmodel.io.meshes.writing import Named, lines
from voxmodel.io.reports.markup import escaped
from voxmodel.io.scenes import Member
from voxmodel.io.text import FilePath, blamed_on
from voxmodel.io.units import millimetres_per
from voxmodel.mesh import Mesh
from voxmodel.mesh.rounding import Rounding, rounding_of
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.colors import bytes_of
from voxmodel.runtime.errors import FileError, warn
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.pieces import joined
from voxmodel.solids.sheets import Sheet
from voxmodel.solids.solid import Solid, as_solid, difference

_OTHER_SHAPES = ("beamlattice", "booleanshape", "displacementmesh", "levelset", "mirrormesh")
# Extensions that are read, or that leave shapes alone, or whose shapes are refused one by one.
_KNOWN = re.compile(
    ".*/(core|production|material|slice|trianglesets|mirroring|beamlattice|boolean|displacement|package)"
)
_SUPPORTS = ("support", "solidsupport")  # The file itself says that these are no part of the model.
_NOT_BODIES = (*_SUPPORTS, "surface", "other")
_STAND_INS = ("lowres", "obfuscated")

_MODEL = "3D/3dmodel.model"
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_TYPES = f"""{_XML}<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
</Types>
"""
_RELATIONSHIPS = f"""{_XML}<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Id="model" Target="/{_MODEL}" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>
</Relationships>
"""
_HEAD = f"""{_XML}<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">
<resources>"""
_MOST_BYTES_A_LINE = 100


class _Model(NamedTuple):
    root: Element
    resources: dict[str, Element]
    millimetres: float


def read(path: FilePath, sheets: bool = False) -> Solid | Assembly:
    return _Document(path).model(sheets)


def _id(element: Element, key: str) -> str:
    """XML allows spaces around an integer, and a sign and zeros before it."""
    return element.get(key, "").strip().lstrip("+0")[:20] or "0"


class _Document:
    def __init__(self, path: FilePath) -> None:
        self.path, self.package = path, Package(path)
        self.models: dict[str, _Model] = {}
        self.doubts: list[str] = []
        self.objects = scenes.Definitions(path, self.build_object)
        self.project = Project(path, self.package)

    def model(self, sheets: bool) -> Solid | Assembly:
        links = self.package.xml("_rels/.rels") if "_rels/.rels" in self.package else ()
        starts = (link.get("Target", "") for link in links if link.get("Type", "").endswith("/3dmodel"))
        entry = entry_name(next(starts, "3D/3dmodel.model"))
        root, _, unit = self.model_in(entry)
        items = list(self.instances(entry, root.findall("{*}build/{*}item")))
        return scenes.model_of(self.path, scenes.all_doubted(items, self.doubts), unit, sheets)

    def model_in(self, entry: str) -> _Model:
        if entry not in self.models:
            root = self.package.xml(entry)
            for prefix in root.get("requiredextensions", "").split():
                if not _KNOWN.match(extension := self.package.namespaces.get(prefix, "")):
                    raise FileError(
                        self.path, f"it requires {extension or prefix!r:.100}, which is not read", entry
                    )
            with blamed_on(self.path, entry):
                unit = millimetres_per(root.get("unit", "millimeter"))
            # Programs disagree about which of two units would count.
            if "unit" in root.attrib and self.models and unit != next(iter(self.models.values())).millimetres:
                raise FileError(self.path, "its unit differs from that of the model that uses it", entry)
            resources = {_id(item, "id"): item for item in root.findall("{*}resources/*")}
            self.models[entry] = _Model(root, resources, unit)
        return self.models[entry]

    def instances(self, entry: str, references: list[Element]) -> Iterator[Member | None]:
        scenes.require_few_parts(self.path, len(references))
        return (self.instance(entry, reference) for reference in references)

    def instance(self, entry: str, reference: Element, is_volume: bool = False) -> Member | None:
        """A slicer's volume counts whatever its type."""
        elsewhere = (value for key, value in reference.items() if key.endswith("}path"))
        number = _id(reference, "objectid")
        place = f"object {number}"
        member = self.objects.get((entry_name(next(elsewhere, entry)), number, is_volume), place)
        return scenes.placed(self.path, member, self.matrix(reference, place), place)

    def matrix(self, reference: Element, place: str) -> Floats:
        matrix = np.eye(4)
        if words := reference.get("transform", "").split():
            if len(words) != 12:
                raise FileError(self.path, f"a transform needs 12 numbers, not {len(words)}", place)
            matrix[:3] = reading.numbers(self.path, words, lambda _: place).reshape(4, 3).T
        return matrix

    def build_object(self, key: tuple[str, str, bool]) -> Member | None:
        entry, number, is_volume = key
        resources = self.model_in(entry).resources
        if (element := resources.get(number)) is None or not element.tag.endswith("object"):
            raise FileError(self.path, f"there is no object {number}", entry)
        own = number if entry == next(iter(self.models)) else ""  # Slicers' ids are those of the main file.
        name = scenes.tidy_name(element.get("name") or self.project.names.get(own))
        place = f"object {number}" + (f" ({name})" if name else "")
        if is_cura_setting(element):
            return None
        if components := element.findall("{*}components/{*}component"):  # Only their own types count.
            if element.find("{*}mesh/{*}triangles/*") is not None:
                raise FileError(self.path, "it has both a mesh and components, which 3MF forbids", place)
            scenes.require_few_parts(self.path, len(components))
            volumes: list[tuple[Member, Role | None]] = []
            for each, (role, label) in zip(
                components, self.project.roles_of(own, [_id(each, "objectid") for each in components])
            ):
                if role is not Role.SETTING and (
                    member := self.instance(entry, each, is_volume or role is not None)
                ):
                    volumes.append((replace(member, name=scenes.tidy_name(label) or member.name), role))
            return self.sliced(volumes, name, place)
        if (kind := element.get("type", "model").strip()) in _NOT_BODIES and not is_volume:
            message = f"{self.path}, {place}: left out, since its type is '{kind}' and not 'model'"
            (warn if kind in _SUPPORTS else self.doubts.append)(message)
            return None
        for shape in (*element, *element.findall("{*}mesh/*")):
            if (tag := shape.tag.rpartition("}")[2]) in _OTHER_SHAPES:
                raise FileError(self.path, f"a {tag} is not read. Export a plain mesh", place)
        vertices, corners, rounding = self.mesh(element, place)
        ranges = self.project.ranges.get(own) or [Range(slice(0, len(corners) // 3), Role.MATERIAL, None)]
        ends = sorted((each.triangles.start, each.triangles.stop) for each in ranges)
        if [0, *(stop for _, stop in ends)] != [*(start for start, _ in ends), len(corners) // 3]:
            raise FileError(self.path, "the slicer's volumes do not match its triangles", place)
        volumes = []
        for triangles, role, label in (each for each in ranges if each.role is not Role.SETTING):
            kept = corners.reshape(-1, 3)[triangles].ravel()
            solid = reading.piece_of(self.path, place, vertices, kept, rounding)
            body = Member(
                solid, scenes.tidy_name(label) if len(ranges) > 1 else name, _color(element, resources)
            )
            is_closed_part = role is Role.MATERIAL and not isinstance(solid, Sheet)
            if (
                is_closed_part
                and reading.is_inside_out(vertices, kept)
                and (len(ranges) > 1 or self.has_several_bodies())
            ):
                body = scenes.doubted(body, f"{self.path}, {place}: {reading.MAY_BE_A_VOID}")
            if any(key.endswith("resolution") and value in _STAND_INS for key, value in element.items()):
                body = scenes.doubted(
                    body, f"{self.path}, {place}: its mesh only stands in for the true shape"
                )
            volumes.append((body, role))
        return self.sliced(volumes, name, place)

    def sliced(
        self, volumes: list[tuple[Member, Role | None]], name: str | None, place: str
    ) -> Member | None:
        """An object's material, less its negative volumes."""
        if all(role is not Role.NEGATIVE for _, role in volumes):
            return scenes.grouped(self.path, [member for member, _ in volumes], name)
        solids = [as_solid(joined(scenes.part_of(self.path, [member]).solid)) for member, _ in volumes]
        cutters = {at: solids[at] for at, (_, role) in enumerate(volumes) if role is Role.NEGATIVE}
        kept = []
        for at, (member, _) in enumerate(volumes):
            if at not in cutters:
                low, high = solids[at].bounds
                near = [
                    other
                    for other, each in cutters.items()
                    if (each.bounds[0] < high).all() and (low < each.bounds[1]).all()
                ]
                kept.append(
                    Member(difference(solids[at], *map(cutters.get, near)), member.name, member.color)
                )
                if near and near[0] < at:
                    cause = "not every slicer takes a negative volume from a part that is listed after it"
                    kept[-1] = scenes.doubted(kept[-1], f"{self.path}, {place}: {cause}")
        return scenes.grouped(self.path, kept, name)

    def has_several_bodies(self) -> bool:
        lists = ("{*}build", "{*}resources/*/{*}components")
        roots = (model.root for model in self.models.values())
        return any(len(each) > 1 for root in roots for where in lists for each in root.findall(where))

    def mesh(self, element: Element, place: str) -> tuple[Floats, Ints, Rounding]:
        def table(kind: str, group: str, keys: tuple[str, ...]) -> tuple[Floats, reading.Locator, list[str]]:
            def locate(index: int) -> str:
                return f"{place}, {kind} {index}"

            rows = element.findall(f"{{*}}mesh/{{*}}{group}/{{*}}{kind}")
            words = [row.get(key, "") for row in rows for key in keys]
            return reading.numbers(self.path, words, lambda word: locate(word // 3)), locate, words

        coordinates, locate, words = table("vertex", "vertices", ("x", "y", "z"))
        vertices = reading.checked_vertices(self.path, coordinates, locate)
        corners, locate, _ = table("triangle", "triangles", ("v1", "v2", "v3"))
        reading.check_faces(self.path, corners, np.full(len(corners) // 3, 3), len(vertices), locate)
        return vertices, corners.astype(np.int64), rounding_of(vertices, words)


def _color(element: Element, resources: dict[str, Element]) -> str | None:
    """The colour of a whole object. Textures, and anything else that is not one, give None."""
    for index, choice in enumerate(resources.get(_id(element, "pid"), ())):
        found = re.match("#[0-9a-fA-F]{6}", choice.get("displaycolor") or choice.get("color", ""))
        if found and str(index) == _id(element, "pindex"):
            return found[0]
    return None


def write(mesh: Mesh, path: FilePath) -> None:
    write_parts([Named(mesh)], path)


def write_parts(parts: Sequence[Named], path: FilePath) -> None:
    """3MF: an object for each, in millimetres."""
    # Some slicers cannot read Zip64, so it is used only where it may be needed.
    size = _MOST_BYTES_A_LINE * sum(len(part.mesh.vertices) + len(part.mesh.faces) for part in parts)
    is_large = size > zipfile.ZIP64_LIMIT
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package,
    ):
        package.writestr(zipfile.ZipInfo("[Content_Types].xml"), _TYPES)
        package.writestr(zipfile.ZipInfo("_rels/.rels"), _RELATIONSHIPS)
        with package.open(_MODEL, "w", force_zip64=is_large) as model:
            model.write(_HEAD.encode())
            for number, (mesh, name, color) in enumerate(parts, 1):
                more = f' name="{escaped(name)}"' if name else ""
                if color is not None:
                    base = f'<base name="{escaped(name or "")}" displaycolor="#{bytes_of(color).hex().upper()}"/>'
                    model.write(
                        f'<basematerials id="{len(parts) + number}">{base}</basematerials>\n'.encode()
                    )
                    more += f' pid="{len(parts) + number}" pindex="0"'
                model.write(f'<object id="{number}" type="model"{more}><mesh><vertices>\n'.encode())
                model.writelines(lines('<vertex x="%r" y="%r" z="%r"/>\n', mesh.vertices))
                model.write(b"</vertices><triangles>\n")
                model.writelines(lines('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh.faces))
                model.write(b"</triangles></mesh></object>")
            items = "".join(f'<item objectid="{number + 1}"/>' for number in range(len(parts)))
            model.write(f"</resources>\n<build>{items}</build></model>\n".encode())
