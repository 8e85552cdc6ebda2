"""The text of a `.csg` file as a tree of nodes. Nothing here knows what the nodes mean."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from voxmodel.runtime.errors import InputError

_CONSTANTS = {"true": "true", "false": "false", "undef": "null"}
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_ESCAPE = re.compile(r"\\(x[0-7][0-9a-fA-F]|u[0-9a-fA-F]{4}|U(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4}|.)")
_WELL_ESCAPED = re.compile(r'(?:[^"\\]|\\["\\nrtxuU])*')
_TEXT_OPENING = r'^[\t %#!*]*text\(text = "'
_WRITTEN_TEXT = re.compile(
    rf'({_TEXT_OPENING})((?:(?!{_TEXT_OPENING})[\s\S])*?)(", size = \S+, spacing = \S+, font = ")(.{{0,500}}?)'
    r'(", direction = "[^"]*", (?:\w+ = "[^"]*", )+\$fn = \S+, \$fa = \S+, \$fs = \S+\);[ \t\r]*$)',
    re.MULTILINE,
)
_SETTING_NAME = re.compile(r"(?<![$\w])([$\w]+) = ")
SOURCE_HINT = "If this is OpenSCAD source, name the file .scad"


class CsgError(InputError):
    """A fault on a line of CSG text."""

    def __init__(self, cause: str, line: int) -> None:
        super().__init__(cause, line)
        self.cause, self.line = cause, line


class Node(NamedTuple):
    """`arguments` is a JSON object, whose keys for unnamed arguments are their positions.

    As text they are quick to compare, and need decoding only for the first of many equal nodes.
    """

    name: str
    arguments: str
    line: int
    children: Sequence[Node] = ()
    modifiers: str = ""


def parse(text: str) -> Node:
    """A group of the file's top-level nodes."""
    try:
        return cast(Node, _parser().parse(text))
    except UnexpectedToken as error:
        if error.token.type != "$END":
            raise _unexpected(text, error.token.start_pos or 0, error.line) from None
        raise _cut_off(text) from None
    except UnexpectedCharacters as error:
        raise _unexpected(text, error.pos_in_stream or 0, error.line) from None


def with_text_escaped(text: str, surely_raw: bool) -> str:
    """OpenSCAD 2021.01 writes the text and the font of `text()` with no escapes, and cannot read that back."""

    def escaped(string: str) -> str:
        if not surely_raw and _WELL_ESCAPED.fullmatch(string):
            return string
        return string.replace("\\", "\\\\").replace('"', '\\"')

    if "text(" not in text:
        return text
    return _WRITTEN_TEXT.sub(lambda m: m[1] + escaped(m[2]) + m[3] + escaped(m[4]) + m[5], text)


def _unescaped(match: re.Match[str]) -> str:
    code = match[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPES.get(code, code)


def counted(node: Node) -> list[Node]:
    """A background or disabled node is not even an empty child: the next one takes its place."""
    return [child for child in node.children if "%" not in child.modifiers and "*" not in child.modifiers]


def walk(root: Node) -> Iterator[Node]:
    """The nodes that `*` has not disabled, in the order of the file."""
    pending = [root]
    while pending:
        node = pending.pop()
        if "*" not in node.modifiers:
            yield node
            pending += reversed(node.children)


def rewrite_arguments(root: Node, changes: Mapping[int, str]) -> None:
    """Gives new arguments, in place, to those descendants whose `id` is in `changes`."""
    for children in [node.children for node in walk(root) if node.children] if changes else ():
        cast(list[Node], children)[:] = [
            child._replace(arguments=changes[id(child)]) if id(child) in changes else child
            for child in children
        ]


def _cut_off(text: str) -> CsgError:
    return CsgError("the file ends in the middle of a node; it may be cut off", text.rstrip().count("\n") + 1)


def _unexpected(text: str, position: int, line: int) -> CsgError:
    found = text[position : position + 30].partition("\n")[0]
    column = position - text.rfind("\n", 0, position)
    hint = f". {SOURCE_HINT}" if re.search(r"^[ \t]*(module |include\b|use\b|\$?\w+\s*=)", text, re.M) else ""
    return CsgError(f"syntax error in column {column}, at {found!r}{hint}", line)


@functools.cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("csg.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", transformer=_Nodes(), maybe_placeholders=True)


class _Nodes(Transformer[Token, Any]):
    """Called as each rule is recognized, so that nesting needs no recursion. Values become JSON text."""

    def parent(self, items: list[Node]) -> Node:
        return items[0]._replace(children=_spliced(items[1:]))

    def start(self, items: list[Node]) -> Node:
        return Node("group", "{}", 1, _spliced(items))

    def block(self, items: list[Node]) -> Node:
        return Node("", "{}", 1, items)

    def modified(self, items: tuple[Token, Node]) -> Node:
        modifier, node = items
        node = node if node.name else self.start([node])
        return node if modifier in node.modifiers else node._replace(modifiers=modifier + node.modifiers)

    def plain(self, items: list[Any]) -> Node:
        token, *children = items
        name, _, inside = token[: token.rindex(")")].partition("(")
        members = f'"0": {inside}' if inside.startswith("[") else _quoted_names(inside)
        return Node(name, f"{{{members}}}", token.line, _spliced(children))

    def call(self, items: list[Any]) -> Node:
        name, *arguments = items
        unnamed = [value for key, value in arguments if key is None]
        named = [(key, value) for key, value in arguments if key is not None]
        members = ", ".join(f'"{key}": {value}' for key, value in [*enumerate(unnamed), *named])
        return Node(str(name), f"{{{members}}}", name.line)

    def argument(self, items: list[Any]) -> list[Any]:
        return items

    def number(self, items: list[Token]) -> str:
        return json.dumps(float(items[0])).removesuffix(".0")

    def string(self, items: list[Token]) -> str:
        return json.dumps(_ESCAPE.sub(_unescaped, items[0][1:-1]))

    def constant(self, items: list[Token]) -> str:
        if items[0] not in _CONSTANTS:
            raise CsgError(f"{items[0]:.40} is not a value. {SOURCE_HINT}", items[0].line or 0)
        return _CONSTANTS[items[0]]

    def vector(self, items: list[str]) -> str:
        return f"[{', '.join(items)}]"


@functools.lru_cache(maxsize=16)
def _quoted_names(settings: str) -> str:
    return _SETTING_NAME.sub(lambda match: f'"{match[1]}": ', settings)


def _spliced(nodes: list[Node]) -> list[Node]:
    """Bare braces group nothing: their nodes are children of the node around them."""
    named, pending = [], nodes[::-1]
    while pending:
        if (node := pending.pop()).name:
            named.append(node)
        else:
            pending += reversed(node.children)
    return named
