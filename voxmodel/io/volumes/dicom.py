"""DICOM: a series of slices, in a file each or all in one, put in order by where they lie."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from voxmodel.io.text import FilePath
from voxmodel.io.volumes import payload
from voxmodel.io.volumes.dicom_files import Frame, frames_of, pixels_of, quietly, segmentation_in
from voxmodel.io.volumes.segments import Segment, segmented
from voxmodel.io.volumes.stored import Stored, centred
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.parallel.threads import run_tiles

# Numbers are stored as text, often with few digits.
_SLACK = 0.02  # Of a cell, between where a slice says it is and where the grid puts it.
_ROUNDED_POSITION = 0.015  # In millimetres, if there are two decimals.
_SAME = 1e-4  # Of the directions, and relatively of the pixels' sides, of two slices.
_SQUARE = 1e-3
_TRACE = 1e-7  # Less of a direction is rounding, and would make a straight grid oblique.


def read(path: FilePath, array: str | None = None) -> Stored:
    return read_series(path, [Path(path)], array)


def read_series(path: FilePath, files: list[Path], name: str | None) -> Stored:
    """`name` is the number, the description or the UID of a series."""
    with quietly():
        found = run_tiles(frames_of, files, "Reading headers")
        frames = _one_series([frame for each in found for frame in each], name, path)
        _require_alike(frames)
        if frames[0].segment is not None:
            return _segmentation(frames)
        order, place, doubt, guesses = _placed(frames)
        columns, rows = frames[0].size
        payload.require_room(columns * rows * sum(frame.item_bytes for frame in frames))
        stacks = run_tiles(pixels_of, list(dict.fromkeys(frame.file for frame in frames)), "Reading slices")
    slices = [pixels for stack in stacks for pixels in stack]
    data = np.stack([slices[at] for at in order]).T
    del stacks, slices
    data = payload.rescaled(data, [frames[at].slope for at in order], [frames[at].intercept for at in order])
    return Stored(data, place, 1.0, doubt=doubt, guesses=tuple(guesses), frame="LPS")


def _segmentation(frames: list[Frame]) -> Stored:
    """It has a frame for each segment on each slice, but leaves out those that are empty."""
    first = frames[0]
    if len({frame.file for frame in frames}) > 1:
        raise InputError("it holds several segmentations. Name the file of the one that you want")
    about = segmentation_in(first.file)
    if about is None or first.centre is None or first.sides is None:
        raise InputError("the segmentation does not say what its segments are, or where its frames lie")
    plane, centres = _straightened(first.directions), np.array([frame.centre for frame in frames])
    normal = np.cross(*plane) / np.linalg.norm(np.cross(*plane))
    start = centres[(centres @ normal).argmin()]
    heights, depth, guesses = (centres - start) @ normal, first.depth or first.sides[0], []
    gaps = np.diff(np.sort(heights))
    gaps = gaps[gaps > _SLACK * min(depth, first.sides.min())]

    def fits(step: float) -> bool:
        return bool(
            np.abs(heights - step * np.rint(heights / step)).max() <= max(_SLACK * step, _ROUNDED_POSITION)
        )

    if not first.depth or not fits(depth) or not (about.has_spacing or (gaps < (1 + _SLACK) * depth).any()):
        depth = gaps.min() if len(gaps) and not (first.depth and fits(depth)) else depth
        depth = heights.max() / np.rint(heights.max() / depth) if len(gaps) else depth
        guesses.append(f"the distance between its slices is not given, and is taken as {depth:g} mm")
    slices = np.rint(heights / depth)
    drift = np.linalg.norm(centres - start - np.outer(heights, normal), axis=1)
    if not fits(depth) or drift.max() > max(_ROUNDED_POSITION, _SLACK * first.sides.min()):
        raise InputError("the frames of the segmentation do not lie on one grid")
    numbers = sorted(about.names.keys() - {0})
    if not numbers or (about.kind != "LABELMAP" and any(frame.segment not in numbers for frame in frames)):
        raise InputError("a frame belongs to a segment that is not described")
    payload.require_room(2.0 * first.size[0] * first.size[1] * (slices.max() + 1))
    pixels, shape = pixels_of(first.file), (*first.size, int(slices.max()) + 1)
    layers, places = [np.zeros(shape, np.min_scalar_type(numbers[-1]))], dict.fromkeys(numbers, 0)
    if about.kind == "LABELMAP":
        layers[0][..., slices.astype(int)] = pixels.T
    for number in numbers if about.kind != "LABELMAP" else ():
        own = [
            (int(z), about.full / 2 < pixels[at].T)
            for at, z in enumerate(slices)
            if frames[at].segment == number
        ]
        free = (
            at for at, layer in enumerate(layers) if not any(layer[..., z][mask].any() for z, mask in own)
        )
        places[number] = next(free, len(layers))
        if places[number] == len(layers):
            layers.append(np.zeros_like(layers[0]))
        for z, mask in own:
            layers[places[number]][..., z][mask] = number
    if about.kind == "FRACTIONAL" and ((pixels > 0) & (pixels < about.full)).any():
        guesses.append(
            "its segments are fractions or probabilities, and a cell counts where that is over a half"
        )
    segments = [Segment(places[each], each, about.names[each], about.colors.get(each)) for each in numbers]
    place = centred(start, [*plane * first.sides[:, None], normal * depth])
    return Stored(place=place, unit=1.0, guesses=tuple(guesses), frame="LPS", **segmented(layers, segments))


def _one_series(frames: list[Frame], name: str | None, path: FilePath) -> list[Frame]:
    if not frames:
        raise InputError(
            "it holds no grey slices, but only indexes, reports, doses, scout views or colour pictures"
        )
    counts = Counter(frame.series for frame in frames)
    names = {frame.series: frame.names for frame in frames}
    repeats = Counter(number for number, _ in names.values())
    # Two series may have one number and one description, so each also answers to its UID and to its place.
    handles = {
        key: number if number and repeats[number] == 1 else f"{number or 'series'}.{at}"
        for number in repeats
        for at, key in enumerate((key for key in names if names[key][0] == number), 1)
    }
    listed = ", ".join(f"{handles[key]} ({text!r}, {counts[key]} slices)" for key, (_, text) in names.items())
    chosen = [
        key
        for key in names
        if (str(name) in (*names[key], handles[key], key) if name is not None else counts[key] > 1)
    ]
    # Some anonymisers make each slice a series. Their places still show whether they belong together.
    if name is None and len(names) in (1, len(frames)):
        return frames
    if len(chosen) != 1:
        raise InputError(f"say with --array which of these series is the volume: {listed:.600}")
    if name is None:
        warn(f"{os.fspath(path)}: single images that belong to other series are left out: {len(names) - 1}")
    return [frame for frame in frames if frame.series == chosen[0]]


def _require_alike(frames: list[Frame]) -> None:
    first = frames[0]
    if not np.allclose(first.directions @ first.directions.T, np.eye(2), rtol=0, atol=_SQUARE):
        raise InputError(f"the directions in {first.file.name} are not two unit vectors at a right angle")
    if 0 in first.size or (first.sides is not None and first.sides.min() <= 0):
        raise InputError(f"the pixels of {first.file.name} have no positive size")
    for frame in frames:
        sides = [0 if each.sides is None else each.sides for each in (frame, first)]
        if frame.size != first.size or not np.allclose(sides[0], sides[1], rtol=_SAME, atol=0):
            raise InputError(
                f"{frame.file.name} and {first.file.name} differ in the number or size of pixels"
            )
        if np.abs(frame.directions - first.directions).max() > _SAME:
            raise InputError(
                f"{frame.file.name} and {first.file.name} are not parallel, so they are no stack"
            )
        if (frame.centre is None) != (first.centre is None):
            raise InputError(f"of {frame.file.name} and {first.file.name}, only one says where it lies")


def _placed(frames: list[Frame]) -> tuple[list[int], dict[str, Any], str | None, list[str]]:
    """The order of the slices, the place of the cells, any doubt about their size, and what else is assumed."""
    first = frames[0]
    plane = _straightened(first.directions)
    normal = np.cross(*plane) / np.linalg.norm(np.cross(*plane))
    sides = np.ones(2) if first.sides is None else first.sides
    steps = plane * sides[:, None]
    doubt = "the size of the pixels is not given" if first.sides is None else None
    if first.centre is None or len(frames) == 1:
        order = sorted(range(len(frames)), key=lambda at: frames[at].number or 0)
        why = "the slices do not say where they lie"
        if len(frames) == 1:
            why = "this is a single slice (to read a series, name its folder)"
        centre = np.zeros(3) if first.centre is None else first.centre
        return order, centred(centre, [*steps, normal * (first.depth or sides[0])]), doubt or why, []

    centres = np.array([frame.centre for frame in frames])
    order = np.argsort(centres @ normal, kind="stable").tolist()
    names, centres = [frames[at].file.name for at in order], centres[order]
    heights = (centres - centres[0]) @ normal
    gaps = np.diff(heights)
    if gaps.min() <= _SLACK * sides.min():
        at = int(gaps.argmin())
        raise InputError(
            f"slices of {names[at]} and {names[at + 1]} lie in the same place, as copies, phases or echoes do. "
            "Put one set of slices in a folder of its own."
        )
    # With a tilted gantry the table does not move along the normal, and the grid is sheared.
    for rise in (normal, (centres[-1] - centres[0]) / heights[-1]):
        drift = np.linalg.norm(centres - centres[0] - np.outer(heights, rise), axis=1)
        if drift.max() <= np.clip(_ROUNDED_POSITION, _SLACK * sides.min(), sides.min() / 2):
            break
    else:
        raise InputError(
            f"the slices do not lie along one line: {names[drift.argmax()]} is {drift.max():.3g} mm off"
        )
    rise = np.where(np.abs(rise) < _TRACE, 0, rise)
    place = centred(centres[0], [*steps, rise * gaps.mean()])
    guesses = []
    if not first.is_oriented:
        guesses.append("the slices do not say how they are turned, so their rows are taken to run along x")
    slips = np.abs(heights - np.linspace(0, heights[-1], len(heights)))
    is_uneven = slips.max() > _SLACK * gaps.mean()
    moves = drift if is_uneven else np.maximum(drift, slips)
    if moves.max() > _ROUNDED_POSITION:
        guesses.append(
            f"the slices are moved by up to {moves.max():.2g} mm ({names[moves.argmax()]}) to make them one grid"
        )
    if is_uneven:
        at = int(gaps.argmax())
        guesses.append(
            f"the slices are from {gaps.min():g} to {gaps.max():g} mm apart, the most between "
            f"{names[at]} and {names[at + 1]}. Is one missing? Each is taken to reach halfway to the next."
        )
        ends = np.concatenate([[-gaps[0] / 2], heights + np.append(gaps, gaps[-1]) / 2])
        along = ends * np.linalg.norm(rise)
        across = [(np.arange(count + 1) - 0.5) * side for count, side in zip(first.size, sides)]
        place = {"origin": centres[0], "axes": place["axes"], "edges": [*across, along]}
    return order, place, doubt, guesses


def _straightened(directions: Floats) -> Floats:
    rows = np.where(np.abs(directions) < _TRACE, 0, directions)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
