"""Learning the exact arguments of each call of a built-in module, of which OpenSCAD's exports keep six digits.

OpenSCAD is run on a copy of the source and of its libraries, in which each such argument passes through an
identity function that echoes it in groups of bits. There is one function for each module. Beside a module that
takes a built-in's name goes a silent one, which OpenSCAD's scoping then picks just where it picks that module.
"""

import contextlib
import json
import math
import os
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from voxmodel.io.openscad import includes, program
from voxmodel.io.openscad.includes import STRING
from voxmodel.io.openscad.request import FACETS
from voxmodel.runtime.errors import InputError

# The parameters that unnamed arguments go to. Those of the extrusions differ between versions of OpenSCAD.
PARAMETERS = {
    "translate": ("v",),
    "rotate": ("a", "v"),
    "scale": ("v",),
    "mirror": ("v",),
    "multmatrix": ("m",),
    "resize": ("newsize",),
    "cube": ("size",),
    "square": ("size",),
    "sphere": ("r",),
    "circle": ("r",),
    "cylinder": ("h", "r1", "r2"),
    "polyhedron": ("points", "faces"),
    "polygon": ("points", "paths"),
    "offset": ("r",),
    "text": ("text", "size"),
    **dict.fromkeys(("linear_extrude", "rotate_extrude", "dxf_linear_extrude", "dxf_rotate_extrude"), ()),
    **dict.fromkeys(
        ("import", "import_stl", "import_off", "import_dxf"),
        ("file", "layer", "convexity", "origin", "scale"),
    ),
}
INDICES = ("faces", "triangles", "paths")

_NOT_LENGTHS = ("center", "convexity", "text", "font", "file", "layer", "auto")
_WITHOUT_FACETS = ("translate", "rotate", "scale", "mirror", "multmatrix", "resize", "cube", "square")
_OURS = "ours"  # In place of a module's name, for a function that is never silenced.
_ROOT = "root"
_BITS = 19  # So that a group has six digits at most.
_NUMBER = (
    "!is_num(x) ? undef : !(abs(x) < 1e290) ? undef : abs(x) < 1e-290 || (x % 1 == 0 && abs(x) < 1e6) ? x : "
    f"let(e = {_BITS - 1} - ceil(ln(abs(x)) / ln(2)), a = x * pow(2, e), b = a % 1 * {1 << _BITS}) "
    f"[true, e, a - a % 1, b - b % 1, b % 1 * {1 << _BITS}]"
)
_PRELUDE = (
    f"function _vm_bits(x) = !is_list(x) ? ({_NUMBER}) : "
    f"[for (x = x) if (is_list(x)) [for (x = x) {_NUMBER}] else {_NUMBER}];"
    "function _vm_whole(v) = is_list(v) && [for (f = v) if (is_list(f)) for (i = f) if (i % 1 || i > 999999) i] == [];"
    + "".join(
        f"function _vm_{name}(key, v, indices = false) = "
        "echo(_vm = [key, indices && _vm_whole(v) ? undef : _vm_bits(v)]) v;"
        for name in (*PARAMETERS, _OURS)
    )
)
_RECORD = re.compile(r'^ECHO: _vm = \["([\w.$]+)", (.*)\]\r?$', re.MULTILINE)
_GROUPS = re.compile(r"\[true, (-?\d+), (-?\d+), (-?\d+), (-?\d+)\]")

_STATEMENT = re.compile(
    r"(?:[\s\ufeff;{}]++|else\b|(?:include|use)\s*<[^>\n]*>)*+(?P<modifiers>[!#%*][\s!#%*]*+)?"
    r"(?:(?P<definition>module\s+)?(?P<name>\$?\w+)\s*\()?"
)
_REST_OF_STATEMENT = re.compile(rf'(?:[^;"]++|{STRING})*+"?', re.DOTALL)
# A run of rows such as [1, 2], [3, 4] is one token, or a long table would crawl.
_PUNCTUATION = re.compile(rf'{STRING}|\[[^][()"]*+\](?:\s*,\s*\[[^][()"]*+\])*+|[][(),]', re.DOTALL)
_BRACKET = re.compile(rf'{STRING}|\[[^][()"]*+\]|[][(),]', re.DOTALL)
_FACET_SETTING = re.compile(r"(\$f[nas])\s*=(.*)", re.DOTALL)
_NAMED = re.compile(r"\s*(\$?\w+)\s*=(?!=)")
_LITERAL = re.compile(r"[][\s\d.,eE+-]+")
_DECODER = json.JSONDecoder(parse_int=float)


class Call(NamedTuple):
    """What is not a number or a list is None. So are indices that OpenSCAD prints in full."""

    module: str
    arguments: dict[str, Any]  # Unnamed ones that have no parameter are under their positions.


class Trace(NamedTuple):
    tree: bytes  # The CSG text, which is that of the model itself if all went well.
    calls: list[Call]  # In the order of the tree's nodes.
    has_root: bool  # A `!` cut the tree short, and the calls go on after it.
    settings: dict[str, list[Any]]  # All that was ever assigned to $fn, $fa and $fs.


class _Site(NamedTuple):
    """A call in the source."""

    module: str
    literals: dict[str, Any]
    echoed: list[str]


def trace(source: str, folder: str, assignments: Sequence[str], preview: bool) -> Trace:
    with tempfile.TemporaryDirectory(prefix="voxmodel-", ignore_cleanup_errors=True) as scratch:
        copier = _Copier(Path(scratch))
        result = program.run(copier.copy_all(source, folder), "csg", folder, assignments, preview)
    result.require_success()
    records = _RECORD.findall(result.log)
    for key, value in set(records):
        if key.startswith("$"):
            copier.settings[key[:-1]].append(_decoded(value))
    calls = list(_calls_in(records, copier.sites))
    return Trace(result.output, calls, (_ROOT, "0") in records, copier.settings)


class _Copier:
    def __init__(self, scratch: Path) -> None:
        self.sites: list[_Site] = []
        self.settings: dict[str, list[Any]] = {name: [] for name in FACETS}
        self._scratch = scratch
        self._copies: dict[tuple[str, str], Path] = {}
        self._pending: list[tuple[str, str]] = []

    def copy_all(self, source: str, folder: str) -> str:
        """Writes the copies of the libraries, and returns that of `source`."""
        main = self._copy(source, folder)
        if not self._pending:  # A sandboxed OpenSCAD may not see our temporary files.
            return _PRELUDE + main
        (prelude := self._scratch / "prelude.scad").write_text(_PRELUDE)
        heading = f"use <{prelude.as_posix()}>\n"  # First, since later libraries take precedence.
        while self._pending:
            verb, path = key = self._pending.pop()
            text = self._copy(Path(path).read_bytes().decode(errors="surrogateescape"), os.path.dirname(path))
            self._copies[key].write_bytes((heading * (verb == "use") + text).encode(errors="surrogateescape"))
        return heading + main

    def _copy(self, text: str, folder: str) -> str:
        def redirected(match: re.Match[str]) -> str:
            if not match["verb"]:
                return match[0] if match[0].startswith('"') else " "
            path = includes.find(match["name"], folder)
            if path is None or includes.is_font(path):
                return match[0]
            if (key := (match["verb"], path)) not in self._copies:
                self._copies[key] = self._scratch / f"{len(self._copies)}.scad"
                self._pending.append(key)
            return f"{match['verb']} <{self._copies[key].as_posix()}>"

        return "".join(self._instrumented(includes.MENTION.sub(redirected, text)))

    def _instrumented(self, text: str) -> Iterator[str]:
        """Only statements are followed, since a function may have the name of a module."""
        copied = position = 0
        while position < len(text):
            head = _STATEMENT.match(text, position)
            assert head is not None
            name, modifiers = head["name"], head["modifiers"] or ""
            if not name:  # An assignment or a function.
                rest = _REST_OF_STATEMENT.match(text, head.end())
                assert rest is not None
                position = rest.end()
                if setting := _FACET_SETTING.fullmatch(rest[0]):
                    yield text[copied : rest.start()] + self._watched(setting[1], setting[2])
                    copied = position
                continue
            arguments, position = _split(text, head.end())
            if "!" in modifiers and "*" not in modifiers:  # Nothing around it is exported, nor is the `let`.
                yield text[copied : (copied := head.start("modifiers"))]
                yield f' let($_vm = _vm_{_OURS}("{_ROOT}", 0)) '
            if name in PARAMETERS and head["definition"]:
                yield text[copied : (copied := head.start("definition"))]
                yield f" function _vm_{name}(key, v, indices) = v; "
            elif name in PARAMETERS:
                yield text[copied : head.end()] + ", ".join(self._wrapped(name, arguments)) + ")"
                copied = position
        yield text[copied:]

    def _watched(self, name: str, value: str) -> str:
        """A literal gets no echo, since a library's assignments are run again for each call into it."""
        if (literal := _literal(value)) is None:
            return f'{name} = _vm_{_OURS}("{name}.", {value})'
        self.settings[name].append(literal)
        return f"{name} = {value}"

    def _wrapped(self, module: str, arguments: list[str]) -> Iterator[str]:
        number, site, unnamed = len(self.sites), _Site(module, {}, []), 0
        self.sites.append(site)
        for argument in arguments:
            if named := _NAMED.match(argument):
                key, prefix, value = named[1], named[0], argument[named.end() :]
            else:
                key, prefix, value = (*PARAMETERS[module][unnamed:], str(unnamed))[0], "", argument
                unnamed += 1
            if (literal := _literal(value)) is not None:
                site.literals[key] = literal
            elif key not in _NOT_LENGTHS:
                value = f'_vm_{module}("{number}.{len(site.echoed)}", {value}{", true" * (key in INDICES)})'
                site.echoed.append(key)
            yield prefix + value
        # Any module takes a special variable. This one marks the call.
        yield f'$_vm = _vm_{module}("{number}", {"0" if module in _WITHOUT_FACETS else "[$fn, $fa, $fs]"})'


def _split(text: str, start: int) -> tuple[list[str], int]:
    """The arguments that begin at `start`, and the position after their closing bracket."""
    arguments, depth, position = [], 0, start
    while token := (_PUNCTUATION if depth else _BRACKET).search(text, position):
        mark, position = token[0], token.end()
        if not depth and mark in (",", ")"):
            arguments.append(text[start : token.start()])
            start = position
            if mark == ")":
                return [each for each in arguments if each.strip()], position
        depth += (mark in ("(", "[")) - (mark in (")", "]"))
    return [], len(text)


def _literal(value: str) -> Any:
    """Numbers that are spelled out need no echo."""
    if _LITERAL.fullmatch(value):
        with contextlib.suppress(ValueError, RecursionError):
            return _DECODER.decode(value.strip())
    return None


def _calls_in(records: list[tuple[str, str]], sites: list[_Site]) -> Iterator[Call]:
    """A call's arguments are evaluated in any order, so the nth echo of each goes with the nth mark."""
    echoes: dict[str, list[str]] = defaultdict(list)
    marks = []
    for key, value in records:
        echoes[key].append(value)
        if "." not in key:
            marks.append(key)
    turns, wanted = Counter[str](), _ROOT not in echoes
    for mark in marks:
        turn = turns[mark]
        turns[mark] += 1
        wanted |= mark == _ROOT
        if not wanted or mark == _ROOT:
            continue
        site, facets = sites[int(mark)], _decoded(echoes[mark][turn])
        arguments = dict(zip(FACETS, facets or ())) | site.literals
        for index, key in enumerate(site.echoed):
            values = echoes[f"{mark}.{index}"]
            # OpenSCAD 2021.01 evaluates an unnamed height twice, and the first of two namesakes never.
            times, odd = divmod(len(values), len(echoes[mark]))
            if odd:
                raise InputError(f"the arguments of {site.module}() could not be followed")
            if times:
                arguments[key] = _decoded(values[times * (turn + 1) - 1])
        yield Call(site.module, arguments)


def _decoded(echo: str) -> Any:
    def number(match: re.Match[str]) -> str:
        exponent, high, middle, low = map(int, match.groups())
        return repr(math.ldexp((((high << _BITS) + middle) << _BITS) + low, -exponent - 2 * _BITS))

    return _DECODER.decode(_GROUPS.sub(number, echo).replace("undef", "null"))
