"""Getting a file's bytes, and its text however that was saved."""

import codecs
import contextlib
import os
import re
import stat
import unicodedata
from collections.abc import Iterator
from typing import TypeAlias

from voxmodel.io.sources import note_read
from voxmodel.runtime.errors import FileError, InputError, LimitError
from voxmodel.runtime.limits import memory_limit, require_memory

FilePath: TypeAlias = str | os.PathLike[str]

# The UTF-32 LE mark starts with the UTF-16 LE one, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Which of each four bytes are zero when ASCII characters are stored in a wide encoding.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_SAMPLE_BYTES = 4096
# How XML and Python name their encoding.
_DECLARED = re.compile(
    rb"""<\?xml[^>]*encoding\s*=\s*["']([-\w]+)|(?:.*\n)??[ \t]*#.*?coding[:=][ \t]*([-\w]+)"""
)
_PARSED_SIZE = 20  # Split into words, text takes this many times its size.


def checked_path(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the path of a file, not {path!r:.80}")
    return os.fspath(path)


def read_bytes(path: FilePath) -> bytes:
    """All of a file, which must exist and hold something."""
    if os.path.isdir(path):
        raise FileError(path, "this is a folder, not a file")
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise FileError(path, "this is a device or a pipe, which may never end, and not a file")
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > memory_limit():
                raise FileError(path, f"{size / 1e9:.3g} GB is over the memory limit (VOXMODEL_MEMORY_GB)")
            data = file.read()
    except FileNotFoundError:
        raise FileError(path, f"no such file{_lookalike(path)}") from None
    except (OSError, ValueError) as error:
        raise FileError(path, f"cannot be read: {reason(error)}") from None
    if not data:
        raise FileError(path, "the file is empty")
    note_read(path)
    return data


def _lookalike(path: FilePath) -> str:
    """A name that was written on Windows or macOS may differ in case, or in how its accents are stored."""
    folder, name = os.path.split(path)
    with contextlib.suppress(OSError):
        for other in sorted(os.listdir(folder or ".")):
            if other != name and _folded(other) == _folded(name):
                return f". There is {other!r}, whose case or accents are stored differently"
    return ""


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()


def reason(error: Exception) -> str:
    """What the system said, without its number or the path."""
    text = getattr(error, "strerror", None) or str(error)
    return text[:1].lower() + text[1:]


def decode(data: bytes) -> str:
    """The text in `data`, with no byte-order mark and with every line end as "\\n". Never fails."""
    text = _characters(data).removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: FilePath) -> str:
    return text_to_parse(path, read_bytes(path))


def text_to_parse(path: FilePath, data: bytes) -> str:
    """Like `decode`, if there is the memory to parse so much."""
    with blamed_on(path):
        require_memory(_PARSED_SIZE * len(data), "reading it", "Use a binary format or a smaller file")
    return decode(data)


@contextlib.contextmanager
def blamed_on(path: FilePath, place: str | None = None) -> Iterator[None]:
    """Turns a complaint about the model into one about its file."""
    try:
        yield
    except (InputError, LimitError) as error:
        raise FileError(path, str(error), place) from None


def encoding_of(data: bytes) -> str:
    """One in which the text can be written back as it was."""
    if wide := _wide_encoding(data):
        return wide
    declared = _DECLARED.match(data[:_SAMPLE_BYTES])
    for encoding in ("utf-8", (declared[1] or declared[2]).decode() if declared else "cp1252", "cp1252"):
        with contextlib.suppress(LookupError, ValueError):
            if data.decode(encoding).encode(encoding) == data:
                return encoding
    return "latin-1"


def _characters(data: bytes) -> str:
    if wide := _wide_encoding(data):
        return data.decode(wide, errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if declared := _DECLARED.match(data[:_SAMPLE_BYTES]):
            with contextlib.suppress(LookupError, ValueError):
                return data.decode((declared[1] or declared[2]).decode()).encode().decode()
        return data.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = [data[start:_SAMPLE_BYTES:4] for start in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_PATTERNS.get((first, second, third, fourth))
