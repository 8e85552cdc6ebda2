"""Making a welded surface closed and facing outward, and finding what that left outside the material."""

from typing import NamedTuple

import numpy as np

from voxmodel.mesh.cells import two_sided_cells
from voxmodel.mesh.holes import Lids, lids
from voxmodel.mesh.patches import reconcile
from voxmodel.mesh.probes import farthest_from, points_behind, windings_of
from voxmodel.mesh.sheets import bare_faces
from voxmodel.mesh.shells import face_outward, unfold
from voxmodel.mesh.surface import Surface, turned
from voxmodel.mesh.weld import Welded
from voxmodel.mesh.wording import counted, places
from voxmodel.runtime.arrays import Bools, Floats, Ints
from voxmodel.runtime.errors import InputError

_MOSTLY_LID = 0.7  # Of the area that was given.
_HEAP, _FEWEST_IN_A_HEAP = 4, 200  # Its height over the warp of its rim, and its triangles.
_THICKEST_SHEET = 1e-4  # Of the mesh's size, however poor its digits.


class SheetError(InputError):
    """All of a mesh is sheets."""


class Body(NamedTuple):
    surface: Surface  # Closed, and facing outward.
    votes: Floats
    guesses: Floats  # A point on each shell that might be either a void or a body.
    sheets: Ints  # The faces that have no material on either side.
    spots: Floats  # A point on each of those.


def body_of(given: Surface, welded: Welded, doubts: list[str]) -> Body:
    depth = max(min(welded.rounded + welded.leeway.farthest, _THICKEST_SHEET * welded.size), welded.noise)
    surface, votes, left_out = reconcile(given)
    if len(surface.open_sides):
        surface, votes, sheets = _close_holes(surface, votes, welded, depth, doubts)
        left_out = np.vstack([left_out, sheets])
    surface, votes = _unfolded(surface, votes, doubts)
    body = _audited(surface, votes, left_out, depth)
    if len(body.sheets) and len((cells := two_sided_cells(given, body.sheets, depth)).faces):
        surface = Surface(surface.vertices, np.vstack([body.surface.faces, cells.faces]))
        body = _audited(surface, np.pad(body.votes, (0, len(cells.faces))), body.sheets, depth)
        body = body._replace(guesses=np.vstack([body.guesses, cells.guesses]))
    if not (np.abs(body.surface.shell_volumes) > welded.noise * body.surface.shell_areas).any():
        raise SheetError("the mesh is a sheet that encloses nothing. Give it a thickness, or close it")
    return body


def _audited(surface: Surface, votes: Floats, left_out: Ints, depth: float) -> Body:
    """Turns the shells, and holds whatever was dropped or left to cancel against the outcome."""
    shells = surface.shells
    is_flat = np.abs(surface.shell_volumes) <= depth * surface.shell_areas / 2
    if (
        is_flat.any()
        and (flat := (is_flat & (shells.total(surface.may_be_doubled) > 0))[shells.labels]).any()
    ):
        left_out = np.vstack([left_out, surface.faces[flat]])
        surface, votes = Surface(surface.vertices, surface.faces[~flat]), votes[~flat]
    if not len(surface.faces):
        return Body(surface, votes, np.empty((0, 3)), left_out, surface.vertices[left_out].mean(axis=1))

    turn, guesses = face_outward(surface, votes)
    if turn.any():
        surface, votes = Surface(surface.vertices, turned(surface.faces, turn)), np.where(turn, -votes, votes)
    suspects = surface.faces[surface.may_be_doubled | _in_joined_voids(surface)]
    return Body(surface, votes, guesses, *bare_faces(surface, left_out, suspects, depth))


def _in_joined_voids(surface: Surface) -> Bools:
    """A void that has its corners in common with a body may be only the back of that body's faces."""
    in_void = (surface.shell_volumes < 0)[surface.shells.labels]
    if not in_void.any():
        return in_void
    owners = np.full(len(surface.vertices), -1)
    owners[surface.faces[in_void]] = surface.shells.labels[in_void, None]
    is_shared = np.zeros(len(owners), bool)
    is_shared[surface.faces[~in_void]] = True
    counts = np.bincount(owners[is_shared & (owners >= 0)], minlength=len(surface.shell_volumes))
    return (counts >= 3)[surface.shells.labels]


def _close_holes(
    surface: Surface, votes: Floats, welded: Welded, depth: float, doubts: list[str]
) -> tuple[Surface, Floats, Ints]:
    """Also takes out and returns the sheets: shells that are mostly lid, or only lie on closed ones."""
    added = lids(surface)
    given = len(surface.faces)
    closed = Surface(surface.vertices, np.vstack([surface.faces, added.faces]))
    shells, lid_areas = closed.shells, closed.areas[given:]

    def over_lids(values: Floats) -> Floats:
        return shells.total(np.pad(values, (given, 0)))

    leeway = over_lids(lid_areas * (added.warps[added.hole] / 2 + welded.noise))
    mostly_lid = over_lids(lid_areas) >= _MOSTLY_LID * (shells.total(closed.areas) - over_lids(lid_areas))
    is_sheet = mostly_lid & (np.abs(closed.shell_volumes) <= leeway)
    is_sheet &= ~_are_heaps(closed, given, added, is_sheet)
    in_sheet = (is_sheet | _are_skins(closed, given, is_sheet, depth))[shells.labels]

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


def _are_heaps(closed: Surface, given: int, added: Lids, tried: Bools) -> Bools:
    """The shells that rise from a rim far more than it is warped, as a scanned pile does from a rough floor."""
    shells, found = closed.shells, np.zeros(len(tried), bool)
    warps = np.zeros(len(tried))
    np.maximum.at(warps, shells.labels[given:], added.warps[added.hole])
    for shell in np.flatnonzero(tried & (warps > 0) & (np.bincount(shells.labels) > _FEWEST_IN_A_HEAP)):
        faces = np.flatnonzero(shells.labels == shell)
        normal = closed.normals[faces[faces >= given]].sum(axis=0)
        heights = closed.vertices[closed.faces[faces]] @ normal
        found[shell] = np.ptp(heights) > _HEAP * warps[shell] * np.linalg.norm(normal) > 0
    return found


def _are_skins(closed: Surface, given: int, skipped: Bools, depth: float) -> Bools:
    """The open shells that are second copies of part of a closed one. The first `given` faces are no lids."""
    labels, found = closed.shells.labels, np.zeros(len(skipped), bool)
    found[labels[given:]] = True
    whole, tried = closed.faces[~found[labels]], np.flatnonzero((found & ~skipped)[labels])
    if not len(whole) or not len(tried):
        return np.zeros_like(found)
    is_off = farthest_from(closed.vertices[whole], closed.vertices[closed.faces[tried]]) > depth
    # A lid across empty space would add material, as where a plug lacks its top.
    is_off &= (tried < given) | (windings_of(closed.vertices, whole, points_behind(closed, tried, 0.0)) == 0)
    found[labels[tried[is_off]]] = False
    return found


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
