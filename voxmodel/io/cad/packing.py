"""Compressed CAD files, known by their content. A `.stpz` is gzip from some programs, and a zip archive from others."""

import io
import zipfile
import zlib

from voxmodel.io.text import blamed_on
from voxmodel.io.volumes.payload import all_inflated, require_room
from voxmodel.runtime.errors import InputError


def unpacked(path: str, data: bytes) -> bytes:
    with blamed_on(path):
        if data.startswith(b"\x1f\x8b"):
            return bytes(all_inflated(data, "deflate"))
        return _only_member(data) if data.startswith(b"PK\x03\x04") else data


def _only_member(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                each
                for each in archive.infolist()
                if not each.is_dir() and not each.filename.startswith("__MACOSX")
            ]
            if len(members) != 1:
                raise InputError(f"this archive holds {len(members):,} files, and not one. Unpack it first")
            require_room(members[0].file_size)
            return archive.read(members[0])
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        NotImplementedError,
        RuntimeError,
        ValueError,
        OSError,
    ) as error:
        raise InputError(f"the archive is damaged: {error}") from None
