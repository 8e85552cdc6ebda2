"""Random CSG trees, each with a plain NumPy function that says independently what is inside it."""

import itertools
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import voxmodel as vm
from voxmodel.solids.solid import Call
from voxmodel.solids.threads import Thread

CUBE_CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
CUBE_FACES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def mesh_box(size, center=False):
    return vm.polyhedron((CUBE_CORNERS - 0.5 * center) * size, CUBE_FACES)


both_boxes = pytest.mark.parametrize("box", [vm.box, mesh_box], ids=["csg", "mesh"])


class Model(NamedTuple):
    solid: vm.Solid
    holds: Callable  # From points (n, 3) to Booleans.


def _in_box(p, size):
    return ((p > 0) & (p < size)).all(axis=-1)


def _radius(p):
    return np.hypot(p[..., 0], p[..., 1])


def _voxels(rng, size):
    data = rng.random((3, 4, 5)) < 0.6
    spacing = size / data.shape

    def holds(p):
        index = np.clip(np.floor(p / spacing).astype(int), 0, np.array(data.shape) - 1)
        return _in_box(p, size) & data[tuple(np.moveaxis(index, -1, 0))]

    return Model(vm.as_solid(vm.Grid(data, spacing=spacing)), holds)


def _frustum(bottom, top, height):
    def holds(p):
        return (
            (p[..., 2] > 0)
            & (p[..., 2] < height)
            & (_radius(p) < bottom + (top - bottom) * p[..., 2] / height)
        )

    return Model(vm.cylinder(top, height) if bottom == top else vm.cone(bottom, height, top), holds)


def _pyramid(_, s):
    return Model(
        vm.pyramid(s),
        lambda p: (p[..., 2] > 0) & (np.abs(2 * p / s - 1)[..., :2].max(axis=-1) < 1 - p[..., 2] / s[2]),
    )


def _hyperboloid(_, s):
    solid = vm.quadric(np.diag([1, 1, -s[0], -s[1] / 8])) & vm.box(s, center=True)
    return Model(
        solid, lambda p: _in_box(p + s / 2, s) & (_radius(p) ** 2 < s[0] * p[..., 2] ** 2 + s[1] / 8)
    )


def _superellipsoid(rng, s):
    n, e = rng.uniform(0.3, 2.2, 2)

    def holds(p):
        x, y, z = np.moveaxis(np.abs(2 * p / s), -1, 0)
        return (x ** (2 / e) + y ** (2 / e)) ** (e / n) + z ** (2 / n) < 1

    return Model(vm.superellipsoid(s / 2, n, e), holds)


def _gyroid(_, s):
    def holds(p):
        angles = 2 * np.pi * p / 1.7
        return _in_box(p, s) & ((np.sin(angles) * np.cos(np.roll(angles, -1, axis=-1))).sum(axis=-1) < 0.2)

    return Model(vm.gyroid(1.7, level=0.2) & vm.box(s), holds)


def _every_function(x, y, z):
    ripple = np.maximum(np.tanh(x * y), abs(z) ** 1.5) - np.minimum(
        np.log(1.5 + y), np.cos(3 * x) / (2 + z**3)
    )
    return np.hypot(x, y) + ripple / 2 - np.exp(-z) * np.sqrt(0.6 - x) + np.tan(y / 2) / 9


def _implicit(function, s, traced):
    def holds(p):
        with np.errstate(all="ignore"):
            return _in_box(p + s / 2, s) & (function(*np.moveaxis(p, -1, 0)) < 0)

    return Model(
        vm.implicit(function(vm.x, vm.y, vm.z) if traced else function, [-s / 2, s / 2], lipschitz=1), holds
    )


def opaque_leaf(_, s):
    """Too slow for the random trees."""
    return _implicit(lambda x, y, z: np.hypot(np.hypot(x, y) - 0.3, z) - 0.25, s, traced=False)


def _thread(_, sizes):
    radius, pitch, height = sizes[0] / 2, sizes[0] / 4, sizes[1]

    def holds(p):
        turns = p[..., 2] / pitch - np.arctan2(p[..., 1], p[..., 0]) / (2 * np.pi)
        depth = np.clip(np.abs(turns - np.rint(turns)) - 1 / 16, 0, 5 / 16) * 3**0.5 * pitch
        return (_radius(p) < radius - depth) & (p[..., 2] > 0) & (p[..., 2] < height)

    rod = Thread(radius, pitch, height / pitch + 2, Call("thread")).translate((0, 0, -pitch))
    return Model(rod & vm.cylinder(2 * radius, height), holds)


# Each takes a generator and three sizes.
LEAVES = {
    "box": lambda _, s: Model(vm.box(s), lambda p: _in_box(p, s)),
    "mesh": lambda _, s: Model(mesh_box(s), lambda p: _in_box(p, s)),
    "voxels": _voxels,
    "wedge": lambda _, s: Model(
        vm.wedge(s), lambda p: _in_box(p, s) & (p[..., 0] / s[0] + p[..., 2] / s[2] < 1)
    ),
    "pyramid": _pyramid,
    "sphere": lambda _, s: Model(vm.sphere(s[0] / 2), lambda p: np.linalg.norm(p, axis=-1) < s[0] / 2),
    "ellipsoid": lambda _, s: Model(vm.ellipsoid(s / 2), lambda p: np.linalg.norm(p / s, axis=-1) < 0.5),
    "cylinder": lambda _, s: _frustum(s[0] / 2, s[0] / 2, s[1]),
    "cone": lambda _, s: _frustum(s[0] / 2, 0, s[1]),
    "frustum": lambda _, s: _frustum(s[0] / 2, s[2] / 2, s[1]),
    "torus": lambda _, s: Model(
        vm.torus(s[0] / 2, s[1] / 4), lambda p: np.hypot(_radius(p) - s[0] / 2, p[..., 2]) < s[1] / 4
    ),
    "hyperboloid": _hyperboloid,
    "thread": _thread,
    "superellipsoid": _superellipsoid,
    "gyroid": _gyroid,
    "formula": lambda _, s: _implicit(_every_function, s, traced=True),
}
FLAT = ["box", "mesh", "voxels", "wedge", "pyramid"]


def rigid_motion(rng, reach=0.5):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.random(rng=rng).as_matrix(), rng.uniform(-reach, reach, 3)
    return matrix


def moved(model, matrix):
    inverse = np.linalg.inv(matrix)
    return Model(model.solid.transform(matrix), lambda p: model.holds(p @ inverse[:3, :3].T + inverse[:3, 3]))


def random_leaf(rng, kinds=tuple(LEAVES), aligned=False):
    """With `aligned`, sizes and places are multiples of 1/2, so faces coincide and round things touch."""
    make = {**LEAVES, "opaque": opaque_leaf}[rng.choice(kinds)]
    matrix = np.eye(4)
    if aligned:
        matrix[:3, :3] = np.eye(3)[rng.permutation(3)] * rng.choice([-1, 1], 3)
        matrix[:3, 3] = rng.integers(-1, 2, 3) / 2
        return moved(make(rng, rng.integers(1, 3, 3).astype(float)), matrix)
    if rng.random() < 0.4:
        matrix[:3, :3] = (np.eye(3) + rng.uniform(-0.3, 0.3, (3, 3))) * rng.choice([-1, 1], 3)
    return moved(make(rng, rng.uniform(0.8, 2.2, 3)), rigid_motion(rng) @ matrix)


_OPERATIONS = [
    (operator.or_, operator.or_),
    (operator.or_, operator.or_),
    (operator.and_, operator.and_),
    (operator.sub, lambda a, b: a & ~b),
    (lambda a, b: ~(~a | b), lambda a, b: a & ~b),
    (operator.xor, operator.xor),
]


def random_tree(rng, leaves=4, **options):
    if leaves == 1:
        return random_leaf(rng, **options)
    left = rng.integers(1, leaves)
    a, b = random_tree(rng, left, **options), random_tree(rng, leaves - left, **options)
    on_solids, on_arrays = _OPERATIONS[rng.integers(len(_OPERATIONS))]
    return Model(on_solids(a.solid, b.solid), lambda p: on_arrays(a.holds(p), b.holds(p)))


def centres(origin, spacing, shape):
    """Shape (*shape, 3)."""
    return origin + (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * spacing


def filled(grid):
    """The lattice indices of a grid's solid cells, for grids made with `voxel=`."""
    return set(
        map(tuple, (np.argwhere(grid.data) + np.rint(grid.origin / grid.spacing).astype(int)).tolist())
    )


allow_empty = pytest.mark.filterwarnings("ignore:the solid is empty", "ignore:no voxel is filled")
