"""A folder of images, one for each slice, in the natural order of their names."""

import contextlib
import itertools
import os
import re
import shutil
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from voxmodel.grid import Grid
from voxmodel.io.text import FilePath, reason
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.images import as_images, grey, notes_from
from voxmodel.io.volumes.stored import NOTES_KEY, Stored
from voxmodel.runtime.arrays import Array
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError, warn
from voxmodel.runtime.threads import run_tiles

_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg")
_OURS = re.compile(r"slice_\d+\.png")


def read(path: FilePath) -> Stored:
    files = _images_in(path)
    if not files:
        raise InputError("this is a folder with no slices (PNG, TIFF, BMP or JPEG) in it")
    # A scanner leaves previews and projections beside its slices.
    pattern, count = Counter(map(_pattern, files)).most_common(1)[0]
    if count < len(files) < 2 * count:
        others = [file.name for file in files if _pattern(file) != pattern]
        warn(f"{os.fspath(path)}: images not named like the slices are left out: {others!r:.80}")
        files = [file for file in files if _pattern(file) == pattern]
    _check_numbering(files, path)

    first, notes = _slice(files[0])
    payload.require_room(first.nbytes * len(files))

    def pixels_of(file: Path) -> Array:
        pixels, _ = _slice(file)
        if pixels.shape != first.shape:
            sizes = [f"{each.shape[1]} × {each.shape[0]}" for each in (pixels, first)]
            raise FileError(file, f"this slice has {sizes[0]} pixels, but {files[0].name} has {sizes[1]}")
        return pixels

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        slices = run_tiles(pixels_of, files, "Reading slices")
    return Stored(np.stack(slices).T, {}, None if notes is None else 1.0, notes)


def _images_in(folder: FilePath) -> list[Path]:
    try:
        files = [
            file
            for file in Path(folder).iterdir()
            if file.suffix.lower() in _SUFFIXES and file.name[0] != "."
        ]
    except OSError as error:
        raise FileError(folder, f"cannot be read: {reason(error)}") from None
    return sorted(files, key=lambda file: (_words(file), file.name))


def _words(file: Path) -> list[str | int]:
    """Text and numbers by turns, so that "z9" comes before "z10"."""
    return [
        int(word) if place % 2 else word
        for place, word in enumerate(re.split(r"(\d+)", file.name.casefold()))
    ]


def _pattern(file: Path) -> tuple[str | int, ...]:
    return tuple(_words(file)[::2])


def _check_numbering(files: list[Path], path: FilePath) -> None:
    numbers = [int(found[-1]) for file in files if (found := re.findall(r"\d+", file.name))]
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    if len(numbers) == len(files) and len(set(steps)) > 1:
        at = steps.index(max(steps))
        warn(
            f"{os.fspath(path)}: the numbers jump from {files[at].name} to {files[at + 1].name}. Is a slice missing?"
        )


def _slice(file: Path) -> tuple[Array, str | None]:
    """The pixels, indexed [row, column], and our notes."""
    try:
        with Image.open(file) as image:
            if getattr(image, "n_frames", 1) > 1:
                raise InputError("this has several pages, so it is not one slice. Read it by itself.")
            if image.format == "PNG":
                payload.require_held(
                    image.width * image.height // 8, payload.MOST_DEFLATION * file.stat().st_size
                )
            is_plain = image.mode in ("L", "LA", "RGB", "RGBA", "F") or image.mode.startswith("I")
            pixels = np.asarray(image if is_plain else image.convert("RGBA"))
            return grey(pixels) if pixels.ndim == 3 else pixels, image.info.get(NOTES_KEY)
    except VoxmodelError as error:
        raise FileError(file, str(error)) from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise FileError(file, f"the image cannot be read: {reason(error)}") from None


def write(grid: Grid, path: FilePath) -> None:
    """An earlier stack of ours in the folder is replaced, once the new one is whole."""
    grid, slices = as_images(grid)
    if slices.dtype not in (np.uint8, np.uint16):
        raise InputError("PNG holds only whole numbers from 0 to 65,535. Save as .tif or .nrrd.")
    folder = Path(os.path.realpath(path))
    old = _images_in(folder) if folder.is_dir() else []
    if foreign := [file.name for file in old if not _OURS.fullmatch(file.name)]:
        raise InputError(f"the folder holds other images, such as {foreign[0]}. Name a new folder.")
    draft = (folder if folder.is_dir() else folder.parent) / f".voxmodel-{os.urandom(8).hex()}.part"
    names = [f"slice_{z:0{max(len(str(len(slices))), 4)}}.png" for z in range(len(slices))]

    def save(z: int) -> None:
        text = PngImagePlugin.PngInfo()
        text.add_text(NOTES_KEY, notes_from(grid, z))
        Image.fromarray(slices[z]).save(draft / names[z], pnginfo=text, compress_level=1)

    try:
        draft.mkdir()
        run_tiles(save, range(len(slices)), "Writing slices")
        folder.mkdir(exist_ok=True)
        for file in old:
            file.unlink()
        for name in names:
            (draft / name).replace(folder / name)
    except OSError as error:
        raise FileError(path, f"cannot be written: {reason(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            shutil.rmtree(draft)
