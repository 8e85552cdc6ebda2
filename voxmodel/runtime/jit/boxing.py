"""Handing a kernel's result back to Python while Ctrl-C may be pending.

numba runs Python code to find the class of an array or a named tuple. The `KeyboardInterrupt` is raised there,
and numba would go on with a null pointer. Here the call fails with it instead, and the result is never freed.
"""

import copy
from typing import Any

from numba.core import cgutils, cpu, pythonapi


class _Api(pythonapi.PythonAPI):  # type: ignore[misc]
    _is_returning = False

    def from_native_return(self, *arguments: Any) -> Any:
        self._is_returning = True
        try:
            return super().from_native_return(*arguments)
        finally:
            self._is_returning = False

    def from_native_value(self, *arguments: Any, **options: Any) -> Any:
        return self._checked(super().from_native_value(*arguments, **options))

    def unserialize(self, pickled: Any) -> Any:
        return self._checked(super().unserialize(pickled))

    def _checked(self, made: Any) -> Any:
        if self._is_returning:
            with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, made)):
                self.builder.ret(made)
        return made


class _Context(cpu.CPUContext):  # type: ignore[misc]
    def get_python_api(self, builder: Any) -> Any:
        return _Api(self, builder)


def with_checked_results(context: Any) -> Any:
    """A copy, so that other users of numba see no change."""
    checking = copy.copy(context)
    checking.__class__ = _Context
    return checking
