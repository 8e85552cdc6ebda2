"""The pictures of a report."""

import numpy as np

from voxmodel.analysis.clash.interference import Interference
from voxmodel.analysis.clash.verdict import Pair
from voxmodel.analysis.transport.model import TransportModel
from voxmodel.query.extent import is_empty
from voxmodel.query.points import contains
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.solid import Solid
from voxmodel.viz.closeups import closeup_box, overlap_of
from voxmodel.viz.palette import RED, part_color
from voxmodel.viz.picture import Picture
from voxmodel.viz.render import render
from voxmodel.viz.transport import Slicer

_WHOLE, _CLOSE = (960, 660), (400, 340)
_SEE_THROUGH = 0.55
_GAPS_ACROSS = 12  # From the middle of a section to its edge.
_FACING = ("right", "front", "top")
_TOWARDS_EYE = np.diag([1.0, -1.0, 1.0])


def overview(thing: Assembly | Interference) -> Picture | None:
    """None if there is nothing to draw."""
    if isinstance(thing, TransportModel):
        return Slicer(thing, "material").overview(_WHOLE)
    assembly = thing.assembly if isinstance(thing, Interference) else thing
    return None if all(is_empty(part.solid) for part in assembly.parts) else render(thing, size=_WHOLE)


def closeups(report: Interference, pair: Pair) -> list[Picture]:
    """The two parts alone from close by, and a section through the place where they meet or are nearest."""
    parts = report.assembly.parts
    one, other = (Part(parts[at].solid, color=parts[at].color or part_color(at)) for at in (pair.a, pair.b))
    overlap = overlap_of(report, pair) if pair.status == "overlap" else None
    box, opacity = closeup_box(report, pair, overlap), None if overlap else _SEE_THROUGH
    pictures = [render(Assembly([one, other]), size=_CLOSE, box=box, highlight=overlap, opacity=opacity)]
    if pair.point is None:
        return pictures
    if overlap is not None:
        axis, centre, half = _through_overlap(overlap, pair.point)
        shown = [Part(overlap, color=RED), one, other]  # The part listed first owns the space.
    else:
        step = np.ones(3) if pair.nearest is None else np.abs(pair.nearest[1] - pair.nearest[0])
        axis, centre, shown = 2 - int(step[::-1].argmin()), pair.point, [one, other]
        half = min(_GAPS_ACROSS * max(pair.gap.lower, pair.tolerance), np.ptp(box, axis=0).max() / 2)
    half, plane = max(half, pair.tolerance), np.array([centre, _TOWARDS_EYE[axis]])
    box = np.array([centre - half, centre + half])
    return [*pictures, render(Assembly(shown), size=_CLOSE, box=box, view=_FACING[axis], section=plane)]


def _through_overlap(overlap: Solid, inside: Floats) -> tuple[int, Floats, float]:
    """The axis to look along, and the centre and half the side of the picture."""
    centre, sides = overlap.bounds.mean(axis=0), np.ptp(overlap.bounds, axis=0)
    if contains(overlap, centre):  # A lump, whose depth and length should both show.
        axis = int(sides.argsort()[1])
    else:  # Perhaps a sleeve around a pin, which shows best from its end.
        axis = int(np.abs(np.roll(sides, 1) - np.roll(sides, 2)).argmin())
        centre[axis] = inside[axis]
    return axis, centre, 0.7 * float(np.delete(sides, axis).max())
