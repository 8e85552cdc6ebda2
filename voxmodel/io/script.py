"""Python scripts that set `model`. Reading one runs it, with all of the user's rights."""

import contextlib
import os
import sys
import traceback
import types
from collections.abc import Iterator

from voxmodel.io.sources import noting_every_open
from voxmodel.io.text import FilePath, read_text
from voxmodel.runtime.errors import FileError, VoxmodelError

_MODULE = "__voxmodel_script__"


def read(path: FilePath) -> object:
    """The value of `model` once the script has run."""
    source, filename = read_text(path), os.path.abspath(path)
    try:
        with _as_script(filename) as module, noting_every_open():
            exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        if not isinstance(error, SystemExit) or error.code:
            raise _located(error, path, filename) from error
    if "model" not in vars(module):
        advice = "Give it a line such as `model = vm.box(10)`, outside any `if __name__` block."
        raise FileError(path, f"the script does not set `model`. {advice}")
    return module.model


@contextlib.contextmanager
def _as_script(filename: str) -> Iterator[types.ModuleType]:
    """A module that can import its neighbours, sees no arguments, and prints clear of our results."""
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)  # dataclasses look their module up there.
    module.__file__ = filename
    before = sys.path, sys.argv
    sys.path, sys.argv = [os.path.dirname(filename), *sys.path], [filename]
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield module
    finally:
        sys.path, sys.argv = before
        sys.modules.pop(_MODULE, None)


def _located(error: BaseException, path: FilePath, filename: str) -> FileError:
    if isinstance(error, SyntaxError) and error.filename == filename:
        line, cause = error.lineno, f"syntax error: {error.msg}"
    else:
        frames = traceback.walk_tb(error.__traceback__)
        line = [None, *(line for frame, line in frames if frame.f_code.co_filename == filename)][-1]
        named = f"{type(error).__name__}: {error}".removesuffix(": ")
        cause = str(error) if isinstance(error, VoxmodelError) else named
    return FileError(path, " ".join(cause.split()), f"line {line}" if line else None)
