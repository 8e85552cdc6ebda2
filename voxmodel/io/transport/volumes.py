"""Volumes as transport codes take them: an MCNP VOL card, and OpenMC's materials."""

import textwrap
from xml.etree.ElementTree import Element, fromstring

from voxmodel.analysis.properties import MassProperties
from voxmodel.analysis.transport.model import TransportModel, cell_ids_of, unfilled_cells
from voxmodel.analysis.transport.volumes import TransportMass
from voxmodel.io.atomic import replacing
from voxmodel.io.reports.markup import write_xml
from voxmodel.io.text import FilePath
from voxmodel.io.transport import CM
from voxmodel.runtime.errors import FileError


def _volumes(
    properties: MassProperties, path: FilePath, by_material: bool
) -> tuple[TransportModel, dict[int | None, float]]:
    """In cm³, by id. Those of 0 are left out, which neither code would take."""
    if not isinstance(properties, TransportMass) or properties.model is None:
        raise FileError(path, "this format is for the volumes of an OpenMC or MCNP model")
    if (properties.by == "material") != by_material:
        by = "material" if by_material else "cell"
        raise FileError(path, f"this format needs the volumes by {by}. Give --by {by}")
    return properties.model, {
        row.id: row.volume.value / CM**3 for row in properties.parts.values() if row.volume.value > 0
    }


def write_vol_card(properties: MassProperties, path: FilePath) -> None:
    model, volumes = _volumes(properties, path, False)
    entries = " ".join(f"{volumes[cell]:.7e}" if cell in volumes else "j" for cell in cell_ids_of(model))
    lines = [
        "c Volumes in cm3, in the order of the cell cards, each summed over its instances.",
        "c A cell that is filled, empty or outside the model is jumped.",
        *["c They are NOT guaranteed."] * (not properties.guaranteed),
        *textwrap.wrap(f"vol {entries}", 78, subsequent_indent=" " * 6, break_on_hyphens=False),
    ]
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def write_materials(properties: MassProperties, path: FilePath) -> None:
    """Those that the geometry uses, as they were read, each with its `volume`."""
    model, volumes = _volumes(properties, path, True)
    root = Element("materials")
    used = {
        filling.material for cell in unfilled_cells(model) for filling in cell.fillings if filling.material.id
    }
    for material in sorted(used, key=lambda each: each.id):
        if material.xml is None:
            raise FileError(
                path, f"this needs OpenMC's definition of material {material.id}, and the model has none"
            )
        root.append(tag := fromstring(material.xml))
        tag[:] = [child for child in tag if child.tag != "volume"]
        tag.attrib.pop("volume", None)
        if material.id in volumes:
            tag.set("volume", repr(volumes[material.id]))
    write_xml(root, path)
