"""Formulas in x, y and z, recorded as they are written with ordinary operators and NumPy's functions."""

from __future__ import annotations

import enum
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from voxmodel.runtime import arrays, hooks
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.pickling import Node

if TYPE_CHECKING:
    from voxmodel.solids.solid import Solid

_REPR_DEPTH = 6


class Op(enum.IntEnum):
    """COORDINATE, CONSTANT, SHIFT, SCALE and POWER have a number as well as their operands."""

    COORDINATE, CONSTANT, SHIFT, SCALE, ADD, MULTIPLY, MINIMUM, MAXIMUM, ABS = range(9)
    POWER, SIN, COS, EXP, LOG = range(9, 14)


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Node):
    """Combine with + − * / **, `abs` and NumPy's functions. Comparing two with < or > makes a solid."""

    op: Op
    operands: tuple[Formula, ...] = ()
    number: float = 0.0

    def __add__(self, other: Any) -> Formula:
        if isinstance(other, Formula):
            return Formula(Op.ADD, (self, other))
        return Formula(Op.SHIFT, (self,), _constant(other))

    def __mul__(self, other: Any) -> Formula:
        if isinstance(other, Formula):
            return self**2 if other is self else Formula(Op.MULTIPLY, (self, other))
        return Formula(Op.SCALE, (self,), _constant(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Formula:
        return self * -1

    def __pos__(self) -> Formula:
        return self

    def __sub__(self, other: Any) -> Formula:
        return self + (-other if isinstance(other, Formula) else -_constant(other))

    def __rsub__(self, other: Any) -> Formula:
        return (-self).__add__(other)

    def __truediv__(self, other: Any) -> Formula:
        if not isinstance(other, Formula) and _constant(other) == 0:
            raise InputError("the formula divides by zero")
        return self * (other**-1 if isinstance(other, Formula) else 1 / _constant(other))

    def __rtruediv__(self, other: Any) -> Formula:
        return (self**-1).__mul__(other)

    def __pow__(self, other: Any) -> Formula:
        if isinstance(other, Formula):
            return _call(Op.EXP, other * _call(Op.LOG, self))
        power = _constant(other)
        return self if power == 1 else as_formula(1) if power == 0 else Formula(Op.POWER, (self,), power)

    def __rpow__(self, other: Any) -> Formula:
        return _call(Op.EXP, self * np.log(arrays.positive(other, "the base of a power")))

    def __abs__(self) -> Formula:
        return _call(Op.ABS, self)

    def __lt__(self, other: Any) -> Solid:
        region: Solid = hooks.inequality(self - other, strict=True)
        return region

    def __le__(self, other: Any) -> Solid:
        region: Solid = hooks.inequality(self - other, strict=False)
        return region

    def __gt__(self, other: Any) -> Solid:
        return as_formula(other) < self

    def __ge__(self, other: Any) -> Solid:
        return as_formula(other) <= self

    def __bool__(self) -> bool:
        raise InputError(
            "a formula has no one truth value. Use numpy.minimum or numpy.maximum in place of `if`."
        )

    def __float__(self) -> float:
        raise InputError("a formula is not one number. Use NumPy's functions, such as numpy.sin, not math's.")

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if function.__name__ not in _FUNCTIONS or method != "__call__" or options:
            raise InputError(f"numpy.{function.__name__} cannot be used in a formula. These can: {_LISTED}.")
        plain = [each if isinstance(each, Formula) else _constant(each) for each in operands]
        return _FUNCTIONS[function.__name__](*plain)

    def __repr__(self) -> str:
        return self._text(_REPR_DEPTH)

    def _text(self, depth: int) -> str:
        if self.op is Op.COORDINATE:
            return "xyz"[int(self.number)]
        if depth == 0:
            return "..."
        parts = [operand._text(depth - 1) for operand in self.operands]
        if self.op in (Op.CONSTANT, Op.SHIFT, Op.SCALE, Op.POWER):
            parts.append(f"{self.number:g}")
        if self.op in _SYMBOLS:
            return f"({_SYMBOLS[self.op].join(parts)})"
        return f"{self.op.name.lower()}({', '.join(parts)})"


def _constant(value: Any) -> float:
    return arrays.number(value, "a number in a formula")


def as_formula(value: Any) -> Formula:
    return value if isinstance(value, Formula) else Formula(Op.CONSTANT, number=_constant(value))


def _call(op: Op, *operands: Any) -> Formula:
    return Formula(op, tuple(map(as_formula, operands)))


_SYMBOLS = {Op.CONSTANT: "", Op.SHIFT: " + ", Op.ADD: " + ", Op.SCALE: "*", Op.MULTIPLY: "*", Op.POWER: "**"}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}
_NAMED: dict[str, Callable[..., Any]] = {
    "absolute": abs,
    "square": lambda a: a**2,
    "sqrt": lambda a: a**0.5,
    "hypot": lambda a, b: (a * a + b * b) ** 0.5,
    "sin": lambda a: _call(Op.SIN, a),
    "cos": lambda a: _call(Op.COS, a),
    "tan": lambda a: _call(Op.SIN, a) / _call(Op.COS, a),
    "tanh": lambda a: 1 - 2 / (_call(Op.EXP, 2 * a) + 1),
    "exp": lambda a: _call(Op.EXP, a),
    "log": lambda a: _call(Op.LOG, a),
    "minimum": lambda a, b: _call(Op.MINIMUM, a, b),
    "maximum": lambda a, b: _call(Op.MAXIMUM, a, b),
}
_FUNCTIONS, _LISTED = _OPERATORS | _NAMED, ", ".join(_NAMED)

x, y, z = (Formula(Op.COORDINATE, number=axis) for axis in range(3))
