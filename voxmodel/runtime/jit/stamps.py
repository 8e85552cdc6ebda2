"""A digest of all the source that a kernel is built from."""

import functools
import hashlib
import re
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (voxmodel[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """The digest of a source file, and the modules of ours that it imports at its top level."""
    source = path.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(source):
        base = PACKAGE.parent.joinpath(*module.decode().split("."))
        if base.is_dir():
            candidates += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
            candidates.append(base / "__init__.py")
        else:
            candidates.append(base.with_suffix(".py"))
    return hashlib.sha256(source).digest(), [file for file in candidates if file.exists()]


@functools.cache
def source_stamp(path: Path) -> str:
    """Changes whenever `path` does, or anything of ours that it imports, however indirectly."""
    # The two ways of compiling are imported under a condition, which `_read` does not see.
    pending = [path, Path(__file__).with_name("tuned.py"), Path(__file__).with_name("plain.py")]
    seen = set(pending)
    while pending:
        fresh = set(_read(pending.pop())[1]) - seen
        seen |= fresh
        pending += fresh
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in seen))).hexdigest()[:16]
