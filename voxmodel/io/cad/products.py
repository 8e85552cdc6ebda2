"""Gathering the products of a document, from the parts up."""

from collections.abc import Callable
from typing import Any

from OCP.TopAbs import TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location

from voxmodel.io.cad.bodies import Sheet, has_no_surfaces, is_closed, item_of, sewn, shapes_in
from voxmodel.io.cad.containers import ShapeNumbers
from voxmodel.io.cad.description import Document, Instance, Item, Product, Statement
from voxmodel.io.cad.shapes import compound, matrix_of
from voxmodel.runtime.arrays import Floats
from voxmodel.solids.assembly import Color


class Sayings:
    """What a file says that shapes do not keep. A format that says nothing needs no subclass."""

    def of(self, shape: Any) -> Statement:
        return Statement(is_solid=shape.ShapeType() == TopAbs_SOLID)

    def precision_of(self, placement: Floats) -> float:
        """The relative error of a placement's matrix."""
        return 0.0

    def file_of(self, shape: Any) -> str | None:
        """The other file that holds a product."""
        return None


class Products:
    """Sheets are handed up from each product to those that hold it, since together they may close."""

    def __init__(self, sayings: Sayings, body_done: Callable[[], None] = lambda: None) -> None:
        self._sayings, self._body_done = sayings, body_done
        self._products: list[Product] = []
        self._sheets: list[list[Sheet]] = []
        self._items: list[Item] = []
        self._numbers = ShapeNumbers()

    def add(
        self,
        name: str | None,
        color: Color | None,
        shape: Any,
        children: list[tuple[Instance, Any]],
        label_of: Callable[[Any], tuple[str | None, Color | None]] = lambda _: (None, None),
    ) -> int:
        """A product with its own `shape`, if any, and instances of others, each with its location. Gives its number."""
        instances, own = [instance for instance, _ in children], list[Sheet]()
        for body in () if shape is None else shapes_in(shape):
            statement = self._sayings.of(body)
            if statement.is_solid or is_closed(body) or has_no_surfaces(body):
                own_name, own_color = label_of(body)
                instances.append(self._instance(body, statement)._replace(name=own_name, color=own_color))
            else:
                own.append(Sheet(body, name or "", statement))
        groups = [own] * bool(own)
        for instance, location in children:
            assert isinstance(instance.content, int)
            if sheets := self._sheets[instance.content]:
                owner = instance.name or name or ""
                groups.append(
                    [
                        Sheet(each.shape.Moved(location, False), each.name or owner, each.statement)
                        for each in sheets
                    ]
                )
        sheets = [sheet for group in groups for sheet in group]
        if own or len(groups) > 1:
            closed, sheets = sewn(sheets)
            instances += [self._instance(each.shape, each.statement) for each in closed]
        self._products.append(
            Product(name, color, instances, None if shape is None else self._sayings.file_of(shape))
        )
        self._sheets.append(sheets)
        return len(self._products) - 1

    def placed(self, product: int, location: Any, **more: Any) -> tuple[Instance, Any]:
        matrix = matrix_of(location)
        return Instance(product, matrix, self._sayings.precision_of(matrix), **more), location

    def _instance(self, shape: Any, statement: Statement) -> Instance:
        unplaced, matrix = shape.Located(TopLoc_Location()), matrix_of(shape.Location())
        number = self._numbers.Add(unplaced) - 1
        if number == len(self._items):
            self._items.append(item_of(unplaced, statement))
            self._body_done()
        return Instance(self._items[number], matrix, self._sayings.precision_of(matrix))

    def document(self, doubts: tuple[str, ...] = ()) -> Document:
        """The sheets of one part are listed as one, in the place of its first instance."""
        by_name: dict[str, list[Sheet]] = {}
        seen = ShapeNumbers()
        for sheet in self._sheets[-1]:
            if seen.Extent() < seen.Add(sheet.shape.Located(TopLoc_Location())):
                by_name.setdefault(sheet.name, []).append(sheet)
        sheets = [
            (name, item_of(compound(each.shape for each in group), group[0].statement))
            for name, group in by_name.items()
        ]
        return Document(self._products, sheets, doubts)
