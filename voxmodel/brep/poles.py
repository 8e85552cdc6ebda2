"""Faces on a sphere whose outline runs through both poles.

In (u, v) such an outline can be closed either way round each pole. OpenCascade sometimes takes the wrong way, and so
all the rest of the sphere, facing the other way. Its own checks pass, but the solid is off by a whole ball.
"""

import math

import numpy as np

from voxmodel.brep.body import LINE, NONE, SPHERE, SPLINE_CURVE, Body


def faces_through_poles(body: Body) -> list[int]:
    def fits(face: int) -> bool:
        loop, own = _loop(body, face), body.faces[face]
        turns = [_turn_at(body, coedge) for coedge in loop]
        return len(loop) == own["end"] - own["first"] and sorted(np.sign(list(filter(None, turns)))) == [
            -1,
            1,
        ]

    return list(filter(fits, np.flatnonzero(body.surfaces["kind"] == SPHERE).tolist()))


def with_other_sides(body: Body, faces: list[int]) -> Body:
    """Each of `faces` becomes the rest of its sphere, with the same edges."""
    body = Body(*(each.copy() for each in body))
    for face in faces:
        loop, shift = _loop(body, face), 0.0
        for index in loop:
            coedge, turn = body.coedges[index], _turn_at(body, index)
            _shift(body, coedge["pcurve"], shift)
            if turn:
                change = -math.copysign(math.tau, turn)
                last = 0 if coedge["is_reversed"] else 1
                coedge["ends"][last] += change / body.curves["frame"][coedge["pcurve"], 1, 0]
                shift += change
        body.coedges["is_reversed"][loop] ^= True
        body.coedges["next"][loop] = np.roll(loop, 1)
        body.faces["sense"][face] *= -1
    return body


def _loop(body: Body, face: int) -> list[int]:
    loop = [int(body.faces["first"][face])]
    while (after := int(body.coedges["next"][loop[-1]])) != loop[0]:
        loop.append(after)
    return loop


def _turn_at(body: Body, index: int) -> float:
    """How far u goes along a coedge that is a pole, and otherwise 0."""
    coedge = body.coedges[index]
    pcurve = body.curves[coedge["pcurve"]]
    if body.edges["curve"][coedge["edge"]] != NONE or pcurve["kind"] != LINE:
        return 0.0
    start, end = coedge["ends"][::-1] if coedge["is_reversed"] else coedge["ends"]
    return float((end - start) * pcurve["frame"][1, 0])


def _shift(body: Body, pcurve: int, shift: float) -> None:
    curve = body.curves[pcurve]
    if curve["kind"] != SPLINE_CURVE:
        curve["frame"][0, 0] += shift
        return
    spline = body.splines[curve["spline"]]
    rows = body.numbers[spline["poles"] : spline["poles"] + 4 * spline["count"][0]].reshape(-1, 4)
    rows[:, 0] += shift * rows[:, 3]
