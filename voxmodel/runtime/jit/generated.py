"""Functions whose body is written when they are compiled, to suit the types of their arguments."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.extending import overload

from voxmodel.runtime.jit.decorators import INLINED

_F = TypeVar("_F", bound=Callable[..., Any])


def generated(stub: _F, field: int, write: Callable[[list[type]], tuple[list[str], dict[str, Any]]]) -> _F:
    """Makes `stub` callable from compiled code. Its first argument is a tuple, whose item `field` is None or a
    tuple of named tuples. `write` takes the classes of those, and gives the body's lines and the names they use.
    """

    def implementation(first: Any, *_: Any) -> Any:
        members = first.types[field]
        lines, names = write([] if members == types.none else [each.instance_class for each in members])
        heading = f"def {stub.__name__}({', '.join(inspect.signature(stub).parameters)}):"
        names["__name__"] = stub.__module__
        exec("\n    ".join([heading, *lines]), names)
        return names[stub.__name__]

    how = {name: value for name, value in INLINED.items() if name != "cache"}
    overload(stub, jit_options=how, strict=False, prefer_literal=False)(implementation)
    return stub
