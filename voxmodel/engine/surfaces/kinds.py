"""The kinds of surface that there are. A new one needs its module, and a line here or a call of `register`."""

import numpy as np

from voxmodel.engine.surfaces import flanks, formula, function, layer, mesh, plane, quadric, torus, voxels
from voxmodel.engine.surfaces.contract import Kind
from voxmodel.runtime.arrays import Array, Bools

# Every kernel is compiled for these. The first three are in the order of their numbers in `solids.shapes`.
COMMON = (plane.KIND, quadric.KIND, torus.KIND, mesh.KIND)

# A model with any of these has a second set of kernels, so that others need not wait for their code.
RARE = (
    voxels.KIND,
    formula.KIND,
    function.KIND,
    layer.KIND,
    flanks.KIND,
)

_registered: list[Kind] = []


def register(kind: Kind) -> None:
    """Adds a kind from outside the package. Kernels for the models that have it are not cached."""
    _registered.append(kind)


def all_kinds() -> tuple[Kind, ...]:
    return (*COMMON, *RARE, *_registered)


def of_kinds(surfaces: Array, supplying: str) -> Bools:
    """Which surfaces are of a kind that has this optional part of the contract."""
    return np.asarray(np.array([bool(getattr(kind, supplying)) for kind in all_kinds()])[surfaces["kind"]])
