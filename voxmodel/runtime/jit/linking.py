"""Compiling a kernel and its helpers as one program.

numba optimizes each function, and makes machine code of it, together with all that it calls, so a helper ten
calls deep is compiled ten times. Here a helper stops at LLVM's intermediate code, and the kernel does the rest.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler

from voxmodel.runtime.jit.boxing import with_checked_results


class _NoEngine:
    """numba gives each function's environment to its machine code. A helper has none, and uses none."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if (
                not function.is_declaration
            ):  # numba also sets up passes for each of the many that have no body.
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # Only a private function can lose its unused arguments, and each array is seven or more of those.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN8voxmodel"):
                function.linkage = llvm.Linkage.internal
        super()._optimize_final_module()


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        kind = HelperLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        if kind is _KernelLibrary:
            self.state.targetctx = with_checked_results(self.state.targetctx)
        return super().compile_extra(function)


def reduced(compiled: Any) -> tuple[Any, ...]:
    """What `rebuilt` needs, which can be pickled."""
    if not isinstance(compiled.library, HelperLibrary):
        return None, *compiled._reduce()
    compiled.fndesc.typemap = compiled.fndesc.calltypes = None
    return (
        compiled.library._final_module.as_bitcode(),
        compiled.fndesc,
        compiled.environment,
        compiled.signature,
    )


def rebuilt(context: Any, bitcode: bytes | None, *rest: Any) -> Any:
    if bitcode is None:
        return compiler.CompileResult._rebuild(context, *rest)
    description, environment, signature = rest
    library = HelperLibrary(context.codegen(), description.qualname)
    library._final_module = llvm.parse_bitcode(bitcode)
    library._finalize_final_module()
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=context.get_executable(library, description, environment),
        library=library,
        fndesc=description,
        environment=environment,
        signature=signature,
        objectmode=False,
        lifted=(),
    )
