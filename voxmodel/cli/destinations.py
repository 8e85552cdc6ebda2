"""Refusing a report that would take the place of a model, a scan or another output."""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from voxmodel.runtime.errors import FileError

# What headers, glTF and OpenSCAD read their data from.
_DATA = (".raw", ".zraw", ".raw.gz", ".bin", ".dxf", ".svg", ".amf")
_OWN_SUFFIXES = {"-o": ".urdf", "--write-baseline": ".toml"}  # Models have these too.


def check_reports(files: Sequence[str], reports: Mapping[str, str | None], output: str | None = None) -> None:
    """`reports` has the paths by flag. Call it again once `files` are read, for the files that those name."""
    from voxmodel.io.atomic import check_writable

    given = {flag: path for flag, path in reports.items() if path is not None}
    for flag, path in given.items():
        if what := _what_is_lost(path, files, _OWN_SUFFIXES.get(flag, "")):
            raise FileError(path, f"this is {what}. {flag} must be followed by a name for the report")
        check_writable(path)
    outputs = given if output is None else {"-o": output, **given}
    for (flag, path), (other_flag, other) in itertools.combinations(outputs.items(), 2):
        if _is_same(path, other):
            raise FileError(other, f"{flag} and {other_flag} both name this file. Give each its own")


def _what_is_lost(path: str, files: Sequence[str], own_suffix: str) -> str | None:
    from voxmodel.io import backups, sources
    from voxmodel.io.formats import FOLDER, READERS, WRITERS, is_store
    from voxmodel.io.transport.recognition import format_of
    from voxmodel.io.volumes.stacks import is_dicom

    if "\0" in path or os.path.isdir(path):
        return None  # It cannot be written at all.
    if sources.holds_input(path) or any(_is_same(path, file) for file in files):
        return "an input"
    target = Path(os.path.realpath(path))
    suffixes = tuple({*READERS, *WRITERS, *_DATA, *backups.IMAGES} - {FOLDER, own_suffix})
    if path.lower().removesuffix(backups.SUFFIX).endswith(suffixes):
        return "the name of a model or a scan"
    if target.name.lower().removesuffix(backups.SUFFIX).endswith(suffixes):
        return f"a link to {target.name}, a model or a scan"
    if os.path.isfile(target) and format_of(target):
        return "an OpenMC or MCNP model"
    if os.path.isfile(target) and (is_dicom(target) or any(map(is_store, target.parents))):
        return "a part of a scan"
    return None


def _is_same(path: str, other: str) -> bool:
    try:
        return os.path.realpath(path) == os.path.realpath(other) or os.path.samefile(path, other)
    except (OSError, ValueError):
        return False
