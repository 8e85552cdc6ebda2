"""From any set of triangles to a closed mesh that faces outward, with an account of what that took."""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.closing import Body, body_of
from voxmodel.mesh.doubles import unify
from voxmodel.mesh.leeway import NO_LEEWAY, Leeway, joined
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.nesting import BuriedShell, buried_shells, inside_out
from voxmodel.mesh.sheets import strays
from voxmodel.mesh.soups import without_soup
from voxmodel.mesh.surface import Surface
from voxmodel.mesh.warps import doubt_about
from voxmodel.mesh.weld import Welded, without_unused
from voxmodel.mesh.wording import counted, places
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError


class Repaired(NamedTuple):
    mesh: Mesh
    notes: list[str]  # Repairs whose outcome is certain.
    doubts: list[str]  # Repairs that took a guess.
    leeways: list[Leeway]  # What each step leaves open.
    area: float
    buried: list[BuriedShell]
    sheets: Mesh | None  # The triangles that were left out.


def repair(welded: Welded, warps: Leeway = NO_LEEWAY, segments: Floats | None = None) -> Repaired:
    """`warps` are the faces that were not flat, and `segments` (n, 2, 3) the lines and points beside them."""
    if not len(welded.surface.faces):
        raise InputError("the mesh has no triangles with any area")
    welded = without_soup(welded)
    doubts = list(welded.doubts)
    given, doubles = unify(welded.surface, welded.possibly_rounded + 2 * welded.leeway.farthest)
    body = body_of(given, welded, doubts)
    surface, buried = body.surface, buried_shells(body.surface)
    doubts += _assumptions(body, buried)
    if not doubts and len(spots := inside_out(surface)):
        doubts.append(
            f"part of the mesh is inside out, and what it encloses was taken as empty ({places(spots)})"
        )
    notes = _turns(body.votes)
    if segments is not None and len(segments):
        _account_for(segments, surface, welded, notes, doubts)
    split = _split(joined(warps, doubles), welded, abs(float(surface.shell_volumes.sum())), doubts)
    mesh = Mesh(*without_unused(surface.vertices, surface.faces))
    sheets = Mesh(*without_unused(surface.vertices, body.sheets)) if len(body.sheets) else None
    return Repaired(mesh, notes, doubts, [welded.leeway, split], float(surface.areas.sum()), buried, sheets)


def _assumptions(body: Body, buried: list[BuriedShell]) -> list[str]:
    found = []
    if len(body.guesses):
        found.append(
            f"the faces of {counted(len(body.guesses), 'shell')} do not tell a void from a body, "
            f"so that was guessed ({places(body.guesses)})"
        )
    if buried:
        volume = sum(shell.volume for shell in buried)
        found.append(
            f"filled {counted(len(buried), 'buried shell')} that may be meant as hollow "
            f"({places(np.array([shell.point for shell in buried]))}), with a volume of {volume:.6g}. "
            "Make a cavity's faces point into it, and remove a body that is within another"
        )
    if len(body.spots):
        found.append(
            f"left out {counted(len(body.spots), 'triangle')} of sheets, which enclose nothing "
            f"({places(body.spots)})"
        )
    return found


def _account_for(
    segments: Floats, body: Surface, welded: Welded, notes: list[str], doubts: list[str]
) -> None:
    """A line outside the material may stand for a wire or a rod. A point stands for no shape."""
    outside, spots = strays(body, segments, welded.possibly_rounded + welded.leeway.farthest)
    is_point = (segments[outside, 0] == segments[outside, 1]).all(axis=1)
    for noun, found, said in (("line", spots[~is_point], doubts), ("point", spots[is_point], notes)):
        if len(found):
            said.append(f"left out {counted(len(found), noun)} outside the solid ({places(found)})")


def _split(warps: Leeway, welded: Welded, volume: float, doubts: list[str]) -> Leeway:
    """What the split of faces that are not flat leaves open, unless that is so much as to be a doubt."""
    if doubt := doubt_about(warps, welded.possibly_rounded, welded.size, max(volume, welded.noise**3)):
        doubts.append(doubt)
        return NO_LEEWAY
    # A warp within the file's digits moves no surface further than those do, but it still holds volume.
    real = warps.distances > welded.noise
    distances = np.where(warps.distances > welded.rounded, warps.distances, 0)
    return Leeway(warps.triangles[real], distances[real], warps.volumes[real])


def _turns(votes: Floats) -> list[str]:
    wrong, right = np.count_nonzero(votes < 0), np.count_nonzero(votes > 0)
    if not wrong:
        return []
    if not right:
        return ["the mesh was inside out, and has been turned"]
    return [f"turned {wrong:,} of {wrong + right:,} triangles, which faced the wrong way"]
