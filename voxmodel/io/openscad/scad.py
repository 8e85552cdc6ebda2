"""Reading `.scad` source, by asking the `openscad` program for its CSG tree."""

import json
import numbers
import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping

import numpy as np

from voxmodel.io.openscad import csg
from voxmodel.io.text import FilePath, decode, read_text, reason
from voxmodel.runtime.arrays import number
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.runtime.limits import setting
from voxmodel.runtime.progress import Task
from voxmodel.solids.solid import Solid

_SECONDS = 120
_MOST_WARNINGS = 20
_MAC_PROGRAM = "/Applications/OpenSCAD.app/Contents/MacOS/OpenSCAD"
_NAME = re.compile(r"\$?\w+", re.ASCII)
_MESSAGE = re.compile(r"^(ERROR|WARNING): (?:Parser error: )?(.*)", re.MULTILINE)
_PLACE = re.compile(r",? in file \"?(?:.*/)?<stdin>\"?, line (\d+)")


class Expression(str):
    """A value for `defines` that is OpenSCAD code, as after -D on a command line, and not a string."""


def read(path: FilePath, *, smooth: bool = False, defines: Mapping[str, object] | None = None) -> Solid:
    source, defines = read_text(path).rstrip("\0"), defines or {}
    if "\0" in source:  # OpenSCAD would stop there without a word.
        line = source.partition("\0")[0].count("\n") + 1
        raise FileError(path, "there is a zero byte in the text, so the file is damaged", f"line {line}")
    assignments = [_assignment(name, value) for name, value in defines.items()]
    result = _export(path, source, assignments)
    messages = _MESSAGE.findall(decode(result.stderr))
    lines = source.count("\n") + 1

    # A failed assertion leaves part of a model, and an exit status of 0.
    if errors := [text for kind, text in messages if kind == "ERROR"]:
        raise _located(path, errors[0], lines, assignments)
    if result.returncode:
        last_words = decode(result.stderr).strip().rpartition("\n")[2]
        cause = f"OpenSCAD (2021.01 or later is needed) failed with status {result.returncode}"
        raise FileError(path, f"{cause}: {last_words:.200}" if last_words else cause)

    _warn_of_unused(path, source, defines)
    warnings = list(dict.fromkeys(text for _, text in messages))
    for text in warnings[:_MOST_WARNINGS]:
        warn(str(_located(path, text, lines, assignments)))
    if len(warnings) > _MOST_WARNINGS:
        warn(f"{os.fspath(path)}: OpenSCAD gave {len(warnings) - _MOST_WARNINGS:,} more warnings")
    return csg.from_text(decode(result.stdout), path, smooth=smooth, exported=True)


def _program(path: FilePath) -> str:
    chosen = os.environ.get("VOXMODEL_OPENSCAD")
    found = shutil.which(chosen) if chosen else shutil.which("openscad") or shutil.which(_MAC_PROGRAM)
    if found:
        return os.path.abspath(found)
    if chosen:
        raise FileError(path, f"VOXMODEL_OPENSCAD is {chosen!r}, which is not a program")
    raise FileError(path, "this needs OpenSCAD, which is not on PATH. Install it, or set VOXMODEL_OPENSCAD.")


def _export(path: FilePath, source: str, assignments: list[str]) -> subprocess.CompletedProcess[bytes]:
    # Through pipes, the file's name and encoding never reach OpenSCAD, and no temporary file is needed.
    command = [
        _program(path),
        "--export-format",
        "csg",
        "-o",
        "-",
        *(f"-D{each}" for each in assignments),
        "-",
    ]
    seconds = setting("VOXMODEL_OPENSCAD_SECONDS", _SECONDS)
    try:
        with Task("Running OpenSCAD"):
            folder = os.path.dirname(path) or None
            return subprocess.run(
                command, input=source.encode(), capture_output=True, cwd=folder, timeout=seconds
            )
    except subprocess.TimeoutExpired:
        cause = f"OpenSCAD did not finish in {seconds:g} s. Set VOXMODEL_OPENSCAD_SECONDS to wait longer."
        raise FileError(path, cause) from None
    except (OSError, ValueError) as error:
        raise FileError(path, f"OpenSCAD cannot be run: {reason(error)}") from None


def _located(path: FilePath, message: str, lines: int, assignments: list[str]) -> FileError:
    place = _PLACE.search(message)
    cause = f"OpenSCAD: {_PLACE.sub('', message):.300}"
    if place and int(place[1]) > lines and assignments:  # OpenSCAD appends them to the source.
        return FileError(path, cause, f"with {', '.join(assignments)}")
    return FileError(path, cause, f"line {min(int(place[1]), lines)}" if place else None)


def _warn_of_unused(path: FilePath, source: str, names: Iterable[str]) -> None:
    """OpenSCAD says nothing about a misspelt name, and the answer would be for the wrong part."""
    if not re.search(r"\binclude\s*<", source):
        words = set(_NAME.findall(source))
        for name in names:
            if name not in words and not name.startswith("$"):
                warn(f"{os.fspath(path)}: the model has no variable {name}, so defining it changes nothing")


def _assignment(name: str, value: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be the name of an OpenSCAD variable")
    return f"{name}={_literal(value, name)}"


def _literal(value: object, name: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Expression):
        return value
    if value is None:
        return "undef"
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, numbers.Real):
        return repr(number(float(value), name))
    if isinstance(value, list | tuple):
        return f"[{', '.join(_literal(item, name) for item in value)}]"
    raise InputError(f"{name} must be a number, a bool, a string, None or a list, not {type(value).__name__}")
