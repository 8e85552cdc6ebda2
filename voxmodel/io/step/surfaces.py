"""Surface bodies: shapes that a file gives no inside. What they may mean depends on the solids around them.

An open one has no volume. Within material it is a mark, such as a cosmetic thread, but elsewhere it may be a
part that failed to close. A closed one is taken as a solid, but within another it may be a cavity.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.mesh.probes import windings
from voxmodel.mesh.surface import Surface, lengths
from voxmodel.runtime.arrays import Bools, Floats
from voxmodel.runtime.errors import warn
from voxmodel.solids.polyhedron import Polyhedron

_SAMPLED_TRIANGLES = 500
_SPOTS = np.vstack([np.full(3, 1 / 3), 0.01 + 0.97 * np.eye(3)])  # The centre, and near each corner.
_NOISE = 1e-7  # Of a body's size.


@dataclass(frozen=True, eq=False)
class Body:
    mesh: Mesh
    deviation: float
    name: str  # Of its part, or else of the nearest assembly that has one.
    is_closed: bool
    is_settled: bool  # A solid, or a surface whose meaning is known.
    box: Floats
    matrix: Floats = field(default_factory=lambda: np.eye(4))

    @classmethod
    def open(cls, mesh: Mesh, deviation: float, name: str) -> "Body":
        return cls(mesh, deviation, name, is_closed=False, is_settled=False, box=mesh.bounds)

    @classmethod
    def closed(cls, solid: Polyhedron, name: str, is_solid: bool) -> "Body":
        return cls(solid.mesh, solid.deviation, name, True, is_solid, solid.mesh.bounds)

    def moved(self, matrix: Floats) -> "Body":
        corners = _placed(matrix, np.stack(np.meshgrid(*self.box.T), axis=-1).reshape(-1, 3))
        return replace(
            self, box=np.array([corners.min(axis=0), corners.max(axis=0)]), matrix=matrix @ self.matrix
        )


class SurfaceBodies:
    """Each is judged in the smallest assembly that buries it, so once for all instances of that."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._marks: list[str] = []
        self._cavities: list[str] = []

    def settle(self, bodies: list[Body]) -> list[Body]:
        """The `bodies` of one assembly, less what is settled by them."""
        solids = [body for body in bodies if body.is_closed]
        if not solids or all(body.is_settled for body in bodies):
            return bodies
        boxes = np.array(
            [(solid.box[0] - solid.deviation, solid.box[1] + solid.deviation) for solid in solids]
        )

        def judged(body: Body) -> Body | None:
            reach = body.deviation + _NOISE * np.ptp(body.box, axis=0).max()
            meets = ((boxes[:, 0] <= body.box[1] + reach) & (boxes[:, 1] >= body.box[0] - reach)).all(axis=1)
            around = [solids[index] for index in np.flatnonzero(meets) if solids[index] is not body]
            if body.is_closed:
                around = [solid for solid in around if _holds(solid.box, body.box, reach + solid.deviation)]
            if not around:
                return body
            sides = _material_beside(body, around, reach + max(solid.deviation for solid in around))
            if body.is_closed and sides.all(axis=0).mean() > 0.5:
                self._cavities.append(body.name)
                return replace(body, is_settled=True)
            if not body.is_closed and sides.any(axis=0).all():
                self._marks.append(body.name)
                return None
            return body

        return list(filter(None, (body if body.is_settled else judged(body) for body in bodies)))

    def doubts(self, bodies: list[Body]) -> tuple[str, ...]:
        """Warns of all that was left out or guessed, given the `bodies` of the whole file."""
        if self._marks:
            warn(self._about(self._marks, "left out a surface with no thickness that lies in or on a solid"))
        doubts = []
        if sheets := [body.name for body in bodies if not body.is_closed]:
            doubts.append(
                self._about(sheets, "left out a surface with no thickness, which may be meant as a solid")
            )
        if self._cavities:
            doubts.append(
                self._about(
                    self._cavities,
                    "a closed surface within another body was taken as a solid, but may be a cavity",
                )
            )
        for doubt in doubts:
            warn(doubt)
        return tuple(doubts)

    def _about(self, names: list[str], what: str) -> str:
        place = f", part {names[0]!r}" if names[0] else ""
        return f"{self._path}{place}: {what}" + " (not the only one)" * (len(names) > 1)


def _holds(outer: Floats, inner: Floats, margin: float) -> bool:
    return bool((outer[0] - margin <= inner[0]).all() and (inner[1] <= outer[1] + margin).all())


def _placed(matrix: Floats, points: Floats) -> Floats:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def _material_beside(body: Body, solids: list[Body], distance: float) -> Bools:
    """For points spread over `body`, whether there is material at `distance` before and behind: shape (2, n)."""
    faces = body.mesh.faces[:: len(body.mesh.faces) // _SAMPLED_TRIANGLES + 1]
    surface = Surface(_placed(body.matrix, body.mesh.vertices), faces)
    kept = surface.areas > 0
    steps = (distance * surface.normals[kept] / lengths(surface.normals[kept])[:, None])[:, None]
    spots = _SPOTS @ surface.vertices[surface.faces[kept]]
    points = np.stack([spots + steps, spots - steps]).reshape(-1, 3)
    inside = np.zeros(len(points), bool)
    for solid in solids:
        local = _placed(np.asarray(np.linalg.inv(solid.matrix), np.float64), points)
        inside |= windings(solid.mesh.vertices[solid.mesh.faces], local) > 0
    return inside.reshape(2, -1)
