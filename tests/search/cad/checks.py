"""A part that went through STEP, against the same part of our primitives, or else against OpenCascade."""

import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from OCP import gp
from OCP.BRepClass3d import BRepClass3d_SolidClassifier
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_IN, TopAbs_ON, TopAbs_SOLID

import voxmodel as vm
from tests.cad_files import hush, write
from tests.search.cad import parts
from tests.search.cad.parts import UnfitError
from voxmodel.engine.lowering.instances import Instances
from voxmodel.io.cad.shapes import within
from voxmodel.mesh.probes import distances_to, points_behind, windings
from voxmodel.mesh.surface import Surface
from voxmodel.solids.cad.solid import lone_cad
from voxmodel.solids.refinable import COARSE

FAMILIES = {"primitives": 0.55, "splines": 0.1, "fillets": 0.2, "lofts": 0.08, "sweeps": 0.07}
_BUILDERS = {"fillets": parts.filleted, "lofts": parts.lofted, "sweeps": parts.swept}
_POINTS, _PROBES = 200, 20_000


class DisagreementError(AssertionError):
    pass


def _require(holds, what, *details):
    if not holds:
        raise DisagreementError(what, *details)


def _through_step(shape):
    """As we read it, and as OpenCascade does, whose writer or reader may have spoilt it."""
    with tempfile.TemporaryDirectory() as folder:
        path, reader = write(Path(folder, "part.step"), shape), STEPControl_Reader()
        reader.ReadFile(str(path))
        reader.TransferRoots()
        again = parts.checked(reader.OneShape())
        if abs(_volume(again) / _volume(shape) - 1) > 1e-5:
            raise UnfitError
        return vm.load(path), again


def _volume(shape):
    found = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, found, 1e-9)
    return found.Mass() or np.nan


def _slow_volume(shape):
    """This rule keeps to the knots of splines, where the other can be off by a percent."""
    found = GProp_GProps()
    BRepGProp.VolumePropertiesGK_s(shape, found, 1e-7, False, True)
    return found.Mass()


def _meet(one, other, share=0.0):
    slack = share * np.abs(other.value).max()
    return bool(np.all(one.lower - slack <= other.upper) and np.all(other.lower <= one.upper + slack))


def examine(seed, counts=None):
    """Raises a DisagreementError, or an UnfitError if OpenCascade cannot build the part."""
    rng, counts = np.random.default_rng(seed), Counter() if counts is None else counts
    family = str(rng.choice(list(FAMILIES), p=list(FAMILIES.values())))
    hush()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=vm.VoxmodelWarning)
        if family in _BUILDERS:
            _against_opencascade(rng, _BUILDERS[family](rng))
        else:
            _against_primitives(rng, *parts.of_primitives(rng), family == "splines", counts)
    counts[family] += 1


def _against_primitives(rng, part, other, as_splines, counts):
    truth = vm.mass_properties(part.solid, rtol=1e-3)
    if (
        not abs(_volume(part.shape) - truth.volume.value) < 1e-5 * truth.volume.value
    ):  # Its Booleans can fail.
        raise UnfitError
    read = _through_step(parts.as_splines(part.shape) if as_splines else part.shape)[0]
    found, truth = vm.mass_properties(read, rtol=1e-6), vm.mass_properties(part.solid, rtol=1e-6, budget=2e6)
    _require(found.guaranteed, "not guaranteed", found.warnings)
    for name in ("volume", "centroid", "inertia"):
        _require(
            _meet(getattr(found, name), getattr(truth, name), 1e-9),
            f"its {name}",
            getattr(found, name),
            getattr(truth, name),
        )
    counts["bracket over 1e-6"] += found.volume.width > 1e-6 * found.volume.value

    _beside_its_faces(rng, read)
    has_facets = Instances(read).flat.refinable
    counts["with facets"] += has_facets
    apart = vm.mass_properties(vm.as_solid(read) ^ part.solid, rtol=0.5, budget=2e5).volume
    _require(apart.lower <= 1e-7 * truth.volume.value, "it differs from its primitives", apart)
    low, high = part.solid.bounds
    cells = vm.Grid(np.zeros((64,) * 3), low - rng.uniform(0.01, 0.1, 3), (high - low + 0.2) / 64)
    differing = (vm.to_grid(read, like=cells).data != vm.to_grid(part.solid, like=cells).data).sum()
    counts["with other voxels"] += bool(differing)
    _require(differing <= 100 * has_facets, "its voxels", differing)

    # The other part was often cut from it, so they touch, or overlap by a little or a lot.
    shift = rng.normal(size=3) * rng.choice([0, 0, 3e-3, 1])
    ours, theirs = (
        vm.interference([one, two.translate(shift)], 0.5, 2e-4, budget=2e5).pairs
        for one, two in (
            (vm.as_solid(read), vm.as_solid(_through_step(other.shape)[0])),
            (part.solid, other.solid),
        )
    )
    statuses = [pairs[0].status if pairs else "clear" for pairs in (ours, theirs)]
    counts[statuses[0]] += 1
    if "undecided" not in statuses:
        _require(statuses[0] == statuses[1], "its verdict", ours, theirs)
        for name in ("gap", "overlap") if ours else ():
            _require(
                _meet(getattr(ours[0], name), getattr(theirs[0], name), 1e-6),
                f"its {name}",
                getattr(ours[0], name),
                getattr(theirs[0], name),
            )


def _against_opencascade(rng, shape):
    read, again = _through_step(shape)
    found = vm.mass_properties(read, rtol=1e-6)
    _require(found.guaranteed, "not guaranteed", found.warnings)
    misses = (
        abs(volume(again) - found.volume.value) - found.volume.width for volume in (_volume, _slow_volume)
    )
    _require(
        any(miss < 2e-5 * found.volume.value for miss in misses), "its volume", found.volume, _volume(again)
    )
    by_cells = vm.mass_properties(vm.as_solid(read) & vm.box(1000, center=True), rtol=0.05).volume
    _require(_meet(by_cells, found.volume), "its volume by cells", by_cells, found.volume)

    _beside_its_faces(rng, read)

    points = rng.uniform(*read.bounds, (_POINTS, 3))
    classifiers = [BRepClass3d_SolidClassifier(solid) for solid in within(again, TopAbs_SOLID)]
    wrong = 0
    for point, is_inside in zip(points, vm.contains(read, points)):
        for classifier in classifiers:
            classifier.Perform(gp.gp_Pnt(*point), 1e-3)
        states = [classifier.State() for classifier in classifiers]
        wrong += TopAbs_ON not in states and is_inside != (TopAbs_IN in states)
    _require(wrong <= 1, "its points", wrong)  # Its own classifier errs now and then.


def _beside_its_faces(rng, read):
    """The half-spaces must agree with the triangles, wherever those are far enough off to be right."""
    for part in read.parts if isinstance(read, vm.Assembly) else [vm.Part(read)]:
        if (found := lone_cad(part.solid)) is None:
            continue
        facets = found[0].triangles(COARSE)
        triangles, clear = facets.vertices[facets.faces], facets.deviation + 1e-6
        depths = clear * rng.choice([-1, 1], _PROBES) * np.exp(rng.uniform(0.3, 3, _PROBES))
        points = points_behind(
            Surface(facets.vertices, facets.faces),
            rng.integers(len(triangles), size=_PROBES),
            depths,
            rng.dirichlet([1, 1, 1], _PROBES),
        )
        odd = points[vm.contains(found[0].facets(COARSE), points) != (windings(triangles, points) > 0)]
        _require(not len(odd) or distances_to(triangles, odd).max() <= clear, "its half-spaces", odd[:3])
