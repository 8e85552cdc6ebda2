"""From a seed to a literal model. Nothing here calls voxmodel."""

import math

import numpy as np

from tests.search import exact
from tests.search.files import meshes, openscad, scenes
from tests.search.files.bodies import norm
from tests.search.files.literals import Literal, PairTruth, PartTruth
from tests.search.files.writing import EPS, UnfitError

SHARES = {"csg": 36, "obj": 24, "stl": 20, "scad": 15, "step": 5}
_RTOL = 1e-3
_CELLS = 20_000
_THINNEST = 1e4 * EPS  # Of the largest coordinate. What is about as thin as rounding counts as nothing.


def _write_step(dice, scene):
    from tests.search.files import step  # Only now, as OpenCascade is an extra.

    return step.write(dice, scene)


_WRITERS = {
    "csg": (openscad.write_tree, openscad.SHAPES),
    "obj": (meshes.write_obj, meshes.OBJ_SHAPES),
    "stl": (meshes.write_stl, meshes.STL_SHAPES),
    "scad": (openscad.write_source, openscad.SHAPES),
    "step": (_write_step, {"round"}),
}


def _part_truth(scene, body, loss):
    volume, centroid = float(body.volume), body.centroid
    swept = 1.05 * body.most_area * loss.moved  # The area grows a little as the faces move.
    # The centroid stays in the box, even where the writing may have taken all of the volume.
    share = min(swept / (volume - swept), 1.0) if swept < volume else 1.0
    shift = loss.moved + share * norm(body.box[1] - body.box[0])
    return PartTruth(
        volume,
        (swept if loss.volume is None else loss.volume) + EPS * volume,
        None if centroid is None else exact.applied(scene.matrix(body), centroid).astype(float).tolist(),
        shift if loss.centroid is None else loss.centroid,
        loss.spread,
    )


def _pair_truth(scene, written):
    meeting, moved = scene.meeting, sum(loss.moved for loss in written.losses)
    # A part's diagonal may be taken in its own axes or in the world's.
    diagonal = min(
        max(norm(np.ptp(corners, axis=0)) for corners in (body.corners, scene.corners(body)))
        for body in scene.bodies
    )
    return PairTruth(
        gap=float(meeting.gap),
        overlap=float(meeting.overlap),
        overlap_slack=moved * (math.sqrt(meeting.area) + 10 * moved) ** 2,
        depth=list(map(float, meeting.depth)),
        burial=list(map(float, meeting.burial)),
        slack=moved,
        plain_tolerance=min(1e-5 * (diagonal + 2 * moved), 0.01),
        digits=sum(loss.open for loss in written.losses) + 128 * EPS * max(map(scene.reach, scene.bodies)),
        may_have_skin=written.may_have_skin,
    )


def _pair_calls(dice, truth):
    clash = {"budget": _CELLS}
    if dice.chance(0.5, "a clearance"):
        clash["clearance"] = (truth.gap or dice.size / 1000) * dice.one_of(0.5, 0.98, 1.02, 1.5, 2.5, 10)
    if dice.chance(0.12, "a given tolerance"):
        clash["tolerance"] = (truth.depth[0] or truth.gap or 0.001) * dice.one_of(0.3, 0.8, 1.3, 4)
    return {"interference": clash} | ({"distance": {"budget": _CELLS}} if dice.chance(0.4) else {})


def _literal(dice, write):
    scene = scenes.draw(dice)
    if any(body.thinnest < _THINNEST * scene.reach(body) for body in scene.bodies):
        raise UnfitError
    written = write(dice, scene)
    calls, pair = {"load": written.options, "mass_properties": {"rtol": _RTOL}}, None
    if scene.meeting:
        pair = _pair_truth(scene, written)
        calls |= _pair_calls(dice, pair)
    # Digits that leave much of the volume open are worth a warning, unless the volume as written is plain.
    is_fine = all(
        (loss.open * (loss.volume is None) + 16 * EPS * scene.reach(body)) * body.most_area
        < _RTOL / 20 * body.volume
        for body, loss in zip(scene.bodies, written.losses)
    )
    return Literal(
        files=written.files,
        calls=calls,
        parts=[_part_truth(scene, body, loss) for body, loss in zip(scene.bodies, written.losses)],
        pair=pair,
        count=len(scene.everything),
        is_clean=written.is_clean and is_fine,
        needs_warning=written.needs_warning,
        traits=sorted(dice.traits),
    )


def generate(seed, formats=tuple(SHARES)):
    """Warped faces in OpenSCAD's formats are left out unless "scad" is among `formats`, as they need the program."""
    rng = np.random.default_rng(seed)
    write, shapes = _WRITERS[scenes.Dice(rng, ()).pick({name: SHARES[name] for name in formats})]
    if write is openscad.write_tree and "scad" not in formats:
        shapes = shapes - {"polygons"}
    while True:
        try:
            return _literal(scenes.Dice(rng, shapes), write)
        except UnfitError:
            continue
