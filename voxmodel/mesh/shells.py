"""Which way each closed shell should face: outward for a body, inward for a void in one."""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.labels import members
from voxmodel.mesh.probes import points_behind, spread_over, windings
from voxmodel.mesh.surface import Surface
from voxmodel.runtime.arrays import Bools, Floats, Ints

_SAMPLES = 24
_DEPTH = 1e-3  # Of a shell's thickness. Samples lie this far within, clear of any wall that it touches.
_CLEAR_MAJORITY = 0.4  # Of the area that faces one way less the area that faces the other.


class Facing(NamedTuple):
    turn: Bools  # For each face.
    guesses: Floats  # A point on each shell that might be either a void or a body.


def unfold(surface: Surface) -> Ints | None:
    """For shells of several bodies that touch, some inside out: the copies of each face that bound them all.

    A negative count turns the face. None means that no shell is like that.
    """
    patches, shells = surface.patches[0], surface.shells
    if len(patches.firsts) == len(shells.firsts):
        return None
    faces_of_patch = members(patches.labels, len(patches.firsts))
    counts, mixed = np.ones(len(patches.firsts), np.int64), False
    for own in members(shells.labels[patches.firsts], len(shells.firsts)):
        if len(own) == 1:
            continue
        faces = [faces_of_patch[patch] for patch in own]
        picks = [
            group if len(group) <= _SAMPLES else spread_over(surface, group, _SAMPLES) for group in faces
        ]
        picked = np.concatenate(picks)
        picked = picked[surface.areas[picked] > 0]
        depths = _DEPTH * np.sqrt(surface.areas[picked])
        points = points_behind(surface, np.tile(picked, 2), np.concatenate([depths, -depths]))
        found = windings(surface.vertices[surface.faces[np.concatenate(faces)]], points)
        if found.min(initial=0) < 0 < found.max(initial=0):
            back, front = found.reshape(2, -1)
            verdicts = np.where(back == front, 1, np.sign((abs(back) - abs(front)) * (back - front)))
            counts[patches.labels[picked]], mixed = verdicts, True
    return counts[patches.labels] if mixed else None


def face_outward(surface: Surface, votes: Floats) -> Facing:
    """`votes` says for each face whether it was given this way round (1), the other way (−1) or neither.

    A shell that is not buried in material is a body. One that is buried is a void, unless it and the
    outermost shells around it were all given facing outward.
    """
    shells, volumes = surface.shells, surface.shell_volumes
    signs = np.where(volumes < 0, -1, 1)
    if len(signs) == 1 or (signs.min() > 0 and votes.min() > 0):
        return Facing((signs < 0)[shells.labels], np.empty((0, 3)))
    voters = shells.total(surface.areas * np.abs(votes))
    leans = signs * shells.total(surface.areas * votes) / np.where(voters > 0, voters, 1)
    given = np.where(np.abs(leans) > _CLEAR_MAJORITY, np.sign(leans), 0)

    faces_of = members(shells.labels, len(volumes))
    depths = _DEPTH * volumes / np.maximum(shells.total(surface.areas), np.finfo(float).tiny)
    picked = np.concatenate([spread_over(surface, faces, _SAMPLES) for faces in faces_of])
    samples = points_behind(surface, picked, depths.repeat(_SAMPLES)).reshape(-1, _SAMPLES, 3)
    lows, highs = samples.min(axis=1).T.copy(), samples.max(axis=1).T.copy()
    around = np.zeros(samples.shape[:2], np.int64)
    outer_given = np.full(len(volumes), np.nan)
    waiting, guessed, roles = np.ones(len(volumes), bool), np.zeros(len(volumes), bool), signs.copy()
    for shell in np.argsort(-np.abs(volumes), kind="stable"):
        waiting[shell] = False
        buried = (around[shell] > 0).mean()
        own = given[shell] if voters[shell] else outer_given[shell]
        is_void, guessed[shell] = _judge(buried, own, outer_given[shell])
        roles[shell] = -1 if is_void else 1

        triangles = surface.vertices[surface.faces[faces_of[shell]]]
        low, high = triangles.min(axis=(0, 1))[:, None], triangles.max(axis=(0, 1))[:, None]
        near = np.flatnonzero(waiting & (lows <= high).all(axis=0) & (highs >= low).all(axis=0))
        if len(near):
            inside = signs[shell] * windings(triangles, samples[near].reshape(-1, 3)).reshape(-1, _SAMPLES)
            around[near] += roles[shell] * inside
            if buried < 1:
                met = near[(inside > 0).any(axis=1)]
                agreed = np.isnan(outer_given[met]) | (outer_given[met] == given[shell])
                outer_given[met] = np.where(agreed, given[shell], 0)
    return Facing((roles != signs)[shells.labels], samples[guessed, 0])


def _judge(buried: float, own: float, outer: float) -> tuple[bool, bool]:
    """Whether a shell is a void, and whether that is a guess. `buried` is the share of it within material."""
    if buried == 0 or own == outer == 1:
        return False, False
    if buried == 1:
        return True, own * outer != -1
    opposed = own * outer == -1
    return opposed and buried > 0.75, opposed
