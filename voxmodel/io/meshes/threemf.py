"""3MF: the core format, the production extension's several model files, and plain colours."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from voxmodel.io.meshes import reading, scenes
from voxmodel.io.meshes.scenes import Member
from voxmodel.io.text import FilePath, decode, read_bytes
from voxmodel.io.units import millimetres_per
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import FileError, warn
from voxmodel.runtime.limits import require_memory
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.solid import Solid

_OTHER_SHAPES = ("beamlattice", "booleanshape", "displacementmesh", "levelset")
_MEMORY_PER_BYTE = 12  # What parsed XML takes.
_SLICER_SETTINGS = ("metadata/slic3r_pe_model.config", "metadata/model_settings.config")
_NOT_MATERIAL = re.compile(rb"NegativeVolume|ParameterModifier|SupportEnforcer|SupportBlocker|negative_part")


class _Model(NamedTuple):
    root: Element
    resources: dict[str | None, Element]


def read(path: FilePath) -> Solid | Assembly:
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise FileError(path, "the file is cut off, or is not 3MF: it is not a whole zip archive") from None
    return _Package(path, archive).model()


def _entry(name: str) -> str:
    """Names in a package are compared without regard to case."""
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").lower()


class _Package:
    def __init__(self, path: FilePath, archive: zipfile.ZipFile) -> None:
        self.path, self.archive = path, archive
        self.entries = {_entry(info.filename): info for info in archive.infolist()}
        self.models: dict[str, _Model] = {}
        self.objects = scenes.Definitions(path, self.build_object)

    def model(self) -> Solid | Assembly:
        links = self.xml("_rels/.rels") if "_rels/.rels" in self.entries else ()
        starts = (link.get("Target", "") for link in links if link.get("Type", "").endswith("/3dmodel"))
        entry = _entry(next(starts, "3D/3dmodel.model"))
        root = self.model_in(entry).root
        with reading.blamed_on(self.path, entry):
            unit = millimetres_per(root.get("unit", "millimeter"))
        if any(_NOT_MATERIAL.search(self.bytes(name)) for name in _SLICER_SETTINGS if name in self.entries):
            warn(
                f"{self.path}: a slicer's negative volumes and modifiers are not applied. Export a plain mesh"
            )
        return scenes.model_of(self.path, self.instances(entry, root.findall("{*}build/{*}item")), unit)

    def bytes(self, entry: str) -> bytes:
        if entry not in self.entries:
            raise FileError(self.path, f"the archive lacks {entry}")
        size = self.entries[entry].file_size * _MEMORY_PER_BYTE
        require_memory(size, f"{self.path}: unpacking {entry}", "Export a coarser mesh")
        try:
            return self.archive.read(self.entries[entry])
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
            raise FileError(self.path, f"cannot be unpacked: {error}", entry) from None

    def xml(self, entry: str) -> Element:
        text = decode(self.bytes(entry))
        if "<!ENTITY" in text:
            raise FileError(self.path, "3MF does not allow XML entities", entry)
        try:
            return ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise FileError(self.path, f"the XML is damaged: {error}", entry) from None

    def model_in(self, entry: str) -> _Model:
        if entry not in self.models:
            root = self.xml(entry)
            self.models[entry] = _Model(
                root, {item.get("id"): item for item in root.findall("{*}resources/*")}
            )
        return self.models[entry]

    def instances(self, entry: str, references: list[Element]) -> Iterator[Member | None]:
        for reference in references:
            elsewhere = (value for key, value in reference.items() if key.endswith("}path"))
            number = reference.get("objectid", "")
            place = f"object {number}"
            member = self.objects.get((_entry(next(elsewhere, entry)), number), place)
            yield scenes.placed(self.path, member, self.matrix(reference, place), place)

    def matrix(self, reference: Element, place: str) -> Floats:
        matrix = np.eye(4)
        if words := reference.get("transform", "").split():
            if len(words) != 12:
                raise FileError(self.path, f"a transform needs 12 numbers, not {len(words)}", place)
            matrix[:3] = reading.numbers(self.path, words, lambda _: place).reshape(4, 3).T
        return matrix

    def build_object(self, key: tuple[str, str]) -> Member | None:
        entry, number = key
        resources = self.model_in(entry).resources
        if (element := resources.get(number)) is None or not element.tag.endswith("object"):
            raise FileError(self.path, f"there is no object {number}", entry)
        name = element.get("name")
        place = f"object {number}" + (f" ({name})" if name else "")
        if (kind := element.get("type", "model")) in ("support", "solidsupport", "other"):
            warn(f"{self.path}, {place}: left out, since its type is '{kind}' and not 'model'")
            return None
        for shape in (*element, *element.findall("{*}mesh/*")):
            if (tag := shape.tag.rpartition("}")[2]) in _OTHER_SHAPES:
                raise FileError(self.path, f"a {tag} is not read. Export a plain mesh", place)
        if components := element.findall("{*}components/{*}component"):
            return scenes.grouped(self.path, self.instances(entry, components), name)
        return Part(self.solid(element, place), name, color=_color(element, resources))

    def solid(self, element: Element, place: str) -> Solid:
        def table(kind: str, group: str, keys: tuple[str, ...]) -> tuple[Floats, reading.Locator]:
            def locate(index: int) -> str:
                return f"{place}, {kind} {index}"

            rows = element.findall(f"{{*}}mesh/{{*}}{group}/{{*}}{kind}")
            words = [row.get(key, "") for row in rows for key in keys]
            return reading.numbers(self.path, words, lambda word: locate(word // 3)), locate

        vertices = reading.checked_vertices(self.path, *table("vertex", "vertices", ("x", "y", "z")))
        corners, locate = table("triangle", "triangles", ("v1", "v2", "v3"))
        sizes = np.full(len(corners) // 3, 3)
        reading.check_faces(self.path, corners, sizes, len(vertices), locate)
        return reading.solid_of(self.path, vertices, corners, sizes, reading.TEXT_PRECISION, place)


def _color(element: Element, resources: dict[str | None, Element]) -> str | None:
    """The colour of a whole object. Textures, and anything else that is not one, give None."""
    for index, choice in enumerate(resources.get(element.get("pid", ""), ())):
        found = re.match("#[0-9a-fA-F]{6}", choice.get("displaycolor") or choice.get("color", ""))
        if found and str(index) == element.get("pindex", "0"):
            return found[0]
    return None
