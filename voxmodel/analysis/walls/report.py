"""The thinnest wall of a part, and the regions that are thinner than a limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.digits import digits_between
from voxmodel.analysis.clash.pairs import Body
from voxmodel.analysis.clash.repeats import copies_among
from voxmodel.analysis.estimate import Estimate, between
from voxmodel.analysis.walls.chords import ACROSS, Chords
from voxmodel.analysis.walls.skins import Skins
from voxmodel.analysis.walls.survey import Survey
from voxmodel.engine.lowering.instances import Instances
from voxmodel.integrate.surface_errors import box_with_films
from voxmodel.mesh.placing import box_of_moved, moved_points
from voxmodel.query.components import box_components
from voxmodel.query.extent import close_box
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Array, Floats, frozen
from voxmodel.runtime.errors import InputError, LimitError, warn
from voxmodel.runtime.matrices import affine
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.foreign import with_parts
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import Solid, as_solid

_SHARE_OF_DIAGONAL = 1e-5
_RTOL = 0.01
_FINEST_FACETS = 2e-5
_MANY_FACETS = 20_000
_SKIN = 1e-3  # Of the part's diagonal: how thick a region is drawn.
_NO_WALL = Estimate(math.inf, math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class ThinRegion:
    part: str | None
    thickness: Estimate[float]  # The least within it,
    point: Floats  # and where that is.
    bounds: Floats
    area: float  # Of one side, with no bracket.
    is_proved: bool  # Otherwise it is too near the limit to tell.
    skin: Solid = field(repr=False)  # Its surface, to draw.


@dataclass(frozen=True, eq=False)
class Walls:
    """`thinnest` is infinite if no two faces are opposed, as in a cone. `regions` has the thinnest first."""

    model: Solid | Assembly = field(repr=False)
    thickness: float | None
    thinnest: Estimate[float]
    point: Floats | None
    regions: tuple[ThinRegion, ...]
    tolerance: float  # Faces and layers that are finer than this are not seen.
    guaranteed: bool
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.guaranteed and not self.regions


class _Least(NamedTuple):
    length: Estimate[float]
    point: Floats | None


def wall_report(model: object, thickness: float | None = None) -> Walls:
    """The thinnest wall, and each region that is thinner than `thickness`. An assembly's parts are taken one by one.

    A wall is measured from a face straight in, to a face that is opposed to it within 60° or to the bottom of a groove.
    So a rod's wall is its diameter, and a blade's is 0. A wall within 1% of `thickness` may pass.
    """
    thickness = None if thickness is None else arrays.positive(thickness, "thickness")
    model = with_parts(model) or model
    model = without_sheets(model if isinstance(model, Assembly) else as_solid(model))
    parts = (
        [(part.name, part.solid) for part in model.parts] if isinstance(model, Assembly) else [(None, model)]
    )
    found = _of_each(parts, thickness)
    if not any(each.tolerance for each in found):
        raise InputError("the solid is empty, so it has no walls")
    least = min(found, key=lambda each: each.thinnest.value)
    ends = (min(getattr(each.thinnest, end) for each in found) for end in ("lower", "upper"))
    regions = sorted(
        (region for each in found for region in each.regions), key=lambda each: each.thickness.value
    )
    warnings = tuple(dict.fromkeys(warning for each in found for warning in each.warnings))
    for message in warnings:
        warn(message)
    tolerance, thinnest = max(each.tolerance for each in found), Estimate(least.thinnest.value, *ends)
    return Walls(model, thickness, thinnest, least.point, tuple(regions), tolerance, not warnings, warnings)


def _of_each(parts: Sequence[tuple[str | None, Solid]], thickness: float | None) -> list[Walls]:
    """Of parts that are copies, as screws are, only the first is measured."""
    copies, found, so_far = copies_among([solid for _, solid in parts]), list[Walls](), _NO_WALL
    counts, firsts = np.bincount(copies.numbers), dict[int, tuple[int, list[Floats]]]()
    for index, ((name, solid), number) in enumerate(zip(parts, copies.numbers.tolist())):
        if number in firsts:
            first, corners = firsts[number]
            found.append(
                _moved(
                    found[first],
                    corners,
                    copies.matrices[index] @ np.linalg.inv(copies.matrices[first]),
                    name,
                )
            )
            continue
        try:
            found.append((part := _Part(name, solid, so_far)).walls(thickness))
        except (InputError, LimitError) as error:
            raise (type(error)(f"{name}: {error}") if name else error) from None
        so_far = min(so_far, found[-1].thinnest, key=lambda each: each.upper)
        if counts[number] > 1:
            firsts[number] = index, part.corners
    return found


def _moved(walls: Walls, corners: list[Floats], matrix: Floats, name: str | None) -> Walls:
    regions = (
        replace(
            region,
            part=name,
            point=frozen(moved_points(region.point[None], matrix)[0]),
            bounds=frozen(box_of_moved(own, matrix)),
            skin=region.skin.transform(matrix),
        )
        for region, own in zip(walls.regions, corners)
    )
    point = None if walls.point is None else frozen(moved_points(walls.point[None], matrix)[0])
    return replace(walls, point=point, regions=tuple(regions))


class _Part:
    """Turned to its own axes, along which cells can stay long.

    `rival` is the thinnest wall of the other parts so far. Its own is not narrowed if it is no thinner than that.
    """

    def __init__(self, name: str | None, solid: Solid, rival: Estimate[float]) -> None:
        self._name, self._body, self._rival = name, Body.of(solid), rival
        self.corners: list[Floats] = []  # Of each region.
        self._to_world, self._solid = self._body.axes, solid.transform(affine(self._body.axes))

    def walls(self, thickness: float | None) -> Walls:
        doubts = tuple(self._body.doubts)
        box = box_with_films(placed := Instances(self._solid))[0] if self._body.box is not None else None
        if box is None:
            return Walls(self._solid, thickness, _NO_WALL, None, (), 0.0, not doubts, doubts)
        box = close_box(placed, box)
        self._size = size = math.dist(*box)
        self._digits = digits_between([placed], placed, box)
        self._tolerance = max(
            min(_SHARE_OF_DIAGONAL * size, 1e-3 * (thickness or size)), 2 * self._digits.total
        )
        if not thickness and self._rival.lower == 0 and self._rival.upper <= 4 * self._tolerance:
            return Walls(self._solid, thickness, _NO_WALL, None, (), self._tolerance, not doubts, doubts)
        box = box + 1e-3 * size * OUTWARD
        limit = thickness or size / 200
        survey = self._survey(box, min(size / 4000, limit / 50))
        chords = survey.chords(limit)
        # Only a wall that is near the limit needs fine facets.
        errors = chords.rows["error"]
        is_open = (np.abs(chords.rows["length"] - limit) < errors) & (errors > _RTOL / 2 * limit)
        if thickness and is_open.any() and (chords.rows["length"] + errors).min() > 0.9 * limit:
            survey = self._survey(box, _RTOL * limit / 40)
            chords = survey.chords(limit)
        regions = self._regions(survey, chords, thickness) if thickness else []
        while not chords.rows["is_sure"].any() and limit < min(size, self._rival.upper):
            chords = survey.chords(limit := 3 * limit)
        least = self._narrowed(survey, chords.rows, limit)
        return Walls(self._solid, thickness, *least, tuple(regions), survey.tolerance, not doubts, doubts)

    def _survey(self, region: Floats, deviation: float) -> Survey:
        fineness = float(np.clip(deviation / self._size, _FINEST_FACETS, COARSE))
        return Survey(Instances(self._solid, fineness), region, deviation, self._tolerance)

    def _least(self, survey: Survey, rows: Array) -> _Least:
        if not len(rows):
            return _Least(_NO_WALL, None)
        uppers = np.where(rows["is_sure"], rows["length"] + rows["error"], math.inf)
        best = rows[uppers.argmin() if rows["is_sure"].any() else rows["length"].argmin()]
        digits, stretch = 2 * self._digits.of_transforms, self._digits.stretch
        lower = max(float((rows["length"] - rows["error"]).min()) * (1 - stretch) - digits, 0.0)
        found = between(float(best["length"]), lower, float(uppers.min()) * (1 + stretch) + digits)
        return _Least(found, frozen((survey.model.origin + best["ends"].mean(axis=0)) @ self._to_world))

    def _narrowed(self, survey: Survey, rows: Array, limit: float, rounds: int = 2) -> _Least:
        """With finer facets around the chords that may be the shortest."""
        least = self._least(survey, rows)
        if self._rival.upper <= least.length.upper and self._rival.lower <= min(least.length.lower, limit):
            return least
        if least.length.upper > limit and len(rows):
            least = self._least(survey, rows := survey.chords(min(least.length.upper, self._size)).rows)
        wanted = max(_RTOL * least.length.value, 4 * self._tolerance)
        if not (rounds and len(rows)) or least.length.width <= wanted or least.length.upper == math.inf:
            return least
        rows = rows[rows["length"] - rows["error"] <= least.length.upper]
        ends = survey.model.origin + rows["ends"].reshape(-1, 3)
        facets = survey.boundary.facets[rows["facets"].ravel()]
        region = survey.model.origin + np.array([facets["low"].min(axis=0), facets["high"].max(axis=0)])
        region += (least.length.upper + np.ptp(ends, axis=0) / 100) * OUTWARD
        now = float(facets["deviation"].max())
        try:
            finer = self._survey(
                region, max(now * wanted / least.length.width / 3, now / 100, self._tolerance / 10)
            )
        except LimitError:
            return least
        rounds = rounds - 1 if len(finer.boundary.facets) < _MANY_FACETS else 0
        again = self._narrowed(finer, finer.chords(least.length.upper).rows, math.inf, rounds)
        return again if again.point is not None and again.length.width < least.length.width else least

    def _regions(self, survey: Survey, chords: Chords, thickness: float) -> list[ThinRegion]:
        rows = chords.rows
        # A wall of just the right thickness cannot be told from one a little thinner.
        grace = np.minimum(2 * rows["error"], _RTOL * thickness) + self._tolerance
        rows = rows[rows["length"] - rows["error"] < thickness - grace]
        if not len(rows):
            return []
        skins = Skins(survey.boundary, Chords(rows, chords.corners), _SKIN * self._size)
        lows, highs = skins.boxes()
        numbers = box_components(lows - thickness / 2, highs + thickness / 2)
        order, regions = numbers.argsort(kind="stable"), []
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            own = rows[members]
            length, point = self._least(survey, own)
            assert point is not None
            prisms, corners = skins.of(members)
            corners = (survey.model.origin + corners) @ self._to_world
            self.corners.append(corners)
            bounds = frozen(box_of_moved(corners, affine()))
            skin = prisms.translate(survey.model.origin).transform(affine(self._to_world.T))
            area = float(own["area"][own["kind"] == ACROSS].sum()) / 2
            regions.append(
                ThinRegion(self._name, length, point, bounds, area, length.upper < thickness, skin)
            )
        return regions
