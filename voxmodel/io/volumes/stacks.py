"""The files of a folder of slices: which they are, their order, and replacing them all at once."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from voxmodel.io.atomic import created, draft_in, reported
from voxmodel.io.backups import IMAGES, before_replacing
from voxmodel.io.text import FilePath, reason
from voxmodel.runtime.errors import FileError, InputError, warn

_DICOM_MARK, _DICOM_MARK_AT = b"DICM", 128
_OURS = re.compile(r"slice_\d+\.png")
# A new stack counts from the moment that it has this name within the folder. The old slices are then removed,
# and the new ones moved out in order, so that it is always plain which files belong together.
_ARRIVING = ".voxmodel-arriving"


def files_in(folder: FilePath) -> list[Path]:
    """Those that are not hidden, in natural order."""
    try:
        files = [file for file in Path(folder).iterdir() if file.name[0] != "." and not file.is_dir()]
    except OSError as error:
        raise FileError(folder, f"cannot be read: {reason(error)}") from None
    return sorted(files, key=lambda file: (_words(file), file.name))


def images_in(folder: FilePath) -> list[Path]:
    arriving = _arriving(Path(folder))
    return arriving if _is_untouched(arriving) else _images(folder) + arriving


def is_dicom(file: Path) -> bool:
    if not file.is_file():
        return False
    try:
        with open(file, "rb") as stream:
            return stream.read(_DICOM_MARK_AT + len(_DICOM_MARK))[_DICOM_MARK_AT:] == _DICOM_MARK
    except OSError as error:
        raise FileError(file, f"cannot be read: {reason(error)}") from None


def _images(folder: FilePath) -> list[Path]:
    return [file for file in files_in(folder) if file.suffix.lower() in IMAGES]


def _arriving(folder: Path) -> list[Path]:
    return _images(folder / _ARRIVING) if (folder / _ARRIVING).is_dir() else []


def _is_untouched(arriving: list[Path]) -> bool:
    return bool(arriving) and _words(arriving[0])[1:2] == [0]


def _words(file: Path) -> list[str | int]:
    """Text and numbers by turns, so that "z9" comes before "z10"."""
    return [
        int(word) if place % 2 else word
        for place, word in enumerate(re.split(r"(\d+)", file.name.casefold()))
    ]


def pattern_of(file: Path) -> tuple[str | int, ...]:
    """The name without its numbers."""
    return tuple(_words(file)[::2])


def one_stack(files: list[Path], folder: FilePath) -> list[Path]:
    """A scanner leaves previews and projections beside its slices."""
    patterns = list(map(pattern_of, files))
    (pattern, count), *rest = Counter(patterns).most_common(2)
    if count == 1:
        return files
    others = [file.name for file, own in zip(files, patterns) if own != pattern]
    files = [file for file, own in zip(files, patterns) if own == pattern]
    if rest and count == rest[0][1]:
        raise InputError(
            f"the folder holds several stacks, named like {files[0].name} and {others[0]}. "
            "Move the one that you want to a folder of its own."
        )
    if others:
        warn(f"{os.fspath(folder)}: images not named like {files[0].name} are left out: {others!r:.80}")
    return files


def jump_in(files: list[Path]) -> str | None:
    """Where the numbers in the names of one stack leave their usual step, if they do."""
    if len(files) < 2 or pattern_of(files[0]) != pattern_of(files[1]):
        return None
    numbers = [list(map(int, _words(file)[1::2])) for file in files]
    steps = [tuple(b - a for a, b in zip(before, after)) for before, after in itertools.pairwise(numbers)]
    counts = Counter(steps)
    usual = min(counts, key=lambda step: (-counts[step], step))
    at = next((at for at, step in enumerate(steps) if step != usual), None)
    return None if at is None else f"the numbers jump from {files[at].name} to {files[at + 1].name}"


def check_replaceable(path: FilePath) -> None:
    old = images_in(path) if os.path.isdir(path) else []
    if foreign := [file.name for file in old if not _OURS.fullmatch(file.name)]:
        raise InputError(f"the folder holds other images, such as {foreign[0]}. Name a new folder.")


def replace_stack(path: FilePath, slices: Sequence[bytes]) -> None:
    """The folder itself stays, since it may hold other files or be where a shell stands."""
    folder, digits = Path(os.path.realpath(path)), max(len(str(len(slices))), 4)
    is_new = not folder.is_dir()
    with reported(path), draft_in(folder.parent if is_new else folder) as draft:
        draft.mkdir()
        for z, data in enumerate(slices):
            name = f"slice_{z:0{digits}}.png"
            with created(draft / name, like=folder / name) as file:
                file.write(data)
        if is_new:
            draft.replace(folder)
            return
        _move_in(folder)  # What a run that was killed has left.
        before_replacing(folder, _images(folder))
        draft.replace(folder / _ARRIVING)
        try:
            _move_in(folder)
        except KeyboardInterrupt:
            _move_in(folder)
            raise


def _move_in(folder: Path) -> None:
    arriving = _arriving(folder)
    for file in _images(folder) if _is_untouched(arriving) else []:
        file.unlink()
    for file in arriving:
        file.replace(folder / file.name)
    if (folder / _ARRIVING).is_dir():
        (folder / _ARRIVING).rmdir()
