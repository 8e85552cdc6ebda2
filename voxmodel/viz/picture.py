"""A finished picture."""

import io
import os
from dataclasses import dataclass

from PIL import Image

from voxmodel.io.atomic import check_writable, replacing
from voxmodel.io.text import FilePath
from voxmodel.runtime.arrays import Array, Floats
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.viz.camera import Camera


@dataclass(frozen=True, eq=False, repr=False)
class Picture:
    """Arrays are indexed [row, column] from the top left, and tell of the nearest surface at a pixel's centre.

    `depth` is measured along the view: see `camera.rays()`. Where there is nothing it is infinite, `normal` is
    zero and `part` is −1. Highlights are numbered after the parts.
    """

    image: Array  # Red, green and blue bytes.
    depth: Floats
    normal: Array
    part: Array
    camera: Camera

    def png(self) -> bytes:
        file = io.BytesIO()
        Image.fromarray(self.image).save(file, "PNG")
        return file.getvalue()

    def save(self, path: FilePath) -> None:
        """As a PNG file. A failure leaves any old file whole."""
        check_png_path(path)
        with replacing(path) as file:
            file.write(self.png())

    def _repr_png_(self) -> bytes:
        return self.png()

    def __repr__(self) -> str:
        return f"Picture({self.camera.width} × {self.camera.height})"


def check_png_path(path: FilePath) -> None:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the path of a file, not {path!r:.80}")
    check_writable(path)
    if os.path.splitext(path)[1].lower() != ".png":
        raise FileError(path, "pictures are written as PNG, so the name must end in .png")
