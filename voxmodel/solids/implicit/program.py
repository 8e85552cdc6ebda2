"""A formula as a list of instructions on a few registers. Nothing here recurses."""

from typing import NamedTuple

import numpy as np

from voxmodel.runtime.arrays import Array, frozen
from voxmodel.runtime.errors import LimitError
from voxmodel.solids.implicit.formula import Formula, Op

MAX_REGISTERS = 64
INSTRUCTION = np.dtype(
    [("op", "i2"), ("target", "i2"), ("a", "i2"), ("b", "i2"), ("axes", "i8"), ("number", "f8")], align=True
)  # `axes` has a bit for each coordinate that the result depends on.


class _Step(NamedTuple):
    op: Op
    operands: tuple[int, ...]
    number: float


def _steps(formula: Formula) -> tuple[list[_Step], list[Formula]]:
    """Operands come first, and equal subformulas once. Also gives a formula for each step."""
    numbers: dict[_Step, int] = {}
    place: dict[int, int] = {}
    formulas, pending = [], [formula]
    while pending:
        node = pending[-1]
        waiting = [operand for operand in node.operands if id(operand) not in place]
        if waiting:
            pending += reversed(waiting)
            continue
        step = _Step(node.op, tuple(place[id(operand)] for operand in node.operands), node.number)
        if step not in numbers:
            formulas.append(node)
        place[id(pending.pop())] = numbers.setdefault(step, len(numbers))
    return list(numbers), formulas


def instructions(formula: Formula) -> Array:
    """The result is left in the last instruction's target."""
    steps, _ = _steps(formula)
    last_use = {operand: index for index, step in enumerate(steps) for operand in step.operands}
    free, rows = list(range(MAX_REGISTERS))[::-1], []
    registers: list[int] = []
    axes: list[int] = []
    for index, (op, operands, number) in enumerate(steps):
        if not free:
            raise LimitError(
                f"the formula needs more than {MAX_REGISTERS} of its parts at once. Split it up."
            )
        # The target is taken before the operands are freed, so that it is never one of them.
        registers.append(free.pop())
        free += [registers[operand] for operand in set(operands) if last_use[operand] == index]
        a, b = (operands * 2)[:2] or (index, index)
        axes.append(1 << int(number) if op is Op.COORDINATE else axes[a] | axes[b] if operands else 0)
        rows.append((op, registers[index], registers[a], registers[b], axes[index], number))
    return frozen(np.array(rows, INSTRUCTION))


def domain_limits(formula: Formula) -> list[Formula]:
    """What the formula takes a root or a logarithm of, unless its form shows that it is never negative."""
    steps, formulas = _steps(formula)
    never_negative: list[bool] = []
    limits = {}
    for op, operands, number in steps:
        signs = [never_negative[operand] for operand in operands]
        takes_root = op is Op.POWER and number % 1 != 0
        if (takes_root or op is Op.LOG) and not signs[0]:
            limits[operands[0]] = formulas[operands[0]]
        if op in (Op.CONSTANT, Op.SHIFT, Op.SCALE, Op.ADD, Op.MULTIPLY, Op.MINIMUM):
            never_negative.append(all(signs) and number >= 0)
        elif op in (Op.POWER, Op.MAXIMUM):
            never_negative.append(any(signs) or (op is Op.POWER and number % 2 != 1))
        else:
            never_negative.append(op in (Op.ABS, Op.EXP))
    return list(limits.values())
