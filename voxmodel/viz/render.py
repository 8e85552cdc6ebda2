"""`render`: checks its arguments, and chooses a renderer."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.analysis.transport.model import as_transport
from voxmodel.grid import Grid
from voxmodel.io.text import FilePath
from voxmodel.octree.quadtree import Quadtree
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import tight_bounds
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.matrices import scaling
from voxmodel.solids.assembly import By
from voxmodel.solids.solid import as_solid, union
from voxmodel.viz.camera import Camera, view_axes
from voxmodel.viz.drawables import Cells, Solids, box_around, corners_of
from voxmodel.viz.marks import Key, marked
from voxmodel.viz.painter import CUBE_STYLES
from voxmodel.viz.picture import Picture, check_png_path
from voxmodel.viz.pipeline import Pipeline
from voxmodel.viz.planes import Plane, axis_and_position, plane_of
from voxmodel.viz.scene import DisplayScene, colored_by, scene_of
from voxmodel.viz.slices import grid_picture, quadtree_picture
from voxmodel.viz.transport import Slicer
from voxmodel.voxelize.cells import CellChoice
from voxmodel.voxelize.octrees import to_octree

Mode: TypeAlias = Literal["csg", "octree"]
Style: TypeAlias = Literal["shaded", "lines", "cubes", "levels"]

_FILL = 0.84
_SMOOTH_VOXEL, _CUBE_VOXEL = 1.5, 10  # In pixels, where the user has not chosen.
_COARSEST_SMOOTH = 5
_FINEST_RESOLUTION = 2048
_SLICE_RESOLUTION = 128
_BYTES_PER_PIXEL = 400


def render(
    thing: object,
    path: FilePath | None = None,
    *,
    mode: Mode | None = None,
    style: Style = "shaded",
    view: str | ArrayLike = "iso",
    perspective: bool = False,
    size: int | tuple[int, int] = (1024, 768),
    box: ArrayLike | None = None,
    section: str | ArrayLike | None = None,
    slice: str | None = None,
    highlight: object = None,
    opacity: ArrayLike | None = None,
    voxel: float | None = None,
    resolution: int | None = None,
    marks: bool = True,
    by: By = "part",
) -> Picture:
    """A picture of a solid, an assembly, a report of clashes, walls or a difference, an octree, a grid or a
    quadtree. `path` is a PNG file.

    Args:
        mode: "csg" casts rays at the exact surfaces, and "octree" paints voxels from back to front. The
            default is "octree" if there are voxels to show, and else "csg".
        style: "shaded"; "lines" for silhouettes and creases; "cubes" for each voxel; or "levels" for an
            octree's leaves, coloured by size.
        view: "iso", "front", "back", "left", "right", "top" or "bottom"; azimuth and elevation in degrees;
            or a direction towards the eye.
        size: The side in pixels, or the width and the height.
        box: The low and the high corner of what to frame, for a close-up.
        section: Cuts away the near side of a plane: "y" through the middle, or "y=2.5". A point and a normal
            cut away the side that the normal points to.
        slice: A flat picture of the one layer of cells at "z" or "z=2.5". Of a transport model it shows the
            cells or materials in that plane, with faults in red.
        highlight: A solid, or several, to show in red through the parts.
        opacity: Above 0 and up to 1, for all parts or for each.
        voxel: The side of the voxels that are made of a solid. `resolution` gives their number instead.
        marks: Whether to draw the axis marker, the scale, any colour key, and a slice's threshold.
        by: With "material", the parts of an assembly that are of one material share a colour.
    """
    sliced = as_transport(thing) if slice is not None and voxel is None and resolution is None else None
    thing = sliced or colored_by(thing, by)
    if path is not None:
        check_png_path(path)
    _check_choice(style, "style", get_args(Style))
    _check_choice(mode or "csg", "mode", get_args(Mode))
    pixels, choice = _pixels(size), None
    if voxel is not None or resolution is not None:
        choice = CellChoice.of(None if voxel is None else arrays.positive(voxel, "voxel"), resolution)

    if sliced and section is None and highlight is None and opacity is None:
        picture, key = Slicer(sliced, by).picture(
            *axis_and_position(slice, "slice"), pixels, None if box is None else _box(box)
        )
    elif slice is not None or isinstance(thing, Quadtree):
        if any(each is not None for each in (box, section, highlight, opacity)):
            raise InputError("a slice is flat, so it takes no box, section, highlight or opacity")
        picture, key = _flat_picture(thing, "z" if slice is None else slice, pixels, choice, marks)
    else:
        subject, wants_voxels = (
            scene_of(thing, highlight, opacity),
            choice is not None or style in CUBE_STYLES,
        )
        if mode == "csg" and wants_voxels:
            raise InputError('voxel, resolution and the styles "cubes" and "levels" need the mode "octree"')
        paints = mode == "octree" or (mode is None and (wants_voxels or _own_lattice(subject) is not None))
        shot = _Shot(view_axes(view), pixels, bool(perspective), None if box is None else _box(box), style)
        picture, key = shot.take(subject, section, paints, choice)
    if marks:
        picture = replace(picture, image=marked(picture.image, picture.camera, key))
    if path is not None:
        picture.save(path)
    return picture


@dataclass(frozen=True)
class _Shot:
    axes: Floats
    size: tuple[int, int]
    perspective: bool
    box: Floats | None
    style: str

    def take(
        self, subject: DisplayScene, section: Any, paints: bool, choice: CellChoice | None
    ) -> tuple[Picture, Key]:
        parts, style = subject.parts + subject.highlights, self.style
        placement = _own_lattice(subject) if paints and choice is None else None
        if placement is None:
            parts = [as_solid(part) for part in parts]

        def prepared(plane: Plane | None) -> Solids | Cells:
            if placement is not None:
                return Cells.of(parts, placement, plane and plane.kept)
            return Solids([part & plane.kept for part in parts] if plane else parts)

        plane = None
        if section is not None:
            whole = box_around(_outline(prepared(None), "it is empty")) if self.box is None else self.box
            plane = plane_of(section, whole, self.axes[2])
        drawable = prepared(plane)
        outline = _outline(drawable, "the section cuts all of it away" if plane else "it is empty")
        framed = outline if self.box is None else corners_of(self.box)
        camera = Camera.framing(framed, self.axes, self.size, self.perspective, _FILL, outline)
        if paints and placement is None:
            suited = camera.pixel * (_CUBE_VOXEL if style in CUBE_STYLES else _SMOOTH_VOXEL)
            drawable = Cells.of(parts, _lattice(parts, choice, suited, outline), plane and plane.kept)
        if isinstance(drawable, Cells):
            if style == "shaded" and drawable.roughness > _COARSEST_SMOOTH * camera.pixel:
                style = "cubes"  # No shading could make these look smooth.
            drawable = drawable.no_finer_than(camera.pixel)
        return Pipeline(drawable, subject.colors, outline, framed, plane, style).shoot(camera)


def _outline(drawable: Solids | Cells, why_empty: str) -> Floats:
    points = drawable.outline()
    if not len(points):
        raise InputError(f"there is nothing to draw: {why_empty}")
    return points


def _own_lattice(subject: DisplayScene) -> Floats | None:
    first = subject.parts[0] if subject.parts else None
    if isinstance(first, Octree):
        return scaling(first.voxel, first.anchor)
    return first.matrix if isinstance(first, Grid) and first.is_even else None


def _lattice(parts: list[Any], choice: CellChoice | None, suited: float, outline: Floats) -> Floats:
    """The matrix that places voxels, as `to_octree` would choose them."""
    if choice is None:
        box = box_around(outline)
        return scaling(max(suited, np.ptp(box, axis=0).max() / _FINEST_RESOLUTION), box[0])
    if choice.spacing is not None:
        return scaling(choice.spacing)
    lattice = choice.voxel_range(tight_bounds(union(*parts)))
    return scaling(lattice.spacing, lattice.anchor)


def _flat_picture(
    thing: object, where: str, size: tuple[int, int], choice: CellChoice | None, marks: bool
) -> tuple[Picture, Key]:
    axis, position = axis_and_position(where, "slice")
    if isinstance(thing, Quadtree):
        return quadtree_picture(thing, axis, position or 0.0, size)
    if isinstance(thing, Grid) and choice is None:
        return grid_picture(thing, axis, position, size, marks)
    if choice is not None and choice.spacing is not None:
        tree = to_octree(thing, voxel=choice.spacing[0])
    elif choice is not None or not isinstance(thing, Octree):
        tree = to_octree(thing, resolution=choice.resolution if choice else _SLICE_RESOLUTION)
    else:
        tree = thing
    position = float(tree.bounds[:, axis].mean()) if position is None else position
    return quadtree_picture(tree.section(axis, position), axis, position, size)


def _check_choice(value: object, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.80}")


def _pixels(size: ArrayLike) -> tuple[int, int]:
    sides = arrays.finite(size, "size")
    if sides.shape not in ((), (2,)):
        raise InputError(f"size must be one number of pixels, or a width and a height, not {size!r:.80}")
    width, height = (arrays.whole(side, "size", least=1) for side in np.broadcast_to(sides, 2))
    require_memory(
        width * height * _BYTES_PER_PIXEL, f"a picture of {width:,} × {height:,}", "Use a smaller size"
    )
    return width, height


def _box(box: ArrayLike) -> Floats:
    corners = arrays.finite(box, "box")
    if corners.shape != (2, 3) or (corners[0] > corners[1]).any() or (corners[0] == corners[1]).all():
        raise InputError(f"box must be a low corner and a different high corner, not {box!r:.80}")
    return corners
