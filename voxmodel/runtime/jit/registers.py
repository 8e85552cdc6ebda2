"""Declaring a few numbers as one value, which LLVM keeps in vector registers. numba has no such type."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.datamodel import default_manager
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Vector(types.Type):  # type: ignore[misc]
    """The type of `width` numbers of numba's type `number`. Each use has a subclass, with one instance."""

    def __init__(self, number: Any, width: int) -> None:
        super().__init__(type(self).__name__)
        self._number, self._width = number, width
        register_model(type(self))(lambda manager, kind: models.PrimitiveModel(manager, kind, self.machine))

    @property
    def machine(self) -> Any:
        """LLVM's type."""
        return ir.VectorType(default_manager.lookup(self._number).get_value_type(), self._width)

    def widened(self, context: Any, builder: Any, value: Any, kind: Any) -> Any:
        """A vector as it is, or a number in every lane."""
        if kind == self:
            return value
        index, blank = ir.IntType(32), self.machine(ir.Undefined)
        first = builder.insert_element(blank, context.cast(builder, value, kind, self._number), index(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(index, self._width)(None))

    def define(self, operations: tuple[Any, ...], instruction: str) -> None:
        """Makes operators work lane by lane, on two vectors or on a vector and a number."""

        def typer(a: Any, b: Any) -> Any:
            usable = all(kind == self or isinstance(kind, types.Number) for kind in (a, b))
            return self if usable and self in (a, b) else None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a, b = (self.widened(context, builder, *pair) for pair in zip(args, signature.args))
            return getattr(builder, instruction)(a, b)

        own = type(self)
        for operation in operations:
            type_callable(operation)(lambda _: typer)
            for kinds in ((own, own), (own, types.Number), (types.Number, own)):
                lower_builtin(operation, *kinds)(emit)


def _highest_bit(context: Any, number: Any) -> Any:
    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.xor(builder.ctlz(args[0], ir.IntType(1)(0)), args[0].type(63))

    return types.int64(types.int64), emit


highest_bit = intrinsic(_highest_bit)
