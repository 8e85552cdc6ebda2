"""The files that a model includes or uses. OpenSCAD reads them itself, and misreads some without a word."""

import codecs
import os
import re

from voxmodel.io.openscad import program
from voxmodel.io.text import decode, read_bytes
from voxmodel.runtime.errors import FileError

STRING = r'"(?>(?:[^"\\]++|\\.)*)"'
# Strings and comments are matched only so that nothing is found in them.
MENTION = re.compile(
    rf"{STRING}|//[^\n]*|/\*.*?(?:\*/|\Z)|\b(?P<verb>include|use)\s*<(?P<name>[^>\n]*)>", re.DOTALL
)
_ENDLESS_COMMENT = re.compile(rb"//[^\r\n]*\r[^\r\n]")


def find(name: str, folder: str) -> str | None:
    """The real path of the file that a source in `folder` means by `name`."""
    if os.path.isfile(path := os.path.join(folder, name)):
        return os.path.realpath(path)
    paths = (os.path.join(library, name) for library in program.library_folders())
    return next((os.path.realpath(path) for path in paths if os.path.isfile(path)), None)


def is_font(name: str) -> bool:
    """`use` also loads fonts."""
    return name.lower().endswith((".ttf", ".otf"))


def require_readable(files: dict[str, bytes], failed: bool) -> None:
    """Only some versions stumble over a byte-order mark, so that is blamed only if the run has `failed`."""
    for path, data in files.items():
        if b"\0" in data.rstrip(b"\0"):
            fault = "is UTF-16, or has a zero byte"
        elif b"\n" not in data and _ENDLESS_COMMENT.search(data):
            fault = "ends its lines with CR alone"
        elif failed and data.startswith(codecs.BOM_UTF8):
            fault = "starts with a byte-order mark"
        else:
            continue
        raise FileError(path, f"OpenSCAD cannot include a file that {fault}. Save it as plain UTF-8")


def mentioned(source: str, folder: str) -> dict[str, bytes]:
    """The files at any depth, with their contents unless they are fonts."""
    found: dict[str, bytes] = {}
    pending = [(source, folder)]
    while pending:
        source, folder = pending.pop()
        for _, name in MENTION.findall(source):
            if name and (path := find(name, folder)) and path not in found:
                found[path] = b"" if is_font(name) or not os.path.getsize(path) else read_bytes(path)
                pending.append((decode(found[path]), os.path.dirname(path)))
    return found
