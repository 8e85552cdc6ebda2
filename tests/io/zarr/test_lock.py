import errno
import sys
from types import SimpleNamespace

import pytest

import voxmodel as vm

draft = pytest.importorskip("voxmodel.io.zarr.draft")


def test_on_windows_a_second_writer_is_refused(tmp_path, monkeypatch):
    """`msvcrt` is stood in for: it refuses, with EACCES, bytes that are locked already."""
    locked = []

    def locking(_, mode, count):
        if locked:
            raise OSError(errno.EACCES, "Permission denied")
        locked.append((mode, count))

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(draft, "sys", SimpleNamespace(platform="win32"))
    with draft.Draft(tmp_path / "a.zarr", "plan") as first:
        with pytest.raises(vm.FileError, match="another run is writing it"):
            draft.Draft(tmp_path / "a.zarr", "plan").__enter__()
        assert (first.folder / draft.JOURNAL).read_bytes() == b'{"plan": "plan"}\n'
    assert locked == [(2, 1)]
