"""How thin a part's leaves are, which decides how far rounding can move their rims."""

import math
from typing import NamedTuple

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.mesh import Mesh
from voxmodel.mesh.placing import once_a_mesh
from voxmodel.runtime.arrays import EPS, Array, Floats
from voxmodel.solids.polyhedron import Polyhedron
from voxmodel.solids.shapes import CUBE, INFINITE_CYLINDER, Primitive, frustum

# Their faces meet squarely, however thin they are, unless they are sheared.
_BLUNT = (CUBE, INFINITE_CYLINDER, frustum(1.0, 1.0))
_SAMPLE, _STOUT = 2000, 20


class Aspect(NamedTuple):
    """Squashing an unbounded leaf magnifies rounding, so both figures are made worse by that factor."""

    slenderness: float  # The most that a leaf with a sharp rim is longer than it is thick.
    thinnest: float  # The least thickness of any leaf.


def aspect_of(placed: Instances) -> Aspect:
    linear, is_blunt = placed.flat.matrices[:, :3, :3].copy(), np.zeros(len(placed.flat.leaves), bool)
    for index, leaf in enumerate(placed.flat.leaves):
        is_blunt[index] = isinstance(leaf, Primitive) and leaf.shape in _BLUNT
        if isinstance(leaf, Polyhedron) and len(leaf.vertices) > 3:
            linear[index] = linear[index] @ _spread(leaf.mesh)
    directions = linear / np.maximum(np.linalg.norm(linear, axis=1, keepdims=True), 1e-300)
    sizes = np.linalg.svd(linear, compute_uv=False)
    shapes = np.linalg.svd(np.where(is_blunt[:, None, None], directions, linear), compute_uv=False)
    squashing = _most_unlike(sizes[~np.isfinite(placed.boxes).all(axis=(1, 2))])
    return Aspect(_most_unlike(shapes) * squashing, float(sizes[:, 2].min(initial=math.inf)) / squashing)


@once_a_mesh
def _spread(mesh: Mesh) -> Floats:
    """Of its vertices. A sample of them will do, unless it shows a thin shape."""
    sample = mesh.vertices[:: len(mesh.vertices) // _SAMPLE + 1]
    for vertices in (sample, mesh.vertices):
        found = 2 * np.transpose(
            np.linalg.qr((vertices - vertices.mean(axis=0)) / math.sqrt(len(vertices)), mode="r")
        )
        if _most_unlike(np.linalg.svd(found[None], compute_uv=False)) < _STOUT:
            break
    return np.asarray(found)


def _most_unlike(sizes: Array) -> float:
    """The greatest ratio within any row of three falling sizes."""
    return float((sizes[:, 0] / np.maximum(sizes[:, 2], EPS * sizes[:, 0])).max(initial=1))
