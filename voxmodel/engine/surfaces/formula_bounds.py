"""Running a formula's instructions: over a cell, or at a point."""

import math

from voxmodel.engine.surfaces.patch import NO_CURVE, Patch
from voxmodel.engine.surfaces.record import own_coordinates
from voxmodel.engine.surfaces.taylor import (
    Bounded,
    between,
    combination,
    finish,
    function_of,
    product,
    raised,
)
from voxmodel.runtime.arrays import Array, Floats, Record
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.intrinsics import stack_floats
from voxmodel.runtime.vectors import Vec, reach, row
from voxmodel.solids.implicit.formula import Op
from voxmodel.solids.implicit.program import MAX_REGISTERS

_FIELDS = 15
_bounded_registers = stack_floats(MAX_REGISTERS, _FIELDS)
_point_registers = stack_floats(MAX_REGISTERS)


@inlined
def _load(r: Floats) -> Bounded:
    patch = Patch(r[0], (r[1], r[2], r[3]), (r[4], r[5], r[6]), (r[7], r[8], r[9]), r[10], False)
    return Bounded(patch, r[11], r[12], r[13], r[14])


@inlined
def _store(r: Floats, a: Bounded) -> None:
    r[0], (r[1], r[2], r[3]), (r[4], r[5], r[6]), (r[7], r[8], r[9]), r[10], _ = a.patch
    r[11], r[12], r[13], r[14] = a.low, a.high, a.slope, a.quadratic


@inlined
def _coordinate(surface: Record, axis: int, centre: Vec, half: Vec) -> tuple[Patch, float, float]:
    """Rounding of the placement enters here, as no area is known over which to count it."""
    gradient, value = row(surface.frame, axis), own_coordinates(surface, centre)[axis]
    error = reach(gradient, (surface.rounding_error, surface.rounding_error, surface.rounding_error))
    spread = reach(gradient, half) + error
    return Patch(value, gradient, NO_CURVE, NO_CURVE, error, False), value - spread, value + spread


@inlined
def _extreme(op: int, a: Bounded, b: Bounded) -> Bounded:
    if a.high <= b.low or b.high <= a.low:
        return a if (a.high <= b.low) == (op == Op.MINIMUM) else b
    if op == Op.MINIMUM:
        return between(min(a.low, b.low), min(a.high, b.high))
    return between(max(a.low, b.low), max(a.high, b.high))


@subkernel
def bound_formula(programs: Array, surface: Record, centre: Vec, half: Vec) -> Bounded:
    registers, result = _bounded_registers(), between(0.0, 0.0)
    for step in programs[surface.root : surface.end]:
        op, number = step.op, step.number
        if op == Op.CONSTANT:
            result = between(number, number)
        elif op == Op.COORDINATE:
            patch, low, high = _coordinate(surface, int(number), centre, half)
            result = finish(patch, low, high, half)
        elif op == Op.MINIMUM or op == Op.MAXIMUM:
            result = _extreme(op, _load(registers[step.a]), _load(registers[step.b]))
        else:
            a, b = _load(registers[step.a]), _load(registers[step.b])
            if op == Op.SHIFT:
                patch, low, high = combination(a, 1.0, a, 0.0, number), a.low + number, a.high + number
            elif op == Op.SCALE:
                ends = (a.low * number, a.high * number) if number else (0.0, 0.0)
                patch, low, high = combination(a, number, a, 0.0, 0.0), min(ends), max(ends)
            elif op == Op.ADD:
                patch, low, high = combination(a, 1.0, b, 1.0, 0.0), a.low + b.low, a.high + b.high
            elif op == Op.MULTIPLY:
                patch, low, high = product(a, b)
            else:
                patch, low, high = function_of(op, a, number)
            result = finish(patch, low, high, half)
        _store(registers[step.target], result)
    return result


@inlined
def apply(op: int, a: float, b: float, number: float) -> float:
    """For any operation but COORDINATE and CONSTANT."""
    if op <= Op.MULTIPLY:
        return (
            a + number
            if op == Op.SHIFT
            else a * number
            if op == Op.SCALE
            else a + b
            if op == Op.ADD
            else a * b
        )
    if op <= Op.ABS:
        return min(a, b) if op == Op.MINIMUM else max(a, b) if op == Op.MAXIMUM else abs(a)
    if op <= Op.COS:
        return raised(a, number) if op == Op.POWER else math.sin(a) if op == Op.SIN else math.cos(a)
    return math.exp(a) if op == Op.EXP else math.log(max(a, 0.0))


@subkernel
def formula_at(programs: Array, surface: Record, point: Vec) -> float:
    registers, u, value = _point_registers(), own_coordinates(surface, point), 0.0
    for step in programs[surface.root : surface.end]:
        if step.op <= Op.CONSTANT:
            value = step.number if step.op == Op.CONSTANT else u[int(step.number)]
        else:
            value = apply(step.op, registers[step.a], registers[step.b], step.number)
        registers[step.target] = value
    return value
