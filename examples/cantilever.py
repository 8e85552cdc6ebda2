"""Voxelize a steel tube, bend it with CalculiX, and compare the tip's deflection with beam theory.

Run `python examples/cantilever.py`. It needs `ccx` on PATH (Debian: calculix-ccx).
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import voxmodel as vm

LENGTH, WIDTH, HEIGHT, WALL = 300, 12, 16, 2  # mm
MODULUS, POISSON = 210_000, 0.3  # MPa
FORCE = 100  # N, downward at the free end.

model = vm.box((LENGTH, WIDTH, HEIGHT)) - vm.box((LENGTH, WIDTH - 2 * WALL, HEIGHT - 2 * WALL)).translate(
    (0, WALL, WALL)
)

DECK = """\
*INCLUDE, INPUT=mesh.inp
*MATERIAL, NAME=STEEL
*ELASTIC
{modulus}, {poisson}
*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL
*BOUNDARY
XMIN, 1, 3
*STEP
*STATIC
*CLOAD
XMAX, 3, {force_per_node:.9g}
*NODE PRINT, NSET=XMAX
U
*END STEP
"""


def solved_deflection(folder: Path) -> float:
    grid = vm.to_grid(model, voxel=2)
    vm.save(grid, folder / "mesh.inp")
    tip_nodes = len(vm.to_hexahedra(grid).sides["xmax"])
    deck = DECK.format(modulus=MODULUS, poisson=POISSON, force_per_node=-FORCE / tip_nodes)
    (folder / "job.inp").write_text(deck)
    subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
    # After a title, each row is a node and its displacement along x, y and z.
    displacements = np.loadtxt(folder / "job.dat", comments="displacements")
    return -float(displacements[:, 3].mean())


def theoretical_deflection() -> float:
    second_moment = (WIDTH * HEIGHT**3 - (WIDTH - 2 * WALL) * (HEIGHT - 2 * WALL) ** 3) / 12
    return FORCE * LENGTH**3 / (3 * MODULUS * second_moment)


if __name__ == "__main__":
    if shutil.which("ccx") is None:
        sys.exit("This example needs CalculiX: there is no ccx on PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        solved, theory = solved_deflection(Path(scratch)), theoretical_deflection()
    print(f"CalculiX     {solved:.4f} mm")
    print(f"Beam theory  {theory:.4f} mm")
    print(f"Difference   {solved / theory - 1:+.1%}")
