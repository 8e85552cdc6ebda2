"""A bound on the gap between two curved faces that follow each other, as in a bearing, however large their cells.

Where one solid has f ≤ 0, g is at least g + λ·f for any λ ≥ 0 (the S-procedure), and for such faces that is nearly
constant. The other solid has g ≤ 0, so the gap is at least that height over the steepest slope of g between the two.
"""

import math

import numpy as np

from voxmodel.engine.clipping.slabs import Slabs, patch_at
from voxmodel.engine.surfaces.patch import Patch, curve_times, gradient_at, slab_bounds
from voxmodel.engine.tape import TapeRef, Tapes, fits_table, holds_only_if, truth_table
from voxmodel.runtime.arrays import EPS, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import (
    Vec,
    add,
    along,
    dot,
    highest,
    length,
    lowest,
    reach,
    scaled,
    store,
    sub,
    vec,
)

# A quadric about a cell's centre, which is at most `remainder` wherever the cell is solid. That is ∞ if it has none.
LEVEL_FIELDS = [
    ("value", "f8"),
    ("gradient", "f8", 3),
    ("squares", "f8", 3),
    ("products", "f8", 3),
    ("remainder", "f8"),
]
_ROUNDING = 32 * EPS


@subkernel
def set_level(node: Record, tapes: Tapes, tape: TapeRef, slabs: Slabs) -> None:
    """Takes the most curved of the surfaces that all of the cell's solid is on one side of."""
    if not (tape.leaves and fits_table(tape)):
        return
    table, thickest = truth_table(tapes, tape), 0.0
    for leaf in range(1, tape.leaves + 1):
        slab, sign = slabs.planes[leaf], float(holds_only_if(table, leaf))
        if sign and slab.thickness > thickest and slab.remainder < np.inf:
            patch, thickest = patch_at(slab), slab.thickness
            node.value, node.remainder = sign * patch.value, patch.remainder
            store(node.gradient, scaled(patch.gradient, sign))
            store(node.squares, scaled(patch.squares, sign))
            store(node.products, scaled(patch.products, sign))


@inlined
def _about(node: Record, centre: Vec, half: Vec) -> Patch:
    """The node's quadric for a box. Its remainder is now the most that rounding has changed it there."""
    patch = Patch(node.value, vec(node.gradient), vec(node.squares), vec(node.products), 0.0, False)
    shift = sub(centre, vec(node.centre))
    far = length(shift) + length(half)
    size = abs(patch.value) + far * (length(patch.gradient) + far * math.sqrt(_inner(patch, patch)))
    value = patch.value + dot(shift, add(patch.gradient, curve_times(patch, shift)))
    return Patch(value, gradient_at(patch, shift), patch.squares, patch.products, _ROUNDING * size, False)


@inlined
def _inner(one: Patch, other: Patch) -> float:
    """Of their matrices."""
    return dot(one.squares, other.squares) + 2 * dot(one.products, other.products)


@inlined
def _range_of_sum(one: Patch, other: Patch, factor: float, half: Vec) -> tuple[float, float]:
    gradient, remainder = (
        along(one.gradient, other.gradient, factor),
        one.remainder + abs(factor) * other.remainder,
    )
    squares, products = along(one.squares, other.squares, factor), along(one.products, other.products, factor)
    total = Patch(one.value + factor * other.value, gradient, squares, products, remainder, False)
    shift, spread = slab_bounds(total, half)
    return total.value + shift - spread - reach(gradient, half), total.value + shift + spread + reach(
        gradient, half
    )


@inlined
def _squared_slope(patch: Patch, half: Vec) -> Patch:
    (xx, yy, zz), (xy, yz, zx) = patch.squares, patch.products
    x, y, z = (2 * xx, 2 * xy, 2 * zx), (2 * xy, 2 * yy, 2 * yz), (2 * zx, 2 * yz, 2 * zz)
    steepest = length(patch.gradient) + 2 * math.sqrt(_inner(patch, patch)) * length(half)
    return Patch(
        dot(patch.gradient, patch.gradient),
        scaled(curve_times(patch, patch.gradient), 4.0),
        (dot(x, x), dot(y, y), dot(z, z)),
        (dot(x, y), dot(y, z), dot(z, x)),
        _ROUNDING * steepest * steepest,
        False,
    )


@inlined
def _box_of(node: Record) -> tuple[Vec, Vec]:
    error = node.edge_error, node.edge_error, node.edge_error
    return sub(vec(node.low), error), add(vec(node.high), error)


@subkernel
def level_gap(one: Record, other: Record) -> float:
    """A lower bound on the distance between the solids of two nodes. It is best if `one` is the smaller."""
    low, high = _box_of(one)
    centre, half = scaled(add(low, high), 0.5), scaled(sub(high, low), 0.5)
    f, g, square = _about(one, centre, half), _about(other, centre, half), dot(half, half)
    factor = -(dot(g.gradient, f.gradient) + square * _inner(g, f)) / (
        dot(f.gradient, f.gradient) + square * _inner(f, f)
    )
    height = _range_of_sum(g, f, factor, half)[0] - factor * one.remainder
    if not (factor > 0 and height > other.remainder):
        return 0.0
    # For a sphere or a cylinder, the square of the slope is exactly some constant plus a multiple of the height.
    least, most = _box_of(other)
    low, high = lowest(low, least), highest(high, most)
    centre, half = scaled(add(low, high), 0.5), scaled(sub(high, low), 0.5)
    g = _about(other, centre, half)
    slope = _squared_slope(g, half)
    growth = _inner(slope, g) / _inner(g, g) if _inner(g, g) else 0.0
    constant = _range_of_sum(slope, g, -growth, half)[1]
    slopes = math.sqrt(max(constant + growth * height, 0.0)) + math.sqrt(
        max(constant + growth * other.remainder, 0.0)
    )
    return float(2 * (height - other.remainder) / slopes * (1 - _ROUNDING)) if slopes else 0.0
