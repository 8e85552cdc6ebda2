"""The promises that are made of one solid. Each check takes a subject, a maker and a record."""

import numpy as np

import voxmodel as vm
from tests.models import CUBE_CORNERS, centres
from tests.search import exact, oracles, polytopes
from tests.search.cases import AXES, EPS, one_of, unit
from tests.search.figures import Leaf, Node
from tests.search.subjects import Subject, require

_TOUCHING = 1e-7  # Of its size: the overlap of curved surfaces that `is_empty` and `tight_bounds` may miss.
_ROOT_OF_ROUNDING = 2e-7
_GRAMS = 1e-3  # In a cubic millimetre, at a density of 1.


def bracket(estimate, truth, doubt, name):
    truth = np.asarray(truth).astype(float)
    holds = (estimate.lower - doubt <= truth) & (truth <= estimate.upper + doubt)
    require(holds.all(), f"the {name} is outside its bracket", truth.tolist(), estimate)


def _measure(solid, maker, record, has_facets=True):
    """A small budget leaves the coarsest cells, in which bounds are most strained."""
    starved, rtol = maker.chance(0.5), maker.power(-2.5, -0.7)
    budget = maker.power(0.5, 3.5) if starved else 2e4
    if not (starved or has_facets) and maker.chance(0.2):
        starved, rtol = True, maker.power(-9, -3)
    found = vm.mass_properties(solid, rtol=rtol, budget=budget)
    require(found.guaranteed, "a sound model is not guaranteed")
    missed = found.volume.width > rtol * found.volume.upper
    require(found.warnings or not missed, "rtol is missed with no warning", rtol, found.volume)
    if maker.is_ordinary and not starved:
        missed &= "the solid is empty" not in found.warnings
        record.shortfall.add(f"ordinary brackets: {'miss' if missed else 'meet'} rtol")
    return found


def _compare(found, truth, size, heaviest=1):
    """The truth's moments are weighted by density."""
    bracket(found.mass, truth.volume * _GRAMS, (truth.doubt * heaviest + EPS * truth.volume) * _GRAMS, "mass")
    if (
        truth.only_volume
        or truth.volume <= 10 * heaviest * truth.doubt + 1e-50 * size**3
        or not found.volume.value
    ):
        return
    first, doubt = truth.moments[:3, 3], 2 * heaviest * truth.doubt
    centroid = first / truth.moments[3, 3]
    second = truth.moments[:3, :3] - np.outer(first, centroid)
    inertia = (np.trace(second) * exact.IDENTITY[:3, :3] - second).astype(float) * _GRAMS
    bracket(found.centroid, centroid, doubt * size / truth.volume, "centroid")
    bracket(found.inertia, inertia, doubt * size**2 * _GRAMS, "inertia")
    doubt = 3 * doubt * size**2 * _GRAMS + 4 * EPS * np.trace(inertia)
    bracket(found.principal_moments, np.linalg.eigvalsh(inertia), doubt, "principal moment")


def mass(subject, maker, record):
    found = _measure(subject.solid, maker, record, subject.has_facets)
    if subject.truth:
        bracket(found.volume, subject.truth.volume, subject.truth.doubt, "volume")
        _compare(found, subject.truth, subject.figure.size)
    if "the solid is empty" in found.warnings:
        subject.refute(subject.witnesses(), False, "a solid is called empty", _touching(subject))


def assembly(subject, maker, record):
    """The first part owns what the two share."""
    case, density = subject.case, one_of(maker.rng, (1, 4))
    record.leaf |= {"assembly", *(leaf.kind for leaf in case.b.leaves)}
    parts = vm.Assembly([vm.Part(case.a.solid, "a", density=density), vm.Part(case.b.solid, "b")])
    for step in case.pose:
        parts = step.place(parts)
    found, both = _measure(parts, maker, record), Subject(case, case.joined("|"), maker.rng, record)
    if subject.truth and both.truth:
        bracket(found.volume, both.truth.volume, both.truth.doubt, "volume")
        bracket(found.parts["a"].volume, subject.truth.volume, subject.truth.doubt, "volume of a part")
        weighted = both.truth._replace(moments=both.truth.moments + (density - 1) * subject.truth.moments)
        _compare(found, weighted, both.figure.size, density)


def identity(subject, maker, record):
    """a = (a − b) + (a & b), where the volume of a is known if it is one leaf."""
    record.oracle.add("identity")
    case, whole = subject.case, subject.truth and subject.truth.volume
    parts = [Subject(case, case.joined(each), maker.rng, record).solid for each in "-&"]
    volumes = [_measure(part, maker, record).volume for part in parts]
    least, most = sum(each.lower for each in volumes), sum(each.upper for each in volumes)
    found = vm.Estimate(whole, whole, whole) if whole else _measure(subject.solid, maker, record).volume
    require(
        least <= found.upper and found.lower <= most, "the parts do not add up to the whole", volumes, found
    )


def points(subject, maker, record):
    low, side = subject.cells(4)
    asked = np.vstack([subject.landmarks(), low + centres(0, side, (4, 4, 4)).reshape(-1, 3)])
    subject.refute(asked, vm.contains(subject.solid, asked), "contains is wrong", subject.margin, ties=True)
    states = vm.classify_points(subject.solid, asked)
    sure = states != vm.ON
    subject.refute(asked[sure], states[sure] == vm.IN, "classify_points is wrong", subject.margin)
    # At the tip of a cone that is given by its equation, the rounding of that moves the surface by its root.
    has_tip = any(
        leaf.kind in ("quadric", "formula") and leaf.name in ("cone", "conic")
        for leaf in subject.figure.leaves
    )
    near = subject.margin + has_tip * _ROOT_OF_ROUNDING * subject.figure.size
    for point in asked[~sure][:2]:
        require(not subject.figure.verdict(point, near), "a point is not on the surface", point.tolist())


def rays(subject, maker, record):
    """Aimed at a landmark, so that many graze a surface or pass through an edge."""
    size, direction = subject.figure.size, one_of(maker.rng, (one_of(maker.rng, AXES), unit(maker.rng)))
    origin = one_of(maker.rng, subject.landmarks()) - size * direction
    ends = vm.classify_ray(subject.solid, origin, direction).ravel()
    require((np.diff(ends) >= 0).all(), "the stretches of a ray are out of order", ends)
    marks = np.sort([0, *ends, size, 2 * size])
    shares = np.array([[1e-9], [1e-5], [0.1], [0.5], [0.9], [1 - 1e-5], [1 - 1e-9]])
    steps = np.append(marks[:-1] + shares * np.diff(marks), size * maker.rng.uniform(0, 2, 30))
    inside = np.searchsorted(ends, steps, "right") % 2 == 1
    subject.refute(origin + steps[:, None] * direction, inside, "a ray is wrong", _touching(subject))


def _touching(subject):
    return subject.margin + (not subject.is_flat) * _TOUCHING * subject.figure.size


def emptiness(subject, maker, record):
    if vm.is_empty(subject.solid):
        subject.refute(subject.witnesses(), False, "a solid is called empty", _touching(subject))
    elif subject.truth and subject.truth.volume == subject.truth.doubt == 0 and not subject.has_facets:
        record.shortfall.add("empty solids not shown to be so")
        require(
            maker.warnings or not subject.can_merge,
            "an empty solid is said to hold something, with no warning",
        )


def bounds(subject, maker, record):
    box, figure, witnesses = vm.tight_bounds(subject.solid), subject.figure, subject.witnesses()
    beyond = ((witnesses < box[0]) | (witnesses > box[1])).any(axis=1)
    subject.refute(witnesses[beyond], False, "the solid reaches beyond its tight bounds", _touching(subject))
    if not subject.can_merge:
        return
    allowed = _touching(subject)
    if subject.is_flat and subject.truth and subject.truth.pieces:
        # Rounding moves the edge of a sliver by its distance over the sliver's angle.
        allowed *= max(1, figure.size**3 / subject.truth.volume / 100)
        corners = np.vstack([piece.corners for piece in subject.truth.pieces])
        reached = exact.applied(subject.case.matrix, corners).astype(float)
    elif isinstance(figure, Leaf) and figure.form.support and figure.kind != "function":
        reached = np.array([figure.support(axis) for axis in AXES])
    else:
        return
    spare = max((reached.min(axis=0) - box[0]).max(), (box[1] - reached.max(axis=0)).max())
    require(not box.any() or spare <= allowed or maker.warnings, "the bounds are loose", box, spare)


def _some_cells(subject, maker, across):
    """Cells for `like`, some of them uneven or oblique."""
    (low, side), blank = subject.cells(across), np.zeros((across,) * 3, bool)
    if maker.chance(0.1):
        edges = np.cumsum(side * 2.0 ** maker.rng.integers(-2, 2, (3, across + 1)), axis=1)
        return vm.Grid(blank, low, edges=edges - edges[:, :1])
    if maker.chance(0.1):
        axes = maker.turn().matrix[:3, :3].astype(float)
        return vm.Grid(blank, low + across / 2 * side * (1 - axes.sum(axis=0)), side, axes=axes)
    return vm.Grid(blank, low, side * (2.0 ** maker.rng.integers(-1, 2, 3) if maker.chance(0.2) else 1))


def _voxelized(subject, maker, rule):
    """By one of the routes to a grid."""
    route = maker.pick({"like": 6, "octree": 2, "grid": 0.5, "resolution": 0.5, "update": 1})
    if route == "like":
        return vm.to_grid(subject.solid, like=_some_cells(subject, maker, 5), rule=rule), False
    voxel = np.ptp(subject.figure.box, axis=0).max() / maker.rng.uniform(2, 12)
    voxel = 2.0 ** np.round(np.log2(voxel)) if maker.chance(0.6) else voxel
    if route == "grid":
        return vm.to_grid(subject.solid, voxel, rule=rule, padding=1), True
    if route == "resolution" and not vm.is_empty(subject.solid):
        return vm.to_grid(subject.solid, resolution=int(maker.rng.integers(1, 9)), rule=rule, padding=1), True
    if route == "update" and isinstance(subject.figure, Node):
        old = subject.case.a.moved(*subject.case.pose).solid
        tree = vm.update(vm.to_octree(old, voxel, rule=rule), old, subject.solid)
    else:
        tree = vm.to_octree(subject.solid, voxel, rule=rule)
    low, high = np.floor(subject.figure.box / voxel) + [[-1], [2]]
    middles = centres(low * voxel, voxel, tuple((high - low).astype(int)))
    data = tree.contains(middles.reshape(-1, 3)).reshape(middles.shape[:3])
    require(data.sum() == tree.count, "there are voxels far from the solid")
    return vm.Grid(data, low * voxel, voxel), True


def _points_in(grid, cells, shares):
    """Points at `shares` of the way across each of some cells."""
    ends = [np.stack([edges[index], edges[index + 1]]) for edges, index in zip(grid.edges, cells.T)]
    low, high = np.stack(ends, axis=-1)[:, :, None]
    return (grid.origin + (low + shares * (high - low)) @ grid.axes).reshape(-1, 3)


def rules(subject, maker, record):
    rule = one_of(maker.rng, ("center", "inner", "outer"))
    grid, covers_all = _voxelized(subject, maker, rule)
    if not grid.data.size:
        return
    # Facets are within a fiftieth of a voxel, and only the other rules allow for them.
    margin = subject.rounding + subject.has_facets * (rule == "center") * 0.05 * grid.spacing.max()
    if rule == "center":
        if any("too fine for the facets" in str(each.message) for each in maker.warnings):
            margin = subject.margin
        middles = _points_in(grid, np.argwhere(np.ones(grid.shape)), 0.5)
        subject.refute(middles, grid.data.ravel(), "a centre is wrong", margin, ties=grid.is_aligned)
        return
    claim, inset = rule == "inner", min(4 * subject.rounding / grid.spacing.min(), 0.1)
    shares = np.vstack(
        [inset + (1 - 2 * inset) * CUBE_CORNERS, 0.5 + (0.5 - inset) * AXES, maker.rng.random((2, 3))]
    )
    samples = _points_in(grid, maker.rng.permutation(np.argwhere(grid.data == claim))[:150], shares)
    marks = subject.landmarks()
    places = (marks - grid.origin) @ np.linalg.inv(grid.axes)
    cells = np.transpose([np.searchsorted(edges, each) - 1 for edges, each in zip(grid.edges, places.T)])
    within = ((cells >= 0) & (cells < grid.shape)).all(axis=1)
    claimed = np.full(len(marks), covers_all and not claim)
    claimed[within] = grid.data[tuple(cells[within].T)] == claim
    promise = "an inner voxel is not inside" if claim else "the outer voxels miss a point"
    subject.refute(np.vstack([samples, marks[claimed]]), claim, promise, margin)


def fractions(subject, maker, record):
    """Flat cells are clipped exactly. Otherwise the grid is made to cover the solid, and must sum to its volume."""
    figure = subject.figure
    if subject.is_flat:
        low, side = subject.cells(3)
        cells = vm.Grid(np.zeros((3, 3, 3), bool), low, side)
    else:
        low, high = figure.box + np.ptp(figure.box, axis=0) * maker.rng.random((2, 3)) * [[-0.2], [0.2]]
        cells = vm.Grid(np.zeros((2, 2, 2), bool), low, (high - low) / 2)
    data, volume = vm.to_grid(subject.solid, like=cells, fractions=True).data, cells.spacing.prod()
    require(((data >= 0) & (data <= 1)).all(), "a fraction is not from 0 to 1", data)
    allowed = 1e-11 + 3 * subject.rounding / cells.spacing.min()
    if subject.is_flat:
        record.oracle.add("rational arithmetic")
        index = np.unravel_index(np.argmin(abs(data - 0.5) + maker.rng.random(data.shape)), data.shape)
        corner = exact.rational(cells.origin) + exact.rational(cells.spacing) * index
        cell = polytopes.block(corner, corner + exact.rational(cells.spacing))
        share = float(polytopes.moments_of(oracles.sort(figure, [cell])[0])[3, 3]) / volume
        require(
            abs(data[index] - share) <= allowed, "a flat cell's fraction is wrong", index, data[index], share
        )
    elif subject.truth:
        rough = subject.has_facets or any(leaf.kind == "function" for leaf in figure.leaves)
        allowed = data.size * (allowed + (3e-2 if rough else 1e-3)) + subject.truth.doubt / volume
        expected = subject.truth.volume / volume
        require(
            abs(data.sum() - expected) <= allowed, "fractions do not sum to the volume", data.sum(), expected
        )
