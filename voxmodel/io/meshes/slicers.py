"""What slicers say, beside the 3MF model itself, about which volumes of an object are material."""

import enum
import json
import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from voxmodel.io.meshes.package import Package
from voxmodel.io.text import FilePath, decode
from voxmodel.runtime.errors import FileError

_PRUSA_2, _PRUSA_3 = "metadata/slic3r_pe_model.config", "metadata/prusaslicer3_project.json"
_BAMBU = "metadata/model_settings.config"  # OrcaSlicer's too.
_TYPE = re.compile(r'"type"\s*:\s*"(\w+)"')
_CURA_SETTING = re.compile("(cura:)?(anti_overhang|cutting|infill|support)_mesh")


class Role(enum.Enum):
    MATERIAL = enum.auto()
    NEGATIVE = enum.auto()
    SETTING = enum.auto()  # A modifier, or what blocks or enforces supports.


_ROLES = {
    **dict.fromkeys(("ModelPart", "normal_part"), Role.MATERIAL),
    **dict.fromkeys(("NegativeVolume", "negative_part"), Role.NEGATIVE),
    **dict.fromkeys(("ParameterModifier", "SupportEnforcer", "SupportBlocker"), Role.SETTING),
    **dict.fromkeys(("modifier_part", "support_enforcer", "support_blocker"), Role.SETTING),
}


class Range(NamedTuple):
    """Of an object's triangles."""

    triangles: slice
    role: Role
    name: str | None


class Project:
    """By the id of an object in the main model file: its name, and the roles of its components or of its triangles."""

    def __init__(self, path: FilePath, package: Package) -> None:
        self._path = path
        self.names: dict[str, str] = {}
        self.components: dict[str, list[tuple[str, Role, str | None]]] = {}
        self.ranges: dict[str, list[Range]] = {}
        for entry, read in ((_PRUSA_2, self._prusa_2), (_BAMBU, self._bambu), (_PRUSA_3, self._prusa_3)):
            if entry in package:
                try:
                    read(package)
                except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
                    raise FileError(
                        path, f"the slicer's settings are damaged: {error!s:.100}", entry
                    ) from None

    def _role(self, word: str) -> Role:
        if word not in _ROLES:
            raise FileError(
                self._path, f"a slicer's volume of the type {word!r:.40} is not read. Export a plain mesh"
            )
        return _ROLES[word]

    def _objects(self, package: Package, entry: str) -> list[tuple[str, Element]]:
        found = [(str(int(each.attrib["id"])), each) for each in package.xml(entry).findall("{*}object")]
        self.names |= {number: name for number, each in found if (name := _settings(each).get("name"))}
        return found

    def _prusa_2(self, package: Package) -> None:
        for number, element in self._objects(package, _PRUSA_2):
            for volume in element.findall("{*}volume"):
                said = _settings(volume)
                kind = said.get(
                    "volume_type", "ParameterModifier" if said.get("modifier") == "1" else "ModelPart"
                )
                triangles = slice(int(volume.attrib["firstid"]), int(volume.attrib["lastid"]) + 1)
                self.ranges.setdefault(number, []).append(
                    Range(triangles, self._role(kind), said.get("name"))
                )

    def _bambu(self, package: Package) -> None:
        for number, element in self._objects(package, _BAMBU):
            self.components[number] = [
                (
                    str(int(part.attrib["id"])),
                    self._role(part.get("subtype", "normal_part")),
                    _settings(part).get("name"),
                )
                for part in element.findall("{*}part")
            ]

    def _prusa_3(self, package: Package) -> None:
        text = decode(package.bytes(_PRUSA_3))
        for each in json.loads(text).get("objects", ()):
            self.components[str(int(each["id"]))] = [
                (str(int(volume["id"])), self._role(volume.get("type", "ModelPart")), None)
                for volume in each.get("volumes", ())
            ]
        # The layout is new, and may change.
        named = sum(_ROLES.get(word, Role.MATERIAL) is not Role.MATERIAL for word in _TYPE.findall(text))
        if named > sum(role is not Role.MATERIAL for own in self.components.values() for _, role, _ in own):
            cause = "it has negative volumes or modifiers in a layout that is not read. Export a plain mesh"
            raise FileError(self._path, cause, _PRUSA_3)

    def roles_of(self, number: str, components: list[str]) -> list[tuple[Role | None, str | None]]:
        """With their names. One mesh may be used twice, in two roles."""
        listed, roles = list(self.components.get(number, ())), list[tuple[Role | None, str | None]]()
        for component in components:
            found = next((each for each in listed if each[0] == component), None)
            roles.append(found[1:] if found else (None, None))
            if found:
                listed.remove(found)
        if any(role is not Role.MATERIAL for _, role, _ in listed):
            raise FileError(
                self._path, "the slicer's settings name a volume that it does not have", f"object {number}"
            )
        return roles


def _settings(element: Element) -> dict[str, str]:
    return {each.get("key", ""): each.get("value", "") for each in element.findall("{*}metadata")}


def is_cura_setting(element: Element) -> bool:
    return any(
        _CURA_SETTING.fullmatch(entry.get("name") or entry.get("key", ""))
        and (entry.text or "").strip().lower() == "true"
        for entry in (
            *element.findall("{*}metadatagroup/{*}metadata"),
            *element.findall("{*}settings/{*}setting"),
        )
    )
