"""What a mesh is made of, and what is wrong with it."""

from dataclasses import dataclass

import numpy as np

from voxmodel.mesh.holes import rims
from voxmodel.mesh.labels import components
from voxmodel.mesh.mesh import Mesh
from voxmodel.mesh.patches import reconcile
from voxmodel.mesh.rounding import EXACT, Rounding
from voxmodel.mesh.surface import Surface
from voxmodel.mesh.weld import weld


@dataclass(frozen=True)
class Topology:
    """Counts after welding. `defects` has only the kinds that occur. `genus` needs a closed manifold."""

    vertices: int
    edges: int
    faces: int
    shells: int
    euler_characteristic: int
    genus: int | None
    defects: dict[str, int]


def describe(mesh: Mesh, rounding: Rounding = EXACT) -> Topology:
    welded = weld(mesh, rounding)
    surface = welded.surface
    vertices, edges, faces = len(np.unique(surface.faces)), len(surface.valence), len(surface.faces)
    first_sides = surface.edges.firsts[surface.edges.labels]
    shells = len(components(faces, np.arange(3 * faces) // 3, first_sides // 3).firsts)
    pinches = _pinched_vertices(surface)
    corners = mesh.vertices[mesh.faces]
    collapsed = (corners == np.roll(corners, 1, axis=1)).all(axis=2).any(axis=1)
    agreeing = reconcile(surface)
    defects = {
        "unwelded_vertices": welded.near_vertices,
        "t_junctions": welded.t_junctions,
        "holes": len(rims(agreeing.surface)),
        "boundary_edges": np.count_nonzero(surface.valence == 1),
        "nonmanifold_edges": np.count_nonzero(surface.valence > 2),
        "nonmanifold_vertices": pinches,
        "flipped_faces": np.count_nonzero(agreeing.votes < 0),
        "duplicate_faces": faces - len(surface.twins.firsts),
        "zero_area_faces": collapsed.sum() + surface.thinner_than(welded.noise).sum(),
    }
    euler = vertices - edges + faces
    has_genus = (surface.valence == 2).all() and not pinches and not defects["holes"]
    genus = shells - euler // 2 if has_genus else None
    return Topology(
        vertices, edges, faces, shells, euler, genus, {k: int(n) for k, n in defects.items() if n}
    )


def _pinched_vertices(surface: Surface) -> int:
    """The vertices whose faces form more than one fan."""
    sides, firsts = np.arange(len(surface.starts)), surface.edges.firsts[surface.edges.labels]
    following = sides - sides % 3 + (sides + 1) % 3
    upward = surface.senses > 0
    low_corners, high_corners = np.where(upward, sides, following), np.where(upward, following, sides)
    fans = components(
        len(sides),
        np.concatenate([low_corners, high_corners]),
        np.concatenate([low_corners[firsts], high_corners[firsts]]),
    )
    return int(np.count_nonzero(np.bincount(surface.starts[fans.firsts]) > 1))
