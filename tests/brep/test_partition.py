"""Parts on which a cell's planes or edges only touch a round face. Truths are closed forms."""

from math import pi

import numpy as np
import pytest

import voxmodel as vm

pytest.importorskip("OCP")
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopoDS import TopoDS

from tests.cad_files import make, write
from voxmodel.io.cad.shapes import within


@pytest.mark.parametrize("radius", [0.594544957658, 0.5, 1 / 3, 0.7123, 1.1])
def test_a_box_with_every_edge_rounded(tmp_path, radius):
    sides, box = np.array([14, 6, 6]), make("Box", 14, 6, 6)
    maker = BRepFilletAPI_MakeFillet(box)
    for edge in within(box, TopAbs_EDGE):
        maker.Add(radius, TopoDS.Edge(edge))
    part = vm.load(write(tmp_path / "box.step", maker.Shape()))
    points = np.random.default_rng(0).uniform(0, sides, (100_000, 3))
    from_core = np.linalg.norm(points - np.clip(points, radius, sides - radius), axis=1)
    assert (vm.contains(part, points) == (from_core < radius)).all()
    core = sides - 2 * radius
    volume = (
        core.prod() + 2 * radius * core @ np.roll(core, 1) + pi * radius**2 * (core.sum() + 4 / 3 * radius)
    )
    assert volume in vm.mass_properties(part & vm.box(100, center=True)).volume
