"""Reading `.scad` source, by asking the `openscad` program for its CSG tree."""

import json
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from voxmodel.io.openscad import csg, digits, includes, program, tracing
from voxmodel.io.openscad.rendering import SHAPES
from voxmodel.io.openscad.syntax import Node, walk, with_text_escaped
from voxmodel.io.text import FilePath, decode, read_text, reason
from voxmodel.runtime.arrays import number
from voxmodel.runtime.errors import FileError, InputError, warn
from voxmodel.runtime.parallel.threads import run_tiles
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.solid import Solid

_NAME = re.compile(r"\$?\w+", re.ASCII)


class Expression(str):
    """A value for `defines` that is OpenSCAD code, as after -D on a command line, and not a string."""


def read(
    path: FilePath,
    *,
    smooth: bool = False,
    preview: bool = False,
    defines: Mapping[str, object] | None = None,
    parts: bool = False,
    split: object = None,
    paints: bool = False,
) -> Solid | Assembly:
    source, defines = read_text(path).rstrip("\0"), defines or {}
    if "\0" in source:  # OpenSCAD would stop there without a word.
        line = source.partition("\0")[0].count("\n") + 1
        raise FileError(path, "there is a zero byte in the text, so the file is damaged", f"line {line}")
    assignments = [_assignment(name, value) for name, value in defines.items()]
    folder, lines = os.path.dirname(path), source.count("\n") + 1

    def export() -> program.Result:
        result = program.run(source, "csg", folder, assignments, preview)
        includes.require_readable(libraries, failed=any("syntax" in each for each in result.errors))
        # A failed assertion leaves part of a model, and an exit status of 0.
        if result.errors:
            raise _located(path, result.errors[0], lines, assignments)
        result.require_success()
        return result

    def trace() -> tracing.Trace | str:
        try:
            return tracing.trace(source, folder, assignments, preview)
        except (InputError, OSError) as error:
            return reason(error)

    try:
        libraries = includes.mentioned(source, folder)
        jobs: list[Callable[[], Any]] = [export, trace]
        result, traced = run_tiles(lambda job: job(), jobs, "Running OpenSCAD")
        # Backslashes that OpenSCAD cannot read in a string are echoed ahead of its output.
        text = decode(result.output).lstrip("\\")
        raw = "text(" in text and "\\" in text and _writes_raw_text(folder)
    except program.MissingProgramError as error:
        raise FileError(path, f"this {error}") from None
    except InputError as error:
        raise FileError(path, str(error)) from None

    _warn_of_unused(path, source, defines)
    doubts = []
    for message in result.warnings:
        doubts += program.pass_on(message, str(_located(path, message, lines, assignments)))
    document = csg.parsed(with_text_escaped(text, raw), path, exported=True)
    if failure := _restore_digits(document, result.output, traced):
        doubts.append(
            f"{os.fspath(path)}: only six digits of each number are known, so nothing is guaranteed: {failure}"
        )
        warn(doubts[-1])
    fonts = tuple(filter(includes.is_font, libraries))
    origin = csg.Origin(os.fspath(path), True, not failure, fonts, tuple(doubts))
    if not preview and "$preview" in source and not any(node.name in SHAPES for node in walk(document)):
        raise FileError(
            path, "the model has no solid while $preview is false, as in an export. Try --preview."
        )
    return csg.model_of(document, origin, smooth=smooth, parts=parts, split=split, paints=paints)


def _restore_digits(document: Node, tree: bytes, traced: tracing.Trace | str) -> str:
    """Returns why that could not be done, if so."""
    if isinstance(traced, str):
        return traced
    try:
        digits.restore(document, tree, traced)
    except InputError as error:
        return str(error)
    return ""


def _writes_raw_text(folder: str) -> bool:
    return rb'"a\b"' in program.run(r'text("a\\b");', "csg", folder).output


def _located(path: FilePath, message: str, lines: int, assignments: list[str]) -> FileError:
    place = program.PLACE.search(message)
    cause = f"OpenSCAD: {program.PLACE.sub('', message):.300}"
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
