"""Two sheets that touch may also pass through each other, which no ball in both of them can show."""

from dataclasses import replace

import numpy as np

from voxmodel.analysis.clash.verdict import Pair
from voxmodel.mesh.surface import lengths
from voxmodel.runtime.arrays import Bools, Floats, frozen
from voxmodel.solids.bounds import meeting_pairs
from voxmodel.solids.flatten import flatten
from voxmodel.solids.polyhedron import Polyhedron, placed_vertices
from voxmodel.solids.solid import Solid


def judged_as_sheets(contact: Pair, one: Solid, other: Solid) -> Pair:
    """For the foils of two sheets. It is an overlap if an edge of one goes well through a triangle of the other."""
    first, second = _triangles(one), _triangles(other)
    both = np.concatenate([first, second])
    pairs = np.array(list(meeting_pairs(np.stack([both.min(axis=1), both.max(axis=1)], axis=1)))).reshape(
        -1, 2
    )
    a, b = both[pairs[(pairs[:, 0] < len(first)) & (pairs[:, 1] >= len(first))].T]
    cross = _straddle(a, b, contact.tolerance) & _straddle(b, a, contact.tolerance)
    a, b = a[cross], b[cross]
    points = np.concatenate([_piercings(*order, contact.tolerance) for order in ((a, b), (b, a))])
    return (
        replace(contact, status="overlap", point=frozen(points[0]), nearest=None) if len(points) else contact
    )


def _triangles(foil: Solid) -> Floats:
    flat = flatten(foil)
    leaves = zip(flat.leaves, flat.matrices)
    return np.concatenate(
        [placed_vertices(leaf, matrix)[leaf.faces] for leaf, matrix in leaves if isinstance(leaf, Polyhedron)]
    )


def _straddle(triangles: Floats, others: Floats, tolerance: float) -> Bools:
    """Whether each has corners well to both sides of the other's plane."""
    normals = np.cross(others[:, 1] - others[:, 0], others[:, 2] - others[:, 0])
    heights = np.einsum("ijk,ik->ij", triangles - others[:, :1], normals)
    return np.asarray(np.minimum(heights.max(axis=1), -heights.min(axis=1)) > tolerance * lengths(normals))


def _piercings(edges_of: Floats, faces: Floats, tolerance: float) -> Floats:
    onward = np.roll(faces, -1, axis=1) - faces
    normals = np.cross(onward[:, 0], onward[:, 1])
    is_wide = lengths(normals) > tolerance * np.linalg.norm(onward, axis=2).max(
        axis=1
    )  # Not the foil's own rim.
    edges_of, faces, onward, normals = edges_of[is_wide], faces[is_wide], onward[is_wide], normals[is_wide]
    heights = np.einsum("ijk,ik->ij", edges_of - faces[:, :1], normals / lengths(normals)[:, None])
    after = np.roll(heights, -1, axis=1)
    face, edge = np.nonzero((heights * after < 0) & (np.minimum(abs(heights), abs(after)) > tolerance))
    start, end, share = (
        edges_of[face, edge],
        edges_of[face, (edge + 1) % 3],
        heights / (heights - after + 1e-300),
    )
    points = start + (end - start) * share[face, edge, None]
    sides = np.einsum("ijk,ik->ij", np.cross(onward[face], points[:, None] - faces[face]), normals[face])
    return np.asarray(points[(sides >= 0).all(axis=1)])
