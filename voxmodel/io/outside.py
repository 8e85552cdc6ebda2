"""Data files that name other files. One from a stranger could copy any file of the user's into a result."""

import os
from pathlib import Path

from voxmodel.io.text import FilePath
from voxmodel.runtime.errors import warn


def warn_if_outside(data_file: FilePath, *other_files: FilePath) -> None:
    """One warning, if any of `other_files` really lies outside the folder of `data_file` and those below it.

    They are paths as they will be opened. A `data_file` that is a link has two folders: its own and its target's.
    """
    folders = os.path.realpath(os.path.dirname(data_file)), os.path.dirname(os.path.realpath(data_file))
    targets = {os.path.realpath(file): file for file in other_files}
    outside = [target for target in targets if not any(map(Path(target).is_relative_to, folders))]
    if outside:
        first, named = outside[0], os.fspath(targets[outside[0]])
        link = "" if os.path.basename(named) == os.path.basename(first) else f" (through the link {named})"
        more = f" and {len(outside) - 1:,} more" if len(outside) > 1 else ""
        warn(f"{os.fspath(data_file)}: it reads {first}{link}{more}, outside its own folder")
