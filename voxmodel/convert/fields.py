"""Formulas and Python functions at all the voxel centres of a brick at once."""

import numpy as np

from voxmodel.classify.analytic import own_coordinates
from voxmodel.classify.extras import CLEAR_OF_TIES, Extras
from voxmodel.classify.fields.opaque import sample_block
from voxmodel.classify.fields.programs import apply
from voxmodel.classify.surfaces import FORMULA, OPAQUE
from voxmodel.octree.nodes import BRICK, NO_BITS
from voxmodel.runtime.arrays import Array, Floats, Record, Words
from voxmodel.runtime.intrinsics import stack_floats
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.vectors import Vec
from voxmodel.solids.implicit.formula import Op

_VOXELS = BRICK**3
_REGISTERS = 16
_LAST = (BRICK - 1) / 2
_registers, _rows, _line = stack_floats(_REGISTERS, _VOXELS), stack_floats(_VOXELS, 4), stack_floats(BRICK)


@inlined
def _lattice_axis(surface: Record, own_axes: int) -> int:
    """The one axis of the lattice along which these own coordinates change, or −1 if there are several."""
    found = 0
    for own in range(3):
        for axis in range(3):
            found |= (own_axes >> own & 1 and surface.frame[own, axis] != 0) << axis
    return 0 if found <= 1 else 1 if found == 2 else 2 if found == 4 else -1


@inlined
def _suits(program: Array, surface: Record) -> bool:
    """Whether each slow function needs only eight values, as it does in a lattice that is not turned."""
    for step in program:
        is_slow = step.op > Op.POWER or (step.op == Op.POWER and step.number != 2)
        if step.target >= _REGISTERS or (is_slow and _lattice_axis(surface, step.axes) < 0):
            return False
    return True


@inlined
def _each(op: int, a: Floats, b: Floats, number: float, target: Floats) -> None:
    for voxel in range(_VOXELS):
        target[voxel] = apply(op, a[voxel], b[voxel], number)


@subkernel
def _run(program: Array, surface: Record, first: Vec, registers: Floats) -> None:
    line, u = _line(), own_coordinates(surface, first)
    for step in program:
        op, number, a, b, target = (
            step.op,
            step.number,
            registers[step.a],
            registers[step.b],
            registers[step.target],
        )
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
        elif op == Op.MINIMUM or op == Op.MAXIMUM:
            _each(op, a, b, number, target)
        elif op <= Op.CONSTANT:
            rates, moves = surface.frame[int(number) if op == Op.COORDINATE else 0], op == Op.COORDINATE
            start, x, y, z = (
                (u[int(number)], rates[0], rates[1], rates[2]) if moves else (number, 0.0, 0.0, 0.0)
            )
            for voxel in range(_VOXELS):
                target[voxel] = start + x * (voxel >> 6) + y * (voxel >> 3 & 7) + z * (voxel & 7)
        else:
            shift = 6 - 3 * _lattice_axis(surface, step.axes)
            for index in range(BRICK):
                line[index] = apply(op, a[index << shift], 0.0, number)
            for voxel in range(0, _VOXELS, BRICK):
                for z_index in range(BRICK):
                    target[voxel + z_index] = line[voxel >> shift & 7] if shift else line[z_index]


@inlined
def _sort(values: Floats, inside: Words, outside: Words) -> None:
    for word in range(BRICK):
        below = above = NO_BITS
        for bit in range(64):
            below |= np.uint64(values[64 * word + bit] < -CLEAR_OF_TIES) << np.uint64(bit)
            above |= np.uint64(values[64 * word + bit] > CLEAR_OF_TIES) << np.uint64(bit)
        inside[word], outside[word] = below, above


@subkernel
def sort_by_field(extras: Extras | None, surface: Record, centre: Vec, inside: Words, outside: Words) -> bool:
    """Marks the centres that are clearly inside and outside, unless the surface's patch would be quicker."""
    if extras is None:
        return False
    first = centre[0] - _LAST, centre[1] - _LAST, centre[2] - _LAST
    if surface.kind == OPAQUE:
        rows = _rows()
        sample_block(surface, centre, (1.0, 1.0, 1.0), rows)
        _sort(rows[:, 3], inside, outside)
        return True
    program = extras.programs[surface.root : surface.end]
    if surface.kind != FORMULA or not _suits(program, surface):
        return False
    registers = _registers()
    _run(program, surface, first, registers)
    _sort(registers[program[-1].target], inside, outside)
    return True
