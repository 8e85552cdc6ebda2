"""The formats that hold mass properties."""

import os
from collections.abc import Callable

from voxmodel.analysis.properties import MassProperties
from voxmodel.io.atomic import check_writable
from voxmodel.io.reports import spreadsheet
from voxmodel.io.text import FilePath
from voxmodel.io.transport import volumes
from voxmodel.io.urdf import writing as urdf
from voxmodel.runtime.errors import FileError

_WRITERS = {
    ".csv": spreadsheet.write,
    ".urdf": urdf.write,
    ".vol": volumes.write_vol_card,
    ".xml": volumes.write_materials,
}


def mass_writer(path: FilePath) -> Callable[[MassProperties, FilePath], None]:
    """Also checks that `path` can be written, so that a mistake shows before long work."""
    check_writable(path)
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in _WRITERS:
        raise FileError(path, f"cannot write mass properties to it. The formats are {', '.join(_WRITERS)}.")
    return _WRITERS[suffix]
