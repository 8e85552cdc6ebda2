"""Two parts brought into one frame, and what can be measured between them there."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmodel.analysis.clash.aspect_ratio import Aspect, aspect_of
from voxmodel.analysis.clash.burial import SHALLOW, Host, ball_fits, host_of
from voxmodel.analysis.clash.cells import ClashWorkspace
from voxmodel.analysis.clash.contact_area import contact_area
from voxmodel.analysis.clash.depth import Depth, Limits, probe_depth
from voxmodel.analysis.clash.digits import Digits, digits_between, digits_within
from voxmodel.analysis.clash.facets import Facets
from voxmodel.analysis.clash.gap import GapSearch
from voxmodel.analysis.clash.inscribed import largest_ball
from voxmodel.analysis.clash.mesh_gap import MeshGap, mesh_gap
from voxmodel.analysis.clash.wires import wire_of
from voxmodel.analysis.estimate import Estimate, between, exactly
from voxmodel.engine.lowering.instances import Instances, deviation_of
from voxmodel.engine.lowering.model import Model, lower
from voxmodel.integrate.surface_errors import SurfaceErrors, box_with_films, hull_of
from voxmodel.query.extent import close_box, holds_nothing
from voxmodel.runtime.arrays import EPS, Floats, frozen
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine, axes_of
from voxmodel.solids.bounds import OUTWARD
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.nearby import Cropper, moved_box
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.refinable import COARSE
from voxmodel.solids.sheets import is_void, split_sheets, with_foils
from voxmodel.solids.solid import Call, Solid, Transformed, as_solid

_FINEST = 1e-9
_MOST_TRIANGLES = 1_000_000
_SLOWING = 2000  # Triangles.
_DROPPED = 16  # Times the rounding.
_FINER_GUESSES = 4
_WIRE_BUDGET = 200_000
_BALL_BUDGET = 2_000_000
_LONGEST_MITRE = 5  # In thicknesses.


@dataclass(frozen=True, eq=False)
class Distance(Estimate[float]):
    """`nearest` is a point of each solid, shape (2, 3). They are within `upper` of each other.

    On facets or at a knife edge, each may be off its solid by what `upper` has beyond their distance.
    """

    nearest: Floats | None = None
    guaranteed: bool = True
    warnings: tuple[str, ...] = ()


class Body(NamedTuple):
    """A part, with what every pair needs to know of it."""

    solid: Solid
    box: Floats | None
    diagonal: float
    axes: Floats  # The directions of its first leaf, as the rows of a rotation.
    digits: float  # The most that its file's digits leave open.
    deviation: float  # The most that its facets stray.
    aspect: Aspect
    doubts: list[str]
    foil: float = 0.0  # The thickness that its sheets were given, if it has any.
    is_sheet: bool = False  # It has nothing else.

    @classmethod
    def of(cls, thing: object) -> "Body":
        rest, sheets = split_sheets(solid := as_solid(thing))
        if any(not len(mesh.faces) for mesh in sheets):
            raise InputError("it is a point cloud, which has no surface. Voxelize it first")
        solid, foil = with_foils(solid)
        placed = Instances(solid, as_triangles=True)
        own = cad[0].model.axes.T if (cad := lone_cad(placed.solid)) else np.eye(3)
        axes = axes_of(placed.flat.matrices[0, :3, :3] @ own) if placed.flat.leaves else np.eye(3)
        box, doubts = box_with_films(placed)
        diagonal = 0.0 if box is None else math.dist(*close_box(placed, box))
        digits = 0.0 if box is None else digits_within(placed, box)
        deviation = deviation_of(placed)
        # A foil's rim is square, so rounding cannot move it far as it does a knife edge.
        aspect = aspect_of(
            Instances(split_sheets(as_solid(thing), True)[0], as_triangles=True) if foil else placed
        )
        return cls(
            placed.solid,
            box,
            diagonal,
            axes,
            digits,
            deviation,
            aspect,
            placed.doubts + doubts,
            foil,
            bool(sheets) and is_void(rest),
        )

    def moved(self, solid: Solid, matrix: Floats) -> "Body | None":
        """For a `solid` that is this one, moved as a rigid body. None if it needs preparing by itself."""
        if self.box is None or self.foil or self.doubts:
            return None
        box = moved_box(self.box, matrix)
        box += 16 * EPS * np.abs(box).max() * OUTWARD
        return self._replace(solid=solid, box=box, axes=self.axes @ matrix[:3, :3].T, digits=2 * self.digits)


class Setting(NamedTuple):
    reach: float  # Nothing is asked about parts that are further apart than this,
    depth: float = 0.0  # or about a depth greater than this.
    fineness: float = COARSE
    merging: float = 0.0  # As for `Instances`. The parts are taken as written, unless it is given.


class Encounter:
    """Two bodies, turned to the smaller one's axes.

    Cells that are not halved along the axis of a pin then stay as long as its bore.
    """

    def __init__(
        self, one: Body, other: Body, setting: Setting, cropper: Cropper, workspace: ClashWorkspace
    ) -> None:
        assert one.box is not None and other.box is not None
        self._bodies, self._setting, self._cropper, self._workspace = (
            (one, other),
            setting,
            cropper,
            workspace,
        )
        small, box = min((one, one.box), (other, other.box), key=lambda each: np.ptp(each[1], axis=0).max())
        centre, margin = box.mean(axis=0), 2 * setting.reach + (SHALLOW + 1) * setting.depth
        self._to_world, to_frame = affine(small.axes.T, centre), affine(small.axes, -small.axes @ centre)
        self._parts, self._boxes = [], []
        for body, far_box in ((one, other.box), (other, one.box)):
            solid = cropper.near(body.solid, far_box + margin * OUTWARD) if margin < math.inf else body.solid
            self._parts.append(self._placed(Transformed(solid, to_frame, Call("transform", to_frame[:3]))))
            self._boxes.append(box_with_films(self._parts[-1])[0])
        size = max(np.ptp(each, axis=0).max() for each in (one.box, other.box))
        self._rounding = float(16 * EPS * (np.abs(centre).max() + size))
        # Rounding moves the sharp rim of a foil far, either way, and cuts drop all of one that is thinner still.
        self._rim = _DROPPED * self._rounding * (one.aspect.slenderness + other.aspect.slenderness - 2)
        self._may_vanish = min(one.aspect.thinnest, other.aspect.thinnest) < 4 * _DROPPED * self._rounding
        self._deviations = [deviation_of(placed) for placed in self._parts]
        self._limit = setting.reach + self.deviation + self._rim
        self._near = self._regions(self._limit + 100 * self._rounding)
        self._facets: list[Facets] = []
        self._search: GapSearch | MeshGap | None = None

    def _placed(self, solid: Solid) -> Instances:
        return Instances(solid, self._setting.fineness, self._setting.merging)

    @functools.cached_property
    def shared(self) -> Instances:
        """What both hold, in this frame."""
        return self._placed(self._parts[0].solid & self._parts[1].solid)

    @functools.cached_property
    def digits(self) -> Digits:
        """Where the parts are near each other."""
        if self._near is None or not any(body.digits for body in self._bodies):
            return Digits()
        is_rounded = any(len(placed.flat.steps) for placed in self._parts)
        return digits_between(self._parts, self.shared if is_rounded else None, hull_of(np.array(self._near)))

    @property
    def deviation(self) -> float:
        """Of both parts' facets together, where they can still matter. It falls as the gap is narrowed."""
        return sum(self._deviations)

    @property
    def foils(self) -> float:
        """How far the parts may reach beyond their sheets."""
        return _LONGEST_MITRE * sum(body.foil for body in self._bodies)

    @property
    def depth_error(self) -> float:
        """The true surfaces may be on either side of their facets, all round a ball."""
        return 2 * max(self._deviations)

    @property
    def fixed_deviation(self) -> float:
        """The most for either part, among the facets that cannot be made finer."""
        return max((facets.fixed_deviation for facets in self._facets), default=0.0)

    @property
    def has_curved_facets(self) -> bool:
        return any(facets.fixed_deviation and not facets.are_repairs for facets in self._facets)

    @property
    def has_only_gaps(self) -> bool:
        return all(facets.are_gaps for facets in self._facets)

    @property
    def cost(self) -> float:
        """About how many times slower than usual its cells are, for the facets of free-form faces."""
        meshes = (
            leaf.local_deviation
            for placed in self._parts
            for leaf in placed.flat.leaves
            if isinstance(leaf, Polyhedron)
        )
        return (
            1 + sum(len(each.distances) for each in meshes if each and each.is_fixed is not None) / _SLOWING
        )

    @property
    def can_refine(self) -> bool:
        return self._finest_step < 0.8 and any(placed.flat.refinable for placed in self._parts)

    @property
    def _finest_step(self) -> float:
        leaves = (leaf for placed in self._parts if placed.flat.refinable for leaf in placed.flat.leaves)
        triangles = sum(len(leaf.faces) for leaf in leaves if isinstance(leaf, Polyhedron))
        return max(_FINEST / self._setting.fineness, triangles / _MOST_TRIANGLES)

    def finer(self, deviation: float) -> "Encounter | None":
        """The same with facets that come nearer to `deviation`, if there are any to refine."""
        if not self.can_refine or self.deviation <= deviation + 2 * self.fixed_deviation:
            return None
        is_apart = self._search is not None and self._search.lower > self.deviation  # The aim is then sure.
        step = max(min(0.8 * deviation / self.deviation, 0.5), 0.004 if is_apart else 0.03, self._finest_step)
        return self._with(self._setting._replace(fineness=self._setting.fineness * step))

    @property
    def may_have_skins(self) -> bool:
        """Digits can leave a skin between two leaves of one part, as over a hole that was meant to be flush."""
        assert self._near is not None
        return any(
            len(placed.flat.leaves) > 1 and digits_between([placed], placed, region).total
            for placed, region in zip(self._parts, self._near)
        )

    def merged(self, most: float) -> "Encounter | None":
        """The same without the skins up to `most` thick, if there may be any."""
        has_skins = self.digits.total and self.may_have_skins
        return self._with(self._setting._replace(merging=most)) if has_skins else None

    def has_an_empty_part(self) -> bool:
        return any(box is None or holds_nothing(placed, box) for placed, box in zip(self._parts, self._boxes))

    def _with(self, setting: Setting) -> "Encounter":
        return Encounter(*self._bodies, setting, self._cropper, self._workspace)

    def in_world(self, points: Floats) -> Floats:
        return frozen(np.asarray(points @ self._to_world[:3, :3].T + self._to_world[:3, 3]))

    def _regions(self, reach: float) -> list[Floats] | None:
        """The part of each one's box that is within `reach` of the other's."""
        one, other = self._boxes
        if one is None or other is None:
            return None
        regions = [
            np.array([np.maximum(own[0], far[0] - reach), np.minimum(own[1], far[1] + reach)])
            for own, far in ((one, other), (other, one))
        ]
        if any((region[1] < region[0]).any() for region in regions):
            return None
        return [
            region + [[-1], [1.37]] * (1e-3 * np.ptp(region, axis=0) + 100 * self._rounding)
            for region in regions
        ]

    @functools.cached_property
    def _models(self) -> list[Model]:
        """Of each part alone, about one origin."""
        assert self._near is not None
        origin = (self._near[0].mean(axis=0) + self._near[1].mean(axis=0)) / 2
        return [lower(placed, region, origin) for placed, region in zip(self._parts, self._near)]

    @functools.cached_property
    def _hosts(self) -> tuple[Host, Host]:
        one, other = self._models
        return host_of(one, other.scene), host_of(other, one.scene)

    def _rounding_error(self, models: list[Model]) -> float:
        return max(
            self._rounding,
            *(float(model.scene.surfaces["rounding_error"].max(initial=0)) for model in models),
        )

    def _keep_facets_within(self, reach: float) -> None:
        """Facets that stray nowhere within `reach` of the other part have no say."""
        for side in (0, 1, 0) if self.deviation else ():
            self._facets[side].keep_near(self._hosts[1 - side], reach + self._deviations[1 - side])
            self._deviations[side] = self._facets[side].deviation

    def _along_wires(self, width: float, share: float, budget: float) -> GapSearch | None:
        """If all facets are those of round tubes, and the gap is clear and is not to a tube's end."""
        assert self._near is not None
        wires = [wire_of(placed, self._models[0].origin) for placed in self._parts]
        if any(deviation and not wire for deviation, wire in zip(self._deviations, wires)):
            return None
        limit, rounding = self._setting.reach + self._rim, self._rounding_error(self._models)
        search = GapSearch(self._models, self._near, limit, rounding, self._workspace, wires)
        search.narrow(width, share, min(budget, _WIRE_BUDGET) / max(model.cost for model in self._models))
        if search.lower < limit and not (
            search.lower > 0 and search.upper - search.lower <= 1.1 * max(width, share * search.lower)
        ):
            return None
        self._deviations, self._limit = [0.0, 0.0], limit
        return search

    def gap(self, width: float, share: float, budget: float) -> Distance:
        """Each call goes on from the last. Beyond the reach, all that is known is the lower bound."""
        reach = self._setting.reach
        if self._near is None:
            is_lost = self._may_vanish and any(box is None for box in self._boxes)
            return Distance(0.0 if is_lost else reach, 0.0 if is_lost else reach, math.inf)
        if self._search is None and self.deviation:
            self._search = self._along_wires(width, share, budget)
        if self._search is None:
            if self.deviation:
                origin = self._models[0].origin
                self._facets = [
                    Facets(placed, region, origin) for placed, region in zip(self._parts, self._near)
                ]
                self._keep_facets_within(reach + self._rim)
                self._limit = reach + self.deviation + self._rim
            rounding = self._rounding_error(self._models)
            self._search = mesh_gap(self._parts, self._models, self._limit, rounding) or GapSearch(
                self._models, self._near, self._limit, rounding, self._workspace
            )
        search, budget = self._search, budget / max(model.cost for model in self._models)
        search.narrow(max(width - 2 * self.deviation, width / 4), share, budget)
        is_beyond, before = search.lower >= self._limit, math.inf
        while not is_beyond and 0 < self.deviation < before / 2:
            before = self.deviation
            self._keep_facets_within(min(search.upper + self.deviation, reach) + self._rim)
        least = min(max(search.lower - self.deviation - self._rim, 0.0), reach)
        most = search.upper + self.deviation + self._rim
        if self._may_vanish:
            return Distance(0.0, 0.0, most, self.in_world(search.nearest) if most < math.inf else None)
        if is_beyond or least == reach:
            return Distance(reach, reach, math.inf)
        if most == math.inf:
            return Distance(least, least, math.inf)
        bracket = between((search.lower + search.upper) / 2 if search.lower else 0.0, least, most)
        return Distance(bracket.value, bracket.lower, bracket.upper, self.in_world(search.nearest))

    @functools.cached_property
    def _common(self) -> tuple[Model, Floats] | None:
        """The model of what both hold, and a box around that."""
        regions = self._regions(self._rounding)
        return (
            None if regions is None else (lower(self.shared, regions[0], self._models[0].origin), regions[0])
        )

    def depth(self, threshold: float, budget: float) -> Depth:
        """Whether what the parts' facets share is thicker than `threshold`. Points are in this frame."""
        if self._common is None:
            return Depth(None, is_thin=not self._may_vanish, volume=0.0)
        model, region = self._common
        rounding_error = self._rounding_error([model])
        limits = Limits(
            threshold - 4 * rounding_error,
            threshold + 4 * rounding_error,
            rounding_error,
            self._rim,
            budget / model.cost,
        )
        found = probe_depth(model, region, self._hosts, limits, self._workspace)
        if found.point is not None:
            return found
        if not found.is_thin and self._only_graze(region, limits):
            found = Depth(None, is_thin=True, volume=float(np.ptp(region, axis=0).prod()))
        if not found.is_thin or self._may_vanish:
            return Depth(point := self._buried_speck(limits), is_buried=point is not None)
        return found._replace(volume=found.volume + model.stray_volume + model.facet_volume)

    def _only_graze(self, region: Floats, limits: Limits) -> bool:
        """Whether the boxes alone show a film at the surface of both parts."""
        boxes = np.array(self._boxes)
        depths = np.minimum(region[1] - boxes[:, 0], boxes[:, 1] - region[0]).max(axis=0)
        return bool(((np.ptp(region, axis=0) <= limits.thin) & (depths <= SHALLOW * limits.thick)).any())

    def _buried_speck(self, limits: Limits) -> Floats | None:
        """A part that is too fine for the cells of the probe may still have been met in the search for the gap."""
        if self._search is None or self._search.upper > limits.thick:
            return None
        for point, host in zip(self._search.nearest, self._hosts[::-1]):
            x, y, z = (point - self._models[0].origin).tolist()
            radius = limits.thick + limits.rim + self._search.upper
            if ball_fits(host, self._workspace, (x, y, z), radius, limits.rounding):
                return np.asarray(point)
        return None

    def largest_ball(self, start: Floats, least: float) -> tuple[Estimate[float], Floats]:
        """The diameter of the largest ball in both parts, and its centre. `start` is in both, and in the world."""
        error, digits = self.depth_error + 2 * self.foils, 2 * self.digits.of_transforms
        regions, point = self._regions(self._rounding), np.linalg.solve(self._to_world, (*start, 1))[:3]
        assert regions is not None
        # A crack that digits have left between two leaves of a part would halve a ball.
        placed = Instances(self.shared.solid, self._setting.fineness, digits) if digits else self.shared
        model = lower(placed, regions[0], self._models[0].origin)
        budget, rounding = _BALL_BUDGET / model.cost, self._rounding_error([model])
        ball = largest_ball(model, regions[0], point, least / 2, rounding, budget, self._workspace)
        error += 2 * digits + self._rim + 2 * ball.most * self.digits.stretch
        found = between(
            2 * ball.radius, max(2 * ball.radius - error, 0.0), 2 * ball.most + error + 16 * rounding
        )
        return found, self.in_world(ball.centre)

    def contact_area(self, tolerance: float) -> Estimate[float]:
        regions = self._regions(tolerance + self.deviation)
        if regions is None:
            return exactly(0.0)
        found = contact_area(self._models, hull_of(np.array(regions)), tolerance, self.deviation)
        stretch = self.digits.stretch + 4 * self.digits.of_transforms / math.sqrt(found.upper or 1.0)
        return between(found.value, found.lower * max(1 - stretch, 0.0), found.upper * (1 + stretch))

    def hidden_volume(self) -> float:
        """The most that the parts may have shared before their transforms were rounded, beyond what they do now."""
        if self._near is None or not self.digits.of_transforms:
            return 0.0
        region = hull_of(np.array(self._near))
        return (
            SurfaceErrors(self.shared, lower(self.shared, region, bvhs=False), region).charged().stray_volume
        )

    def deeper_than(self, depth: float, budget: float) -> Depth:
        """Looks for proof that the true solids overlap by more than `depth`."""
        found, error = self.depth(depth + self.depth_error, budget), self.depth_error
        # The worst facets may be far from the deepest place. So guess at less, and check the facets around the ball.
        for _ in range(_FINER_GUESSES):
            if found.point is not None or error < depth / 4:
                break
            error /= 4
            guess = self.depth(depth + error, budget)
            if guess.point is not None and not guess.is_buried:
                centre = guess.point - self._models[0].origin
                if all(facets.stay_clear_of(centre, depth / 2 + self._rounding) for facets in self._facets):
                    found = guess
        return found
