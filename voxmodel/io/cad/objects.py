"""The shapes and assemblies of CadQuery and build123d, and OpenCascade's own."""

from typing import Any

from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Shape

from voxmodel.io import scenes
from voxmodel.io.cad.assembling import Assembler, Options
from voxmodel.io.cad.description import Document, Instance
from voxmodel.io.cad.products import Products, Sayings
from voxmodel.io.cad.shapes import compound
from voxmodel.runtime.errors import FileError, InputError
from voxmodel.solids.assembly import Assembly, Color
from voxmodel.solids.foreign import is_of
from voxmodel.solids.solid import Solid


def from_objects(thing: object) -> Solid | Assembly:
    """Lengths are taken as millimetres."""
    products, title = Products(Sayings()), f"the {type(thing).__name__}"

    def no_files(owner: str, name: str) -> tuple[str, Document]:
        raise FileError(name, "an object has no files beside it")

    try:
        products.add(None, None, None, [_instance(products, thing, title, 0)])
        return Assembler(title, Options(), no_files).model(products.document())
    except FileError as error:
        raise InputError(str(error)) from None


def _instance(products: Products, thing: Any, title: str, depth: int) -> tuple[Instance, Any]:
    scenes.require_shallow(title, depth)
    shape, name, color, location, children = None, None, None, TopLoc_Location(), list[Any]()
    if is_of(thing, "cadquery", "Assembly"):
        shape, name, location, children = _shape(thing.obj), thing.name, thing.loc.wrapped, thing.children
        color = thing.color and _rgb(thing.color.toTuple())
    elif is_of(thing, "build123d", "Shape"):
        name, color, children = thing.label, thing.color and _rgb(thing.color), thing.children
        if children:
            location = thing.wrapped.Location()
        else:
            shape = _shape(thing)
    else:
        shape = _shape(thing)
    members = [_instance(products, child, title, depth + 1) for child in children]
    return products.placed(products.add(scenes.tidy_name(name), color, shape, members), location)


def _shape(thing: Any) -> Any:
    if is_of(thing, "cadquery", "Workplane"):
        shapes = [each.wrapped for each in thing.vals() if is_of(each, "cadquery", "Shape")]
        return compound(shapes)
    if is_of(thing, "build123d", "BuildPart"):
        thing = thing.part
    shape = (
        thing
        if isinstance(thing, TopoDS_Shape)
        else getattr(thing, "_wrapped", None) or getattr(thing, "wrapped", None)
    )
    return None if shape is None or shape.IsNull() else shape


def _rgb(color: Any) -> Color:
    red, green, blue = (min(max(round(share, 6), 0.0), 1.0) for share in tuple(color)[:3])
    return red, green, blue
