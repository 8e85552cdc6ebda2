"""STEP, IGES and BREP files, which OpenCascade parses. The `step` extra installs it."""

import os
import re
from importlib.util import find_spec

from voxmodel.io.cad.description import Document
from voxmodel.io.cad.packing import unpacked
from voxmodel.io.cad.step.text import normalized
from voxmodel.io.cad.worker import read_apart, start_early
from voxmodel.io.outside import warn_if_outside
from voxmodel.io.text import FilePath, read_bytes, text_to_parse
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import FileError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.selection import Selection
from voxmodel.solids.solid import Solid

_KINDS = {".igs": "iges", ".iges": "iges", ".brep": "brep", ".brp": "brep"}
_BREP_END = re.compile(r"\*\s+[-+ie]1 \d+(\s+0)?[\s\x1a]*\Z")
_IGES_END = re.compile(r"^S *\d+G *\d+D *\d+P *\d+ *T *0*1\s*\x1a?\s*\Z", re.MULTILINE)


def read(
    path: FilePath,
    tessellation: float | None = None,
    file_materials: bool = False,
    skip_bad_parts: bool = False,
    weighs: bool = True,
    selection: Selection | None = None,
) -> Solid | Assembly:
    """With `tessellation` the parts are triangles, which stray no further than that from their faces."""
    if tessellation is not None:
        tessellation = arrays.positive(tessellation, "tessellation")
    if find_spec("OCP") is None:
        raise FileError(
            path, "reading CAD files needs OpenCascade. Install it with: pip install 'voxmodel[step]'"
        )
    documents = {os.path.realpath(path): (os.fspath(path), _document(os.fspath(path)))}

    def document_of(owner: str, name: str) -> tuple[str, Document]:
        other = _beside(owner, name)
        if (key := os.path.realpath(other)) not in documents:
            documents[key] = other, _document(other)
            warn_if_outside(path, other)
        return documents[key]

    from voxmodel.io.cad.assembling import (  # Not at the top, as the other process needs no numba.
        Assembler,
        Options,
    )

    options = Options(tessellation, file_materials, skip_bad_parts, weighs, selection)
    return Assembler(os.fspath(path), options, document_of).model(documents[os.path.realpath(path)][1])


def _document(path: str) -> Document:
    data, kind = read_bytes(path), _KINDS.get(os.path.splitext(path)[1].lower(), "step")
    start_early()
    text = text_to_parse(path, unpacked(path, data))
    if kind == "step":
        text = normalized(path, text)
    elif kind == "iges" and not _IGES_END.search(text[-1000:]):
        raise FileError(
            path, "this is not an IGES file, or it is cut off: its last line is not the terminate section"
        )
    elif kind == "brep" and "CASCADE Topology" not in text[:1000]:
        raise FileError(path, "this is not a BREP file in OpenCascade's text format", "line 1")
    elif kind == "brep" and not _BREP_END.search(text[-1000:]):  # OpenCascade would read on for ever.
        raise FileError(path, "the file is cut off: it does not end with its outermost shape")
    return read_apart(path, kind, text.encode("latin-1" if kind == "iges" else "utf-8", "replace"))


def _beside(owner: str, name: str) -> str:
    """The name may be a path on the machine that wrote it, and in another letter case."""
    folder, name = os.path.dirname(owner), name.replace("\\", "/").replace("\0", "")
    written, base = os.path.join(folder, name), name.rpartition("/")[2]
    if not os.path.isabs(name) and os.path.exists(written):
        return written
    listed = sorted(os.listdir(folder or "."))
    return os.path.join(
        folder,
        base if base in listed else next((each for each in listed if each.lower() == base.lower()), base),
    )
