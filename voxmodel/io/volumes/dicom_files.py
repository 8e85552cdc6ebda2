"""One DICOM file: what it says of each of its slices, and their pixels."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import uid

from voxmodel.io.text import read_bytes
from voxmodel.io.volumes import payload
from voxmodel.runtime.arrays import Array, Floats, finite
from voxmodel.runtime.colors import Color, checked_color
from voxmodel.runtime.errors import FileError, InputError, VoxmodelError

_META_AT = 144  # After the preamble, the mark, and the element that gives the length of the rest.
_FRAME_BYTES = 4096  # Of what we keep about one.


class Frame(NamedTuple):
    file: Path
    series: str
    names: tuple[str, str]  # The number and the description of the series.
    number: float | None  # Within the series.
    size: tuple[int, int]  # Columns and rows.
    item_bytes: int
    centre: Floats | None  # Of the first pixel.
    directions: Floats  # Along a row and down a column, as rows.
    is_oriented: bool  # Or else they are only x and y.
    sides: Floats | None  # Of a pixel, in the same order.
    depth: float | None  # From one slice to the next.
    slope: float
    intercept: float
    segment: int | None = None  # In a segmentation, the number of the one that it shows.


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """pydicom warns of every field that bends the standard, and most scanners' files have some."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


@contextlib.contextmanager
def _opened(file: Path, with_pixels: bool) -> Iterator[Any]:
    try:
        if not file.is_file():
            raise InputError("this is not an ordinary file" if file.exists() else "no such file")
        data = read_bytes(file)  # From memory, a false length cannot make pydicom take room for it.
        end = _META_AT + int.from_bytes(data[_META_AT - 4 : _META_AT], "little")
        if uid.DeflatedExplicitVRLittleEndian.encode() in data[:end]:
            payload.all_inflated(data[end:], payload.BARE_DEFLATE)  # pydicom sets no limit.
        yield pydicom.dcmread(io.BytesIO(data), stop_before_pixels=not with_pixels, force=True)
    except (FileError, MemoryError):
        raise
    except VoxmodelError as error:
        raise FileError(file, str(error)) from None
    except Exception as error:  # Fields are parsed only when used, and each kind has errors of its own.
        cause = " ".join(str(error).split())
        raise FileError(file, f"the DICOM data is cut off, corrupt or not supported: {cause:.200}") from None


def frames_of(file: Path) -> list[Frame]:
    """There are none in what is no slice: an index, a report, a dose, a screenshot or a scout view."""
    with _opened(file, with_pixels=False) as fields:
        if "Rows" not in fields:
            kind = fields.file_meta.get("MediaStorageSOPClassUID") or fields.get("SOPClassUID")
            if not kind or not len(fields) or "Image" in kind.name:
                raise InputError("the file is cut off, or is not DICOM: it has no image")
            return []
        kinds = str(fields.get("ImageType", ""))
        is_grey = "MONOCHROME" in str(fields.get("PhotometricInterpretation", "MONOCHROME"))
        if not is_grey or "LOCALIZER" in kinds or fields.get("Modality") == "RTDOSE":
            return []
        if "MOSAIC" in kinds or "ModalityLUTSequence" in fields:
            raise InputError("mosaics and values given by a table are not read. Convert it to NIfTI.")
        count = int(fields.get("NumberOfFrames") or 1)
        payload.require_held(count, file.stat().st_size, "slices")
        payload.require_room(count * _FRAME_BYTES)
        shared = _groups(fields.get("SharedFunctionalGroupsSequence"), 0)
        each = fields.get("PerFrameFunctionalGroupsSequence")
        if each:
            return [_frame(file, [*_groups(each, index), *shared, fields]) for index in range(count)]
        if fields.get("Modality") == "NM" and count > 1:
            return _nuclear(file, fields, count)
        frame = _frame(file, [*shared, fields])
        return [frame] if count == 1 else [frame._replace(centre=None, number=at) for at in range(count)]


def _nuclear(file: Path, fields: Any, count: int) -> list[Frame]:
    """The detector has the place of the first slice, and a signed spacing leads along the normal to the others."""
    if "RECON" not in str(fields.get("ImageType", "RECON")):
        raise InputError("its frames are projections or time steps, and no slices")
    first = _frame(file, [*list(fields.get("DetectorInformationSequence") or ())[:1], fields])
    places = np.asarray(fields.get("SliceVector") or np.arange(count) + 1, float).reshape(count) - 1
    if first.centre is None or not fields.get("SpacingBetweenSlices"):
        return [first._replace(centre=None, number=at) for at in places]
    step = np.cross(*first.directions) * float(finite(fields.SpacingBetweenSlices, "SpacingBetweenSlices"))
    return [first._replace(centre=first.centre + at * step) for at in places]


class Segmentation(NamedTuple):
    names: dict[int, str]
    colors: dict[int, Color]
    kind: str  # BINARY, FRACTIONAL or LABELMAP.
    full: float  # The value of a pixel that a segment fills.
    has_spacing: bool  # Or else the depth of its frames is their thickness.


def segmentation_in(file: Path) -> Segmentation | None:
    with _opened(file, with_pixels=False) as fields:
        if not fields.get("SegmentSequence"):
            return None
        from skimage.color import lab2rgb

        names, colors = {}, {}
        for segment in fields.SegmentSequence:
            number = int(segment.SegmentNumber)
            names[number] = str(segment.get("SegmentLabel") or f"segment {number}")
            if lab := segment.get("RecommendedDisplayCIELabValue"):
                with warnings.catch_warnings(action="ignore"):  # Of colours that a screen lacks.
                    colors[number] = checked_color(
                        lab2rgb(np.array(lab) / 65535 * (100, 255, 255) - (0, 128, 128))
                    )
        sources = [
            _groups(fields.get(f"{each}FunctionalGroupsSequence"), 0) for each in ("Shared", "PerFrame")
        ]
        has_spacing = any(group.get("SpacingBetweenSlices") for each in sources for group in each)
        kind, full = (
            str(fields.get("SegmentationType", "BINARY")),
            float(fields.get("MaximumFractionalValue") or 1),
        )
        return Segmentation(names, colors, kind, full, has_spacing)


def _groups(sequence: Any, index: int) -> list[Any]:
    """A file of many slices keeps its fields in groups, for all of them or for each."""
    if not sequence:
        return []
    return [
        group[0] for group in sequence[index] if group.VR == "SQ" and group.value and not group.is_private
    ]


def _frame(file: Path, sources: list[Any]) -> Frame:
    def numbers(name: str, count: int) -> Floats | None:
        value = next((found for each in sources if (found := each.get(name)) not in (None, "")), None)
        if value is not None and (values := finite(value, name).reshape(-1)).size != count:
            raise InputError(f"{name} must be {count} numbers, not {value!s:.80}")
        return None if value is None else values

    def number(name: str) -> float | None:
        return None if (values := numbers(name, 1)) is None else float(values[0])

    fields = sources[-1]
    directions, sides = numbers("ImageOrientationPatient", 6), numbers("PixelSpacing", 2)
    return Frame(
        file,
        str(fields.get("SeriesInstanceUID", "")),
        (str(fields.get("SeriesNumber") or ""), str(fields.get("SeriesDescription") or "")),
        number("InstanceNumber"),
        (int(fields.Columns), int(fields.Rows)),
        -(-int(fields.BitsAllocated) // 8),
        numbers("ImagePositionPatient", 3),
        np.eye(2, 3) if directions is None else directions.reshape(2, 3),
        directions is not None,
        None if sides is None else sides[::-1],  # The distance between rows comes first.
        abs(number("SpacingBetweenSlices") or number("SliceThickness") or 0) or None,
        number("RescaleSlope") or 1.0,
        number("RescaleIntercept") or 0.0,
        int(number("ReferencedSegmentNumber") or 0) if "SegmentSequence" in fields else None,
    )


def pixels_of(file: Path) -> Array:
    """As stored, indexed [slice, row, column]."""
    with _opened(file, with_pixels=True) as fields:
        syntax = fields.file_meta.get("TransferSyntaxUID")
        if syntax is None:  # From before files had a preamble.
            is_implicit, _ = fields.original_encoding
            syntax = uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
            fields.file_meta.TransferSyntaxUID = syntax
        shape = int(fields.get("NumberOfFrames") or 1), fields.Rows, fields.Columns
        if syntax in uid.JPEGTransferSyntaxes or syntax in uid.JPEGLSTransferSyntaxes:
            return _from_jpeg(fields, shape, is_ls=syntax in uid.JPEGLSTransferSyntaxes)
        return np.asarray(fields.pixel_array).reshape(shape)


def _from_jpeg(fields: Any, shape: tuple[int, int, int], is_ls: bool) -> Array:
    """pydicom needs further packages for the lossless kinds, and tifffile has already brought these decoders."""
    import imagecodecs

    decode: Any = imagecodecs.jpegls_decode if is_ls else imagecodecs.jpeg8_decode
    streams = pydicom.encaps.generate_frames(fields.PixelData, number_of_frames=shape[0])
    # A buffer of our own keeps a stream from asking for more than the fields promise.
    slices = [decode(stream, out=bytearray(2 * shape[1] * shape[2])) for stream in streams]
    if [each.shape for each in slices] != [shape[1:]] * shape[0]:
        raise ValueError("its images are not of the size that it states")
    unused = 16 - fields.BitsStored
    words = np.array(slices, np.uint16) << unused
    return np.asarray((words.view(np.int16) if fields.PixelRepresentation else words) >> unused)
