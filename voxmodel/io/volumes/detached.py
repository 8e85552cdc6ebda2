"""Finding the data files that a NRRD or MetaImage header names."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Iterator

from voxmodel.io.outside import warn_if_outside
from voxmodel.io.text import FilePath, decode, read_bytes
from voxmodel.io.volumes.payload import Bytes, require_room
from voxmodel.runtime.errors import FileError

_SERIES = re.compile(r"([^%]*%\d?\d?d[^%]*?) (-?\d{1,9}) (-?\d{1,9}) (-?[1-9]\d{0,8})( \d)?")


def data_files(header: FilePath, name: str, listed: Bytes) -> list[Bytes]:
    """The data files of a header: one name, "LIST" with names on the lines after it, or "z%03d.raw 1 40 1"."""
    names: Iterator[str] = iter([name])
    if is_list(name):
        names = filter(None, map(str.strip, decode(bytes(listed)).split("\n")))
    elif series := _SERIES.fullmatch(" ".join(name.split())):
        first, last, step = map(int, series.group(2, 3, 4))
        names = (series[1] % number for number in range(first, last + (1 if step > 0 else -1), step))
    files = [_data_file(header, each) for each in names]
    warn_if_outside(header, *files)
    require_room(sum(map(os.path.getsize, files)))
    return [read_bytes(file) for file in files]


def is_list(name: str) -> bool:
    return bool(re.fullmatch(r"LIST(\s+\d+D?)?", name, re.IGNORECASE))


def _data_file(header: FilePath, name: str) -> str:
    """Windows and macOS ignore case, and locales differ, so a name may not match its file's to the letter."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    name = name.strip('"').replace("\\", os.sep)
    places = [os.path.join(os.path.dirname(each), name) for each in (header, os.path.realpath(header))]
    for place in filter(os.path.isfile, places):
        return place
    folder, base = os.path.split(places[0])
    with contextlib.suppress(OSError, ValueError):
        (alike,) = (
            each for each in os.listdir(folder or ".") if folded(decode(os.fsencode(each))) == folded(base)
        )
        if os.path.isfile(place := os.path.join(folder, alike)):
            return place
    raise FileError(header, f"its data file {places[0]:.300} is missing")
