"""STEP files, read and tessellated by OpenCascade, which the `step` extra installs."""

from importlib.util import find_spec

from voxmodel.io.text import FilePath
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import FileError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.solid import Solid


def read(path: FilePath, tolerance: float | None = None) -> Solid | Assembly:
    """`tolerance` is how far, in millimetres, triangles may stray from curved faces.

    By default each part gets one that is fine enough to bracket its volume to 1e-3.
    """
    if tolerance is not None:
        tolerance = arrays.positive(tolerance, "tolerance")
    if find_spec("OCP") is None:
        raise FileError(path, "reading STEP needs OpenCascade. Install it with: pip install 'voxmodel[step]'")
    from voxmodel.io.step.document import read_document

    return read_document(path, tolerance)
