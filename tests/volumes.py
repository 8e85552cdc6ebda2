"""A grid that shows any swap, flip or shift."""

import numpy as np

import voxmodel as vm

TURNED = np.array([[0.6, 0.8, 0], [0, 0, 1], [-0.8, 0.6, 0]])  # And left-handed.


def lopsided(voxel=0.5):
    solid = (vm.box((6, 2, 1)) | vm.box((1, 4, 1.5)) | vm.sphere(1.2).translate((5, 1, 2))).translate(
        (40, -21, 7)
    )
    return vm.to_grid(solid, voxel=voxel)


def greys(dtype=np.uint8, shape=(5, 6, 7)):
    return np.random.default_rng(2).integers(0, 100, shape).astype(dtype)


def centres(cells):
    """Of the solid cells, in a fixed order."""
    is_tree = isinstance(cells, vm.Octree)
    return in_order(cells.to_points() if is_tree else cells.positions(np.argwhere(cells.occupied) + 0.5))


def in_order(points):
    return points[np.lexsort(points.round(3).T)]
