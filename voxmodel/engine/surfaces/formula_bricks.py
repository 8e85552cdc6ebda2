"""A formula at all the voxel centres of a brick at once.

A value is kept only along the axes of the grid that it depends on, as 1, 8, 64 or 512 numbers.
"""

import numpy as np

from voxmodel.engine.surfaces.formula_bounds import apply
from voxmodel.engine.surfaces.record import own_coordinates
from voxmodel.octree.nodes import BRICK, BRICK_SHIFT, NO_BITS, unsigned
from voxmodel.runtime.arrays import Array, Floats, Record, Words
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.jit.simd_words import load, repeated, store
from voxmodel.runtime.vectors import Vec
from voxmodel.solids.implicit.formula import Op

CLEAR_OF_TIES = 1e-6  # A value nearer 0 than this is left to the exact test.
_VOXELS, _LINES = BRICK**3, BRICK**2
_REGISTERS = 16
_LAST = (BRICK - 1) / 2
_X, _Y, _Z = 1, 2, 4  # A set of axes is a sum of these.
_ALL_AXES = _X + _Y + _Z
_registers, _axes = stack_floats(_REGISTERS + 2, _VOXELS), stack_floats(_REGISTERS)


@inlined
def _lattice_axes(surface: Record, own_axes: int) -> int:
    """The axes of the grid along which these own coordinates change."""
    found = 0
    for own in range(3):
        for axis in range(3):
            found |= (own_axes >> own & 1 & (surface.frame[own, axis] != 0)) << axis
    return found


@inlined
def _count(axes: int) -> int:
    return 1 << BRICK_SHIFT * ((axes & 1) + (axes >> 1 & 1) + (axes >> 2))


@inlined
def _suits(program: Array, surface: Record) -> bool:
    """Whether each slow function needs only eight values, as it does in a grid that is not turned."""
    for step in program:
        is_slow = step.op > Op.POWER or (step.op == Op.POWER and step.number != 2)
        if step.target >= _REGISTERS or (is_slow and _count(_lattice_axes(surface, step.axes)) > BRICK):
            return False
    return True


@inlined
def _stride(axes: int, axis: int) -> int:
    return _count(axes & -2 * axis) if axes & axis else 0


@subkernel
def _broadcast(lines: Array, source: int, axes: int, wanted: int, spare: int) -> int:
    """The register that has the value along the `wanted` axes, which is `spare` if it had fewer."""
    if axes == wanted:
        return source
    last = _Z if wanted & _Z else _Y if wanted & _Y else _X
    outer, row, along_x, along_y = wanted - last, spare * _LINES, _stride(axes, _X), _stride(axes, _Y)
    for x in range(BRICK if outer & _X else 1):
        for y in range(BRICK if outer & _Y else 1):
            at = source * _VOXELS + x * along_x + y * along_y
            line, place = at >> BRICK_SHIFT, at & BRICK - 1
            store(lines, row, load(lines, line) if axes & last else repeated(lines[unsigned(line), place]))
            row += 1
    return spare


@inlined
def _each(op: int, a: Floats, b: Floats, number: float, target: Floats) -> None:
    for voxel in range(len(target)):
        target[voxel] = apply(op, a[voxel], b[voxel], number)


@inlined
def _coordinate(surface: Record, own: int, first: Vec, axes: int, target: Floats) -> None:
    target[0], count = own_coordinates(surface, first)[own], 1
    for axis in range(2, -1, -1):
        if axes >> axis & 1:
            for step in range(1, BRICK):
                for index in range(count):
                    target[unsigned(step * count + index)] = target[index] + step * surface.frame[own, axis]
            count *= BRICK


@subkernel
def _run(program: Array, surface: Record, first: Vec, registers: Floats) -> int:
    """Returns the register with the result, for every voxel."""
    held, axes = _axes(), 0
    lines = registers.view(np.int64).reshape(-1, BRICK)  # As words, of which eight move as one value.
    for step in program:
        op, number = step.op, step.number
        if op <= Op.CONSTANT:
            held[step.target] = axes = _lattice_axes(surface, step.axes)
            if op == Op.COORDINATE:
                _coordinate(surface, int(number), first, axes, registers[step.target])
            else:
                registers[step.target, 0] = number
            continue
        a_axes, b_axes = int(held[step.a]), int(held[step.b])
        held[step.target] = axes = a_axes | b_axes
        a = registers[_broadcast(lines, int(step.a), a_axes, axes, _REGISTERS)]
        b = registers[_broadcast(lines, int(step.b), b_axes, axes, _REGISTERS + 1)]
        target = registers[step.target, : _count(axes)]
        # Each call names its operation, so that it becomes a loop of its own, which can be vectorized.
        if op == Op.SHIFT:
            _each(Op.SHIFT, a, b, number, target)
        elif op == Op.SCALE:
            _each(Op.SCALE, a, b, number, target)
        elif op == Op.ADD:
            _each(Op.ADD, a, b, number, target)
        elif op == Op.MULTIPLY or (op == Op.POWER and number == 2):
            _each(Op.MULTIPLY, a, b, number, target)
        elif op == Op.ABS:
            _each(Op.ABS, a, b, number, target)
        elif op == Op.MINIMUM:
            _each(Op.MINIMUM, a, b, number, target)
        elif op == Op.MAXIMUM:
            _each(Op.MAXIMUM, a, b, number, target)
        else:
            _each(op, a, b, number, target)
    return _broadcast(lines, int(program[-1].target), axes, _ALL_AXES, _REGISTERS)


@inlined
def sort_values(values: Floats, inside: Words, outside: Words) -> None:
    for word in range(BRICK):
        below = above = NO_BITS
        for bit in range(64):
            below |= np.uint64(values[64 * word + bit] < -CLEAR_OF_TIES) << np.uint64(bit)
            above |= np.uint64(values[64 * word + bit] > CLEAR_OF_TIES) << np.uint64(bit)
        inside[word], outside[word] = below, above


@subkernel
def sort_brick(programs: Array, surface: Record, centre: Vec, inside: Words, outside: Words) -> bool:
    """Marks the centres that are clearly inside and outside, unless the surface's patch would be quicker."""
    program, first = (
        programs[surface.root : surface.end],
        (centre[0] - _LAST, centre[1] - _LAST, centre[2] - _LAST),
    )
    if not _suits(program, surface):
        return False
    registers = _registers()
    sort_values(registers[_run(program, surface, first, registers)], inside, outside)
    return True
