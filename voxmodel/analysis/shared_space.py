"""The total of CAD solids that meet: each whole, from its faces, less what it shares with those before it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxmodel.analysis.estimate import exactly, times
from voxmodel.analysis.moments import properties_of
from voxmodel.analysis.properties import MassProperties, denser
from voxmodel.engine.lowering.instances import Instances
from voxmodel.integrate.tiling import domain_for
from voxmodel.integrate.whole import attempt
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.nearby import Cropper
from voxmodel.solids.solid import Solid, union

_SHARE = 0.15  # Of the bracket that a part may have.


def shared_with(
    solid: Solid,
    box: Floats,
    alone: MassProperties,
    others: Sequence[Solid],
    boxes: Floats,
    rtol: float,
    budget: float,
) -> MassProperties | None:
    """As a body of negative volume and mass, for a solid with the properties `alone`. None if they share nothing."""
    cropper, boxes = Cropper(), np.clip(boxes, *box) + 1e-3 * np.ptp(box, axis=0).max() * OUTWARD
    around = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
    placed = Instances(cropper.near(solid, around) & union(*map(cropper.near, others, boxes)))
    if placed.box is None:
        return None
    allowed = _SHARE * rtol * alone.volume.lower
    domain = domain_for(placed, placed.box)
    found = attempt(domain, _SHARE * rtol, budget, False, allowed).found
    if found.width > 2 * allowed:
        found = min(
            found, attempt(domain, _SHARE * rtol, budget, True, allowed).found, key=lambda each: each.width
        )
    shared = denser(properties_of(found, alone.density, True, (), may_hide=True), -1.0)
    return replace(shared, volume=times(shared.volume, exactly(-1.0)), area=0.0)
