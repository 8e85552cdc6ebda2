"""OpenMC's side of the transport rows. It is run by a Python that has OpenMC, and needs no nuclear data.

python openmc_rival.py JOB MODEL.xml INPUT.npz OUTPUT.npz, in an empty folder. Lengths are centimetres.
"""

import sys
import time
from xml.etree import ElementTree

import numpy as np


def _prepare(path: str, box: np.ndarray, samples: int) -> None:
    """The geometry is copied as it is. Every material becomes one made-up group of cross sections."""
    import openmc

    root = ElementTree.parse(path).getroot()
    geometry = root if root.tag == "geometry" else root.find("geometry")
    ElementTree.ElementTree(geometry).write("geometry.xml")
    groups = openmc.mgxs.EnergyGroups([0, 2e7])
    data, library = openmc.XSdata("any", groups), openmc.MGXSLibrary(groups)
    data.order = 0
    data.set_total([1.0])
    data.set_absorption([1.0])
    data.set_scatter_matrix(np.zeros((1, 1, 1)))
    library.add_xsdata(data)
    library.export_to_hdf5("mgxs.h5")
    words = {
        word
        for cell in geometry.findall("cell")
        for word in (cell.get("material") or cell.findtext("material") or "").split()
    }
    materials = openmc.Materials([openmc.Material(int(word)) for word in words - {"void"}])
    materials.cross_sections = "mgxs.h5"
    for material in materials:
        material.set_density("macro", 1.0)
        material.add_macroscopic("any")
    materials.export_to_xml()
    settings = openmc.Settings(energy_mode="multi-group", run_mode="volume", verbosity=1)
    cells = [openmc.Cell(int(cell.get("id"))) for cell in geometry.findall("cell") if cell.get("material")]
    settings.volume_calculations = [openmc.VolumeCalculation(cells, samples, *box)]
    settings.export_to_xml()


def main(job: str, path: str, source: str, target: str) -> None:
    import openmc
    import openmc.lib

    given = np.load(source)
    _prepare(path, given["box"], int(given["samples"]))
    openmc.lib.init(["-c"], output=False)
    start = time.perf_counter()
    if job == "cells":
        found = np.full((len(given["points"]), 2), -1)
        for row, point in zip(found, given["points"]):
            try:
                material = openmc.lib.find_material(point)
                row[:] = openmc.lib.find_cell(point)[0].id, material.id if material else 0
            except openmc.exceptions.GeometryError:
                pass
    elif job == "volumes":
        openmc.lib.calculate_volumes(output=False)
        seconds = time.perf_counter() - start
        volumes = openmc.VolumeCalculation.from_hdf5("volume_1.h5").volumes
        found = np.array([(number, volume.n, volume.s) for number, volume in volumes.items()])
    else:
        mesh = openmc.lib.RegularMesh()
        mesh.dimension = given["shape"].tolist()
        mesh.set_parameters(lower_left=given["box"][0], upper_right=given["box"][1])
        volumes = mesh.material_volumes(int(given["samples"]), max_materials=16, output=False)
        seconds = time.perf_counter() - start
        found = np.array([(number, *volumes[number]) for number in volumes if number is not None])
    np.savez(target, found=found, seconds=0.0 if job == "cells" else seconds)
    openmc.lib.finalize()


if __name__ == "__main__":
    main(*sys.argv[1:])
