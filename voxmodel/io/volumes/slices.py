"""A folder of slices: images in the natural order of their names, or DICOM files."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin

from voxmodel.grid import Grid
from voxmodel.io.sources import note_stack
from voxmodel.io.text import FilePath, read_bytes, reason
from voxmodel.io.volumes import payload, stacks
from voxmodel.io.volumes.images import as_images, grey, noted_place, notes_from
from voxmodel.io.volumes.notes import NOTES_KEY
from voxmodel.io.volumes.stored import Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError
from voxmodel.runtime.parallel.threads import run_tiles

# Not Image.open, which tries every format whatever the name, and has a limit of its own.
_KINDS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
}
_PNG_DEPTH_AT = 24
_SAME_SIZE = 1e-6
_PIXEL_BYTES = 16  # With the copies that turning colour to grey makes.


def read(path: FilePath, array: str | None = None) -> Stored:
    images, scans = stacks.images_in(path), _dicom_files(Path(path))
    if len(scans) > 1 or (scans and len(images) < 2):
        from voxmodel.io.volumes.dicom import read_series

        return read_series(path, scans, array)
    if not images:
        raise InputError("this is a folder with no slices (DICOM, PNG, TIFF, BMP or JPEG) directly in it")
    note_stack(path)
    files = stacks.one_stack(images, path)
    first = _slice(files[0])
    payload.require_room(payload.byte_count(first.data.shape, first.data.dtype) * len(files))

    def matching(file: Path) -> Stored:
        found = _slice(file)
        if found.data.shape != first.data.shape:
            sizes = [" × ".join(map(str, each.data.shape[:2])) for each in (found, first)]
            raise FileError(file, f"this slice has {sizes[0]} pixels, but {files[0].name} has {sizes[1]}")
        # A calibrated TIFF's type follows its values.
        if found.data.dtype != first.data.dtype and "u" in (found.data.dtype.kind, first.data.dtype.kind):
            types = [each.data.dtype.name for each in (found, first)]
            raise FileError(file, f"this slice holds {types[0]}, but {files[0].name} holds {types[1]}")
        return found

    slices = run_tiles(matching, files, "Reading slices")
    guesses = list(dict.fromkeys(guess for each in slices for guess in each.guesses))
    if jump := stacks.jump_in(files):
        guesses.append(f"{jump}. Is a slice missing or out of place?")
    sides = np.array([each.place.get("spacing", np.zeros(3)) for each in slices])[:, :2]
    for at in np.flatnonzero((np.abs(sides - sides[0]) > _SAME_SIZE * sides[0]).any(axis=1))[:1]:
        guesses.append(
            f"{files[at].name} and {files[0].name} differ in their scale, and the latter's is used"
        )
    data = np.concatenate([each.data.T for each in slices]).T
    return _placed(slices)._replace(data=data, guesses=tuple(guesses), has_arrays=False)


def _dicom_files(folder: Path) -> list[Path]:
    """Scanners name them anyhow. A disc has an index at its top, and the files in folders below."""
    files = stacks.files_in(folder)
    if any(file.name.upper() == "DICOMDIR" for file in files):
        files = [file for below, _, _ in sorted(os.walk(folder)) for file in stacks.files_in(below)]
    # One that is named like the others is not passed over, since it may be a slice whose copy failed.
    patterns = {
        stacks.pattern_of(file) for file in files if file.suffix.lower() == ".dcm" or stacks.is_dicom(file)
    }
    return [file for file in files if stacks.pattern_of(file) in patterns]


def _placed(slices: list[Stored]) -> Stored:
    """Each of our own slices says where it lies, which shows if some were removed or renumbered."""
    first = slices[0]
    if first.notes is None or len(slices) == 1 or first.doubt:
        return first
    if all("origin" in each.place for each in slices):
        steps = np.diff([each.place["origin"][2] for each in slices]) / first.place["spacing"][2]
        if np.ptp(np.rint(steps)) == 0 and (stride := np.rint(steps[0])) >= 1:
            return first._replace(place=first.place | {"spacing": first.place["spacing"] * [1, 1, stride]})
    return first._replace(doubt="the slices are no longer as voxmodel saved them")


def _slice(file: Path) -> Stored:
    try:
        if not file.is_file():
            raise InputError("this is not an ordinary file")
        data = read_bytes(file)
        if data[:2] in (b"II", b"MM"):
            from voxmodel.io.volumes.tiff import read_slice

            return read_slice(file)
        pixels, notes = _picture(data)
        place = noted_place(notes, pixels)
        return Stored(pixels.T[..., None], place, 1.0 if place else None, notes, lacks_spacing=not place)
    except FileError:
        raise
    except VoxmodelError as error:
        raise FileError(file, str(error)) from None
    except MemoryError:
        raise
    except Exception as error:  # Each decoder has errors of its own.
        raise FileError(file, f"the image cannot be read: {reason(error):.200}") from None


def _picture(data: bytes) -> tuple[Array, str | None]:
    """The pixels, indexed [row, column], and our notes."""
    if data[:2] not in _KINDS:
        raise ValueError("it is not a PNG, TIFF, BMP or JPEG")
    with _KINDS[data[:2]](io.BytesIO(data)) as image:
        if getattr(image, "n_frames", 1) > 1:
            raise InputError("this is an animation, and not one slice")
        if image.format == "PNG":
            payload.require_held(image.width * image.height // 8, payload.MOST_DEFLATION * len(data))
        payload.require_room(image.width * image.height * _PIXEL_BYTES)
        if image.format == "PNG" and data[_PNG_DEPTH_AT] == 16 and len(image.getbands()) > 1:
            import imagecodecs  # Pillow would keep only the high 8 bits.

            pixels = imagecodecs.png_decode(data)
        else:
            is_plain = image.mode in ("L", "LA", "RGB", "RGBA") or image.mode.startswith("I")
            pixels = np.asarray(image if is_plain else image.convert("RGBA"))
        return grey(pixels) if pixels.ndim == 3 else pixels, image.info.get(NOTES_KEY)


def write(grid: Grid, path: FilePath) -> None:
    """An earlier stack of ours in the folder is replaced, once the new one is whole."""
    grid, slices = as_images(grid)
    if slices.dtype not in (np.uint8, np.uint16):
        raise InputError("PNG holds only whole numbers from 0 to 65,535. Save as .tif or .nrrd.")
    stacks.check_replaceable(path)
    notes = notes_from(grid, len(slices))

    def encoded(z: int) -> bytes:
        text, file = PngImagePlugin.PngInfo(), io.BytesIO()
        text.add_text(NOTES_KEY, notes[z])
        Image.fromarray(slices[z]).save(file, "PNG", pnginfo=text, compress_level=1)
        return file.getvalue()

    stacks.replace_stack(path, run_tiles(encoded, range(len(slices)), "Writing slices"))
