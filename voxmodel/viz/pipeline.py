"""The one look: framing, lights, shadows and shading, around either renderer."""

import math
from dataclasses import dataclass

import numpy as np

from voxmodel.runtime.arrays import Array, Floats
from voxmodel.viz.camera import Camera, as_vec
from voxmodel.viz.canvas import ALPHA, LEVELS, NO_PART, SOLID, Canvas, new_canvas
from voxmodel.viz.drawables import Cells, Solids, box_around
from voxmodel.viz.marks import Key
from voxmodel.viz.painter import CUBE_STYLES
from voxmodel.viz.palette import level_colors, level_key
from voxmodel.viz.picture import Picture
from voxmodel.viz.planes import Plane
from voxmodel.viz.shading import Look, Sheet, shade, want_edges
from voxmodel.viz.shadows import Lighting, light_reaching

# Towards the lights, along the camera's right, its up and its direction of view.
_LAMP = np.array([-0.5, 0.56, -0.66]) / math.hypot(0.5, 0.56, 0.66)
_FILL = np.array([0.8, 0.0, -0.6])
_SKY = np.array([0.0, 0.9, -0.4])
_LAMP_RESOLUTION = 0.6  # Of the picture's.
_CLOSE_UP_SPREAD = 2.5  # A close-up also shows what is beside its box.
_FLOOR_ELEVATIONS = np.sin(np.radians([8, 70]))
_HATCH = 45  # Lines across the picture.


@dataclass(frozen=True)
class Pipeline:
    drawable: Solids | Cells
    colors: Floats
    outline: Floats  # Points around all parts.
    framed: Floats  # Points around what the camera shows.
    plane: Plane | None
    style: str

    def shoot(self, camera: Camera) -> tuple[Picture, Key]:
        look = self._look(camera)
        coarse, fine = self._sheet(camera), self._sheet(camera.doubled(), wanted=False)
        self.drawable.draw(camera, coarse.canvas, self.style)
        edges = want_edges(camera, coarse, fine, look)
        self.drawable.draw(camera.doubled(), fine.canvas, self.style)
        depth, normal, part = _nearest(coarse.canvas)
        if len(coarse.canvas.veil) or self.style == "lines":
            light = np.ones((*depth.shape, 2), np.float32)
        else:
            light = light_reaching(camera, depth, normal, self._lighting(camera))
        picture = Picture(shade(camera, coarse, fine, edges, light, look), depth, normal, part, camera)
        if self.style != "levels":
            return picture, ()
        return picture, level_key(coarse.canvas.cube[coarse.canvas.part != NO_PART] % LEVELS)

    def _sheet(self, camera: Camera, wanted: bool = True) -> Sheet:
        colors = self.colors.copy()
        colors[:, :ALPHA] **= 2  # Light adds up in squares of what a screen is told, near enough.
        canvas = new_canvas(camera, colors, self.style in CUBE_STYLES, wanted)
        return Sheet(canvas, camera.lens(), camera.pixel)

    def _lighting(self, camera: Camera) -> Lighting:
        forward = -_LAMP @ camera.axes
        right = np.cross(forward, camera.axes[1])
        right /= np.linalg.norm(right)
        axes, short = np.array([right, np.cross(right, forward), forward]), min(camera.width, camera.height)
        whole = self.framed is self.outline
        spread = 1 if whole else _CLOSE_UP_SPREAD
        side = math.ceil(_LAMP_RESOLUTION * spread * short) + 1
        lamp = Camera.framing(self.framed, axes, (side, side), False, 0.98 / spread, self.outline)
        seen = self._sheet(lamp).canvas
        self.drawable.draw(lamp, seen, self.style)
        has_floor = whole and _FLOOR_ELEVATIONS[0] < -camera.axes[2, 2] < _FLOOR_ELEVATIONS[1]
        floor = box_around(self.outline)[0, 2] if has_floor else math.nan
        roughness = self.drawable.roughness * (self.style == "shaded")
        return Lighting(lamp.lens(), seen.depth[SOLID], floor, roughness, camera.pixel, camera.pixel * short)

    def _look(self, camera: Camera) -> Look:
        depths = camera.distance + (self.framed - camera.target) @ camera.axes[2]
        point, normal = self.plane or np.zeros((2, 3))
        return Look(
            lamp=as_vec(_LAMP @ camera.axes),
            fill=as_vec(_FILL @ camera.axes),
            up=as_vec(_SKY @ camera.axes),
            near=float(depths.min()),
            far=float(depths.max()) + camera.pixel,
            roughness=self.drawable.roughness,
            cut_point=as_vec(point),
            cut_normal=as_vec(normal),
            hatch=max(min(camera.width, camera.height) // _HATCH, 7),
            lines_only=self.style == "lines",
            level_colors=(level_colors() ** 2)[: None if self.style == "levels" else 0],
        )


def _nearest(canvas: Canvas) -> tuple[Floats, Array, Array]:
    """The depth, normal and part of the nearest surface, opaque or not."""
    depth, normal, part = canvas.depth, canvas.normal, canvas.part
    if not len(canvas.veil):
        return depth[SOLID], normal[SOLID], part[SOLID]
    nearest = (depth.argmin(axis=0), *np.indices(depth.shape[1:], sparse=True))
    return depth[nearest], normal[nearest], part[nearest]
