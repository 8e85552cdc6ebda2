"""Finding the files that a URDF names, with or without ROS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from voxmodel.io.outside import warn_if_outside
from voxmodel.runtime.errors import InputError

_IN_PACKAGE = re.compile(r"(?:(?:package|model)://+|(?:file://)?\$\(find\s+)([^/)]+)\)?/+(.*)", re.DOTALL)
_LEVELS_UP = 6


def located(urdf: str, written: str) -> str:
    name, folder = written.strip().replace("\\", "/"), Path(urdf).parent
    if found := _IN_PACKAGE.fullmatch(name):
        package, rest = found.groups()
        for root in _roots(Path(os.path.abspath(folder)), package):
            for path in (root / rest, root / unquote(rest)):
                if os.path.isfile(path):
                    if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root)):
                        warn_if_outside(urdf, path)
                    return str(path)
        raise InputError(
            f"{written:.200} is not in any folder above this file. "
            f"Set ROS_PACKAGE_PATH to the folder that holds the package {package:.80}"
        )
    if re.match(r"(?!file:)\w\w+://", name):
        raise InputError(f"{written:.200} is not a file on this computer")
    path = folder / (unquote(name.removeprefix("file://")) if name.startswith("file://") else name)
    if not os.path.exists(path) and os.path.isfile(above := folder / ".." / name):
        path = above  # Simulators also look from the top of the package.
    # A package keeps its meshes in a folder beside that of its URDF.
    if not Path(os.path.realpath(path)).is_relative_to(Path(os.path.realpath(folder)).parent):
        warn_if_outside(urdf, path)
    return str(path)


def _roots(folder: Path, package: str) -> Iterator[Path]:
    """The package by its name, and then any folder that the file is in, as a copy often has another name."""
    above = [folder, *folder.parents][:_LEVELS_UP]
    yield from (each for each in above if each.name == package)
    for variable, within in (("ROS_PACKAGE_PATH", "."), ("AMENT_PREFIX_PATH", "share")):
        for entry in map(Path, filter(None, os.environ.get(variable, "").split(os.pathsep))):
            yield entry if entry.name == package else entry / within / package
    yield from (each / package for each in above)
    yield from above
