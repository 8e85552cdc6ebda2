"""Sheets and point clouds. They hold no volume, so to the engine they are empty, and each job sees to them itself."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from voxmodel.mesh import Mesh
from voxmodel.mesh.mesh import stacked
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import EPS, Floats, frozen
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.frames import with_frame
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.solid import (
    Boolean,
    Operation,
    Solid,
    Transformed,
    as_solid,
    placed_by,
    product_of,
    union,
)

_FOIL = 1e-8  # Of its size.


@dataclass(frozen=True, eq=False, repr=False)
class Sheet(Boolean):
    """Triangles that enclose nothing, or points if `mesh` has no faces. It can be moved, and be in a union."""

    operation: Operation = field(default=Operation.UNION, init=False)
    operands: tuple[Solid, ...] = field(default=(), init=False)
    mesh: Mesh

    @cached_property
    def bounds(self) -> Floats:
        return frozen(self.mesh.bounds)

    def describe(self, depth: int, budget: list[int]) -> str:
        faces, points = len(self.mesh.faces), len(self.mesh.vertices)
        return f"<sheet of {faces:,} triangles>" if faces else f"<{points:,} points>"


def split_sheets(solid: Solid, attached: bool = False) -> tuple[Solid, list[Mesh]]:
    """The solid without its sheets, and those in their places. `attached` also takes those that a repair left out."""

    def has_own(node: Solid) -> bool:
        return isinstance(node, Sheet) or (
            attached and isinstance(node, Polyhedron) and node.sheets is not None
        )

    holders = _holders(solid, has_own)
    if not holders:
        return solid, []
    rest, sheets = list[Solid](), list[Mesh]()
    pending: list[tuple[Solid, list[Transformed]]] = [(solid, [])]
    while pending:
        node, steps = pending.pop()
        if id(node) not in holders:
            rest.append(placed_by(steps, node))
        elif isinstance(node, Sheet | Polyhedron):
            mesh, left = (
                (node.mesh, union()) if isinstance(node, Sheet) else (node.sheets, replace(node, sheets=None))
            )
            assert mesh is not None
            sheets.append(placed_mesh(mesh, product_of(steps)))
            rest.append(placed_by(steps, left))  # Its transforms may carry doubts.
        else:
            below = [*steps, node] if isinstance(node, Transformed) else steps
            pending += [(child, below) for child in reversed(_members(node))]
    return with_frame(union(*(with_frame(each, None) for each in rest)), solid.frame), sheets


def _members(node: Solid) -> tuple[Solid, ...]:
    if isinstance(node, Transformed):
        return (node.solid,)
    return node.operands if isinstance(node, Boolean) and node.operation is Operation.UNION else ()


def _holders(root: Solid, has_own: Callable[[Solid], bool]) -> set[int]:
    """The ids of the nodes that lead to a sheet."""
    parents: dict[int, list[int]] = {id(root): []}
    pending, found = [root], []
    while pending:
        if has_own(node := pending.pop()):
            found.append(id(node))
        for child in _members(node):
            if id(child) not in parents:
                parents[id(child)] = []
                pending.append(child)
            parents[id(child)].append(id(node))
    holders = set[int]()
    while found:
        if (each := found.pop()) not in holders:
            holders.add(each)
            found += parents[each]
    return holders


def is_void(solid: Solid) -> bool:
    """Whether it is only a union of nothing, as what `split_sheets` leaves of a sheet is."""
    return not _holders(solid, lambda node: not isinstance(node, Transformed) and not _is_union(node))


def has_doubts(solid: Solid) -> bool:
    return bool(_holders(solid, lambda node: bool(getattr(node, "doubts", ()))))


def _is_union(node: Solid) -> bool:
    return isinstance(node, Boolean) and node.operation is Operation.UNION


def kind_of_sheets(sheets: list[Mesh]) -> str:
    return "sheet" if any(len(mesh.faces) for mesh in sheets) else "point cloud"


def without_sheets(model: Solid | Assembly) -> Any:
    """For a job that needs volume. It warns of what it leaves out, and refuses to leave out everything."""
    parts = model.parts if isinstance(model, Assembly) else [Part(model)]
    split = [split_sheets(part.solid) for part in parts]
    sheets = [mesh for _, meshes in split for mesh in meshes]
    if not sheets:
        return model
    if all(is_void(rest) for rest, _ in split):
        advice = {
            "sheet": "Give it a thickness with --sheet-thickness or thicken(), or voxelize it by the rule surface",
            "point cloud": "Voxelize it first",
        }[kind := kind_of_sheets(sheets)]
        raise InputError(f"this is a {kind} that encloses nothing. {advice}")
    if not isinstance(model, Assembly):
        warn(f"a {kind_of_sheets(sheets)} in it has no thickness, so it is left out")
        return split[0][0]
    names = [repr(part.name) for part, (_, meshes) in zip(parts, split) if meshes]
    warn(
        f"sheets have no thickness, so they are left out: {', '.join(names[:5])}{' and more' * (len(names) > 5)}"
    )
    kept = (
        (part, rest)
        for part, (rest, meshes) in zip(parts, split)
        if not meshes or not is_void(rest) or has_doubts(rest)
    )
    return Assembly(replace(part, solid=rest) for part, rest in kept)


def thicken(model: object, thickness: float) -> Any:
    """The solid or the assembly with each of its sheets made this thick, half on each side."""
    thickness = arrays.positive(thickness, "thickness")
    if isinstance(model, Assembly):
        return Assembly(replace(part, solid=thicken(part.solid, thickness)) for part in model.parts)
    solid = as_solid(model)
    rest, sheets = split_sheets(solid)
    if any(not len(mesh.faces) for mesh in sheets):
        raise InputError("a point cloud has no surface to thicken. Voxelize it instead")
    return rest | _plate(stacked(sheets), thickness) if sheets else solid


def with_foils(solid: Solid) -> tuple[Solid, float]:
    """With its sheets as solids too thin to matter, and how thin. Points are left out."""
    rest, sheets = split_sheets(solid, attached=True)
    if not (sheets := [mesh for mesh in sheets if len(mesh.faces)]):
        return solid, 0.0
    sheet = stacked(sheets)
    thickness = float(max(_FOIL * np.ptp(sheet.bounds, axis=0).max(), 1e4 * EPS * np.abs(sheet.bounds).max()))
    foil = _plate(sheet, thickness, is_foil=True)
    return foil if is_void(rest) and not has_doubts(rest) else rest | foil, thickness


def _plate(sheet: Mesh, thickness: float, is_foil: bool = False) -> Polyhedron:
    """A foil remembers its sheet, for the rule "surface"."""
    from voxmodel.mesh.rounding import rounding_of
    from voxmodel.mesh.thickening import thickened
    from voxmodel.mesh.weld import weld

    return Polyhedron(
        thickened(weld(sheet, rounding_of(sheet.vertices)).surface, thickness),
        sheets=sheet if is_foil else None,
    )


def within_box(solid: Solid, block: Solid) -> Solid:
    """`solid & block` for an upright box, which also keeps what the box holds of its sheets."""
    rest, sheets = split_sheets(solid)
    kept = [mesh for sheet in sheets if len((mesh := _clipped(sheet, block.bounds)).vertices)]
    return union(rest if sheets and is_void(rest) else rest & block, *map(Sheet, kept))


def _clipped(sheet: Mesh, box: Floats) -> Mesh:
    if not len(sheet.faces):
        return Mesh(sheet.vertices[((box[0] <= sheet.vertices) & (sheet.vertices <= box[1])).all(axis=1)], [])
    triangles = sheet.vertices[sheet.faces]
    for side, axis in np.ndindex(2, 3):
        beyond = (triangles[..., axis] - box[side, axis]) * (2 * side - 1)
        counts = (beyond > 0).sum(axis=1)
        pieces = [triangles[counts == 0]]
        for count in (1, 2):
            # The corner that is alone on its side comes first.
            order = (((beyond[counts == count] > 0) == (count == 1)).argmax(axis=1)[:, None] + range(3)) % 3
            a, b, c = np.take_along_axis(triangles[counts == count], order[..., None], 1).swapaxes(0, 1)
            at_a, at_b, at_c = np.take_along_axis(beyond[counts == count], order, 1).T[..., None]
            p, q = a + (b - a) * at_a / (at_a - at_b), a + (c - a) * at_a / (at_a - at_c)
            pieces += [np.stack(each, 1) for each in ([(p, b, c), (p, c, q)] if count == 1 else [(a, p, q)])]
        triangles = np.concatenate(pieces)
    return Mesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3))
