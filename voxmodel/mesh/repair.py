"""From any set of triangles to a closed mesh that faces outward, with an account of what that took."""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.holes import lids
from voxmodel.mesh.leeway import NO_LEEWAY, Leeway
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.patches import reconcile
from voxmodel.mesh.shells import face_outward, points_behind, unfold, windings
from voxmodel.mesh.surface import Surface, turned
from voxmodel.mesh.warps import doubt_about
from voxmodel.mesh.weld import Welded, without_unused
from voxmodel.mesh.wording import counted, places
from voxmodel.runtime.arrays import Floats, Ints
from voxmodel.runtime.errors import InputError

_MOSTLY_LID = 0.7  # Of the area that was given.


class Repaired(NamedTuple):
    mesh: Mesh
    notes: list[str]  # Repairs whose outcome is certain.
    doubts: list[str]  # Repairs that took a guess.
    leeways: list[Leeway]  # What each step leaves open.
    area: float


def repair(welded: Welded, warps: Leeway, segments: Floats | None) -> Repaired:
    if not len(welded.surface.faces):
        raise InputError("the mesh has no triangles with any area")
    doubts = list(welded.doubts)
    surface, votes, left_out = reconcile(welded.surface)
    if len(surface.open_sides):
        surface, votes, sheets = _close_holes(surface, votes, welded, doubts)
        left_out = np.vstack([left_out, sheets])
    surface, votes = _unfolded(surface, votes, doubts)
    if not (np.abs(surface.shell_volumes) > welded.noise * surface.shells.total(surface.areas)).any():
        raise InputError("the mesh is a sheet that encloses nothing. Give it a thickness, or close it")
    turn, guesses = face_outward(surface, votes)
    if len(guesses):
        doubts.append(
            f"the faces of {counted(len(guesses), 'shell')} do not tell a void from a body, "
            f"so that was guessed ({places(guesses)})"
        )
    faces = turned(surface.faces, turn)
    if len(left_out):
        _account_for(Surface(surface.vertices, left_out), surface.vertices[faces], welded.noise, doubts)
    volume = abs(float(np.where(turn[surface.shells.firsts], -1, 1) @ surface.shell_volumes))
    leeways = [welded.leeway, _split(warps, welded, volume, doubts)]
    mesh = Mesh(*without_unused(surface.vertices, faces))
    return Repaired(mesh, _turns(np.where(turn, -votes, votes)), doubts, leeways, float(surface.areas.sum()))


def _split(warps: Leeway, welded: Welded, volume: float, doubts: list[str]) -> Leeway:
    """What the split of faces that are not flat leaves open, unless that is so much as to be a doubt."""
    if doubt := doubt_about(warps, welded.possibly_rounded, welded.size, volume):
        doubts.append(doubt)
        return NO_LEEWAY
    # A warp within the file's digits moves no surface further than those do, but it still holds volume.
    real = warps.distances > welded.noise
    distances = np.where(warps.distances > welded.rounded, warps.distances, 0)
    return Leeway(warps.triangles[real], distances[real], warps.volumes[real])


def _close_holes(
    surface: Surface, votes: Floats, welded: Welded, doubts: list[str]
) -> tuple[Surface, Floats, Ints]:
    """Also takes out and returns the sheets: shells whose volume is mostly a matter of their lids."""
    added = lids(surface)
    given = len(surface.faces)
    closed = Surface(surface.vertices, np.vstack([surface.faces, added.faces]))
    shells, lid_areas = closed.shells, closed.areas[given:]

    def over_lids(values: Floats) -> Floats:
        return shells.total(np.pad(values, (given, 0)))

    leeway = over_lids(lid_areas * (added.warps[added.hole] / 2 + welded.noise))
    mostly_lid = over_lids(lid_areas) >= _MOSTLY_LID * (shells.total(closed.areas) - over_lids(lid_areas))
    in_sheet = (mostly_lid & (np.abs(closed.shell_volumes) <= leeway))[shells.labels]

    sizes = np.bincount(added.hole, lid_areas * ~(in_sheet | closed.thinner_than(welded.noise))[given:])
    if holes := int(np.count_nonzero(sizes)):
        largest_first = added.centres[np.argsort(-sizes)[:holes]]
        doubts.append(
            f"the mesh has {counted(holes, 'hole')} ({places(largest_first)}), "
            f"closed by guessing {sizes.sum() / closed.areas[~in_sheet].sum():.2%} of its area"
        )
    votes = np.pad(votes, (0, len(added.faces)))
    kept = Surface(surface.vertices, closed.faces[~in_sheet]) if in_sheet.any() else closed
    return kept, votes[~in_sheet], surface.faces[in_sheet[:given]]


def _unfolded(surface: Surface, votes: Floats, doubts: list[str]) -> tuple[Surface, Floats]:
    counts = unfold(surface)
    if counts is None:
        return surface, votes
    # Where two such bodies overlap their faces cancel, which looks just like a gap between them.
    place = places(surface.vertices[surface.faces[counts.argmin(), :1]])
    doubts.append(f"bodies that are joined face opposite ways, so what they enclose was guessed ({place})")
    mended = Surface(surface.vertices, turned(surface.faces, counts < 0)[counts != 0])
    if len(mended.faces) and not len(mended.open_sides):
        return mended, (votes * counts)[counts != 0]
    return surface, votes


def _account_for(left_out: Surface, triangles: Floats, noise: float, doubts: list[str]) -> None:
    """A wall within the material changes nothing. One outside it may be the remains of a body."""
    faces = np.flatnonzero(~left_out.thinner_than(noise))
    spots = points_behind(left_out, faces, np.zeros(len(faces)))
    outside = spots[windings(triangles, spots) <= 0]
    if len(outside):
        doubts.append(
            f"left out {counted(len(outside), 'triangle')} of sheets, which enclose nothing "
            f"({places(outside)})"
        )


def _turns(votes: Floats) -> list[str]:
    wrong, right = np.count_nonzero(votes < 0), np.count_nonzero(votes > 0)
    if not wrong:
        return []
    if not right:
        return ["the mesh was inside out, and has been turned"]
    return [f"turned {wrong:,} of {wrong + right:,} triangles, which faced the wrong way"]
