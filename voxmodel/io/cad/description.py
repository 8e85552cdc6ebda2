"""What is kept of a CAD document once OpenCascade has read it: plain data, which another process can be sent."""

from typing import NamedTuple

import numpy as np

from voxmodel.brep.body import Body
from voxmodel.mesh import Mesh
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.assembly import Color


class Statement(NamedTuple):
    """What a file says of a body, beside its shape."""

    is_solid: bool = False  # And not a surface, whether or not its faces close.
    has_unit: bool = True
    uncertainty: float = 0.0  # In millimetres.
    is_hidden: bool = False
    material: str | None = None
    density: float | None = None  # In g/cm³. NaN if its unit is not known.


class Item(NamedTuple):
    """One body: its faces, its triangles, or why it cannot be read."""

    shape: Body | Mesh | str
    statement: Statement
    fitting_error: float = 0.0


class Instance(NamedTuple):
    content: Item | int  # The latter is the number of a product.
    matrix: Floats = np.eye(4)
    precision: float = 0.0
    name: str | None = None
    color: Color | None = None
    is_hidden: bool = False


class Product(NamedTuple):
    name: str | None
    color: Color | None
    instances: list[Instance]
    file: str | None = None  # That holds its shape.


class Document(NamedTuple):
    """The last product is the whole. A product comes after all that it holds."""

    products: list[Product]
    sheets: list[tuple[str, Item]]  # The surfaces that do not close, each with the name of its part.
    doubts: tuple[str, ...] = ()
