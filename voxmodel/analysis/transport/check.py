"""The proof that every point of a transport model lies in exactly one cell, or the places where that fails."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.analysis.estimate import Estimate, between
from voxmodel.analysis.transport.faults import Finding, gaps_around, gaps_in, overlaps_in
from voxmodel.analysis.transport.layout import Layout, Place
from voxmodel.analysis.transport.model import TransportModel, as_transport, doubts_of, layout_of
from voxmodel.analysis.transport.windows import Terms, integrate_windows
from voxmodel.mesh.integrals import VOLUME
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Floats, frozen
from voxmodel.runtime.errors import InputError, warn
from voxmodel.solids.nearby import moved_box
from voxmodel.solids.solid import Solid, union
from voxmodel.solids.transport.regions import corners
from voxmodel.solids.transport.surfaces import common
from voxmodel.solids.transport.universes import Universe

Kind = Literal["overlap", "undefined"]

_BUDGET = 20_000_000


@dataclass(frozen=True, eq=False)
class Fault:
    """`volume` is that of all its `instances`. The `path`, the `point`, the `box` and the `region` are those of one."""

    kind: Kind
    cells: tuple[
        int, ...
    ]  # The two that overlap, in the file's order; or those found beside an undefined region.
    universe: int
    path: str  # Through the cells and universes that hold it. Empty at the top.
    volume: Estimate[float]
    point: Floats
    depth: float  # About how far the point is from the fault's surface.
    instances: int
    box: Floats = field(repr=False)
    region: Solid = field(repr=False)

    @property
    def a(self) -> int | None:
        """The first cell of an overlap, which owns the space."""
        return self.cells[0] if self.kind == "overlap" else None

    @property
    def b(self) -> int | None:
        """The second."""
        return self.cells[1] if self.kind == "overlap" else None


@dataclass(frozen=True, eq=False)
class Soundness:
    """The faults of a transport model, largest first. The `undecided` are neither proved nor ruled out."""

    overlaps: tuple[Fault, ...]
    undefined: tuple[Fault, ...]
    undecided: tuple[Fault, ...]
    guaranteed: bool
    warnings: tuple[str, ...]
    model: TransportModel = field(repr=False)

    @property
    def passed(self) -> bool:
        """Whether every point was proved to lie in exactly one cell."""
        return self.guaranteed and not (self.overlaps or self.undefined or self.undecided)


class Sighting(NamedTuple):
    place: Place
    finding: Finding


def check(model: object, box: ArrayLike | None = None, rtol: float = 1e-3) -> Soundness:
    """Prove that every point of an OpenMC or MCNP model lies in exactly one cell, or list the faults.

    Only what shows in the model, and in `box`, counts. Volumes are refined to `rtol`, as far as a budget allows.
    """
    given = as_transport(model)
    if given is None:
        raise InputError(
            "check is for OpenMC and MCNP models. For parts that may overlap, use interference or clash"
        )
    given = given if box is None else given.within(box)
    layout = layout_of(given)
    faults = _measured(layout, sightings_of(layout), arrays.positive(rtol, "rtol"))
    faults.sort(key=lambda fault: -fault.volume.value)
    for doubt in doubts_of(given):
        warn(doubt)
    return Soundness(
        tuple(fault for fault in faults if fault.depth and fault.kind == "overlap"),
        tuple(fault for fault in faults if fault.depth and fault.kind == "undefined"),
        tuple(fault for fault in faults if not fault.depth),
        not doubts_of(given),
        doubts_of(given),
        given,
    )


def sightings_of(layout: Layout) -> list[tuple[Kind, list[Sighting]]]:
    """For each fault, the places where it shows."""
    slack, found = 4 * layout.rounding, list[tuple[Kind, list[Sighting]]]()
    for universe, anywhere in layout.overlaps.items():
        places, inside = list(layout.places[universe].values()), set(layout.extents.inside(universe))
        by_pair = defaultdict(list)
        for place in places if anywhere else ():
            for finding in anywhere if len(places) == 1 else overlaps_in(universe, place.window, slack):
                if inside.intersection(finding.cells):
                    by_pair[finding.cells].append(Sighting(place, finding))
        found += [("overlap", each) for each in by_pair.values()]
        found += [("undefined", each) for each in _gaps(layout, universe, places, slack)]
    return found


def _gaps(layout: Layout, universe: Universe, places: list[Place], slack: float) -> list[list[Sighting]]:
    if places[0] is layout.top and not layout.is_cut:
        anywhere = gaps_around(universe, layout.box, layout.extents)
    else:
        anywhere = gaps_in(universe, layout.around(universe), layout.extents, slack)
    if len(places) == 1 or not anywhere:
        return [[Sighting(places[0], finding)] for finding in anywhere]
    # What each place shows is a part of one of those.
    by_whole = defaultdict(list)
    for place in places:
        for finding in gaps_in(universe, place.window, layout.extents, slack):
            shared = [
                np.diff(corners(common(finding.box, whole.box)), axis=0).clip(0).prod() for whole in anywhere
            ]
            sizes = [np.ptp(corners(whole.box), axis=0).prod() for whole in anywhere]
            by_whole[min(range(len(anywhere)), key=lambda at: (-shared[at], sizes[at]))].append(
                Sighting(place, finding)
            )
    return list(by_whole.values())


def _measured(layout: Layout, seen: list[tuple[Kind, list[Sighting]]], rtol: float) -> list[Fault]:
    entries = [
        (row, window, place.count)
        for row, (_, sightings) in enumerate(seen)
        for place, finding in sightings
        for window in finding.windows
    ]
    rows, counts = (
        np.array([row for row, _, _ in entries], np.int64),
        np.array([count for _, _, count in entries]),
    )
    each = integrate_windows(
        [window for _, window, _ in entries],
        Terms(rows, np.arange(len(rows)), counts),
        rtol,
        _BUDGET,
        layout.rounding,
    )
    volumes = np.zeros((len(seen), 3))
    ends = [
        (found.moments[VOLUME] + found.polish[VOLUME], found.least_volume, found.moments[VOLUME] + found.over)
        for found in each
    ]
    np.add.at(volumes, rows, counts[:, None] * np.reshape(ends, (-1, 3)))
    return [
        _fault(*fault, volume * (1, 1 - EPS * len(rows), 1 + EPS * len(rows)))
        for fault, volume in zip(seen, volumes)
    ]


def _fault(kind: Kind, sightings: list[Sighting], volume: Floats) -> Fault:
    place, finding = max(sightings, key=lambda each: each.finding.depth)
    matrix, (value, lower, upper) = place.example.matrix, volume.tolist()
    lower = max(lower, min((finding.depth / 2) ** 3, upper))  # This cube fits around the point.
    # What a lattice leaves unfilled counts once for each lattice, and not for each element.
    counted = (
        each.place if each.place.universe.cells else each.place.parent or each.place for each in sightings
    )
    cells = dict.fromkeys(cell.id for each in sightings for cell in each.finding.cells)
    return Fault(
        kind,
        tuple(cells),
        place.universe.id,
        place.example.path,
        Estimate(math.inf, lower, math.inf) if finding.is_endless else between(value, lower, upper),
        frozen(matrix[:3] @ (*finding.point, 1)),
        finding.depth,
        round(sum(each.count for each in dict.fromkeys(counted))),
        frozen(moved_box(corners(finding.box), matrix)),
        union(*(window.solid for window in finding.windows)).transform(matrix),
    )
