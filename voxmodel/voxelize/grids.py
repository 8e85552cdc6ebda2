"""Solids to dense grids: of Booleans, fractions, labels or distances."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.grid.datasets import is_pyvista_grid
from voxmodel.grid.fractions import Fractions
from voxmodel.octree.rescale import Rule, check_rule
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import ACCURACY, tight_box
from voxmodel.runtime import arrays
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.doubts import with_doubts
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.frames import with_frame
from voxmodel.runtime.limits import require_memory
from voxmodel.runtime.parallel.jobs import Client, on_cluster
from voxmodel.solids.assembly import Assembly, By, group_colors, grouped
from voxmodel.solids.expansion import expanded
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.label_maps import labels_in, parts_of
from voxmodel.solids.sheets import without_sheets
from voxmodel.solids.solid import as_solid
from voxmodel.voxelize.cells import CellChoice, blank
from voxmodel.voxelize.grid_frame import GridFrame, Parts
from voxmodel.voxelize.octrees import place, warn_if_missed

_FRACTION_FACET_ERROR = 2e-3  # Of a voxel.


def grid_of(
    solid: object,
    voxel: ArrayLike | None,
    resolution: int | None,
    rule: Rule,
    like: object,
    fractions: bool,
    labels: bool,
    distance: bool,
    padding: ArrayLike,
    client: Client | None,
    by: By,
) -> Grid:
    """`to_grid`, for a `like` that is no file."""
    if distance and (fractions or labels):
        raise InputError("distance cannot be combined with fractions or labels")
    if distance and rule != "center":
        raise InputError(f'the rule "{rule}" does not apply to distances')

    def require_room(shape: tuple[int, ...], parts: int) -> None:
        cell_bytes = (
            8 * (parts + 2) if fractions and labels else 8 if fractions or distance else 3 if labels else 1
        )
        what = f"a grid of {' × '.join(f'{side:,}' for side in shape)}"
        advice = "Use a larger voxel" if distance else "Use a larger voxel, an octree or a .zarr store"
        require_memory(cell_bytes * math.prod(shape), what, advice)

    with on_cluster(client):
        plan = plan_grid(
            solid, voxel, resolution, rule, like, fractions, labels, padding, by, require_room, distance
        )
        frame, placed = plan.frame, plan.frame.whole
        if distance:
            from voxmodel.voxelize.distances import signed_distances

            return frame.cells.with_data(frozen(signed_distances(frame)), below=True)
        if plan.parts:
            from voxmodel.voxelize.parts import dense_fractions, labels_of

            told = frame, plan.parts, plan.meaning["names"]
            data = dense_fractions(*told) if fractions else labels_of(*told, rule)
        elif fractions:
            data = frame.shares(placed.solid, frame.everything)
        else:
            data = frame.filled(placed.solid, rule, frame.everything)
            if data.size and not data.any():
                warn_if_missed(frame.place(placed.solid), frame.box, frame.cells.spacing, rule)
    return frame.cells.with_data(frozen(data), **plan.meaning)


def fractions_of(
    assembly: object,
    voxel: ArrayLike | None,
    resolution: int | None,
    like: object,
    padding: ArrayLike,
    by: By,
) -> Fractions:
    """`to_fractions`, for a `like` that is no file."""
    from voxmodel.voxelize.parts import sparse_fractions

    def require_room(shape: tuple[int, ...], _: int) -> None:
        what = f"a grid of {' × '.join(f'{side:,}' for side in shape)}"
        require_memory(16 * math.prod(shape), what, "Use a larger voxel or a .zarr store")

    plan = plan_grid(assembly, voxel, resolution, "center", like, True, True, padding, by, require_room)
    if plan.parts is None:
        raise InputError("the assembly has no parts, so there are no fractions")
    return sparse_fractions(plan.frame, plan.parts, plan.meaning["names"])


class Plan(NamedTuple):
    """A grid that has yet to be filled."""

    frame: GridFrame
    parts: Parts | None  # If they are to be told apart.
    meaning: dict[str, Any]  # For `Grid.with_data`.


def plan_grid(
    solid: object,
    voxel: ArrayLike | None,
    resolution: int | None,
    rule: Rule,
    like: object,
    fractions: bool,
    labels: bool,
    padding: ArrayLike,
    by: By,
    require_room: Callable[[tuple[int, ...], int], None],
    everywhere: bool = False,
) -> Plan:
    """Checks the arguments of `to_grid` and chooses the cells. `require_room(shape, parts)` may refuse them.

    With `everywhere`, what lies beyond the cells matters too.
    """
    check_rule(rule)
    if fractions and rule != "center":
        raise InputError(f'the rule "{rule}" does not apply to fractions')
    if (voxel is None and resolution is None) == (like is None):
        raise InputError(
            "give either voxel (the size of a cell), resolution (cells along the longest side) "
            "or like (a grid whose cells to use)"
        )
    margins = [arrays.whole(cells, "padding") for cells in arrays.per_axis(padding, "padding")]
    given = None if like is None else cells_like(like)
    choice = CellChoice.of(voxel if given is None else given.spacing, resolution)
    model = as_assembly(solid) if labels else as_solid(solid)
    model = without_sheets(model.in_frame(given.frame if given else None))
    assembly = model if isinstance(model, Assembly) else None
    names, groups = grouped(assembly or Assembly([]), by)
    if by != "part" and not labels:
        raise InputError(f'by="{by}" applies only to labels')
    whole = as_solid(model)
    if given is not None and not everywhere:
        whole = expanded(whole, padded(given, [margin + 1 for margin in margins]).bounds)
    placed = place(whole, choice, _FRACTION_FACET_ERROR) if fractions else place(whole, choice)

    def check(shape: tuple[int, ...]) -> None:
        require_room(tuple(side + 2 * margin for side, margin in zip(shape, margins)), len(names))

    cells = _fitted(placed, choice, rule, check) if given is None else given
    check(cells.shape)
    for doubt in placed.doubts:
        warn(doubt)
    cells = cells.with_data(blank(cells.shape))
    cells = with_frame(padded(cells, margins), model.frame or cells.frame)
    frame = GridFrame(with_doubts(cells, placed.doubts), placed)
    if given is not None and placed.box is not None and not np.ptp(frame.window(placed.solid), axis=0).all():
        warn("the solid lies wholly outside the cells that like gives")
    meaning = {
        "threshold": 0.5 if fractions else 0,
        "names": names,
        "colors": group_colors(assembly or Assembly([]), groups),
    }
    return Plan(frame, frame.parts(groups) if groups else None, meaning)


def as_assembly(thing: object) -> Assembly:
    found = from_foreign(thing) or thing
    if isinstance(found, Grid) and (labels := labels_in(found)):
        return parts_of(found, labels)
    return found if isinstance(found, Assembly) else Assembly([found])


def cells_over(
    box: Floats, voxel: ArrayLike | None, resolution: int | None, like: object, padding: ArrayLike
) -> Grid:
    if like is not None and (voxel is not None or resolution is not None):
        raise InputError("give either voxel, resolution or like")
    cells = CellChoice.of(voxel, resolution).voxel_range(box).cells if like is None else cells_like(like)
    margins = [arrays.whole(each, "padding") for each in arrays.per_axis(padding, "padding")]
    return with_frame(padded(cells, margins), cells.frame)


def cells_like(like: object) -> Grid:
    if is_pyvista_grid(like):
        like = Grid.from_pyvista(like)
    if isinstance(like, Octree):
        return Grid(blank(like.shape), like.origin, like.spacing, frame=like.frame)
    if not isinstance(like, Grid):
        raise InputError(
            f"like must be a grid, an octree, a volume file or a pyvista grid, not {type(like).__name__}"
        )
    return like


def _fitted(
    placed: Instances, choice: CellChoice, rule: str, check: Callable[[tuple[int, ...]], None]
) -> Grid:
    box = tight_box(placed)
    # The box is a little too large where it rests on curved surfaces, which must not add an empty layer.
    voxel_range, loose = choice.voxel_range(box, shrink=ACCURACY), choice.voxel_range(box)
    check(voxel_range.shape)
    if rule == "outer" and voxel_range.shape != loose.shape:
        from voxmodel.voxelize.even.cubes import outer_extent

        voxel_range = outer_extent(placed, voxel_range, loose)
    return voxel_range.cells


def padded(cells: Grid, margins: list[int]) -> Grid:
    shape = tuple(side + 2 * margin for side, margin in zip(cells.shape, margins))
    if not any(margins):
        return cells
    if cells.is_even:
        return Grid(blank(shape), cells.positions(np.negative(margins)), cells.spacing, axes=cells.axes)
    edges = []
    for ends, margin in zip(cells.edges, margins):
        steps, widths = np.arange(1, margin + 1), np.diff(ends)
        edges.append(np.concatenate([-steps[::-1] * widths[0], ends, ends[-1] + steps * widths[-1]]))
    return Grid(blank(shape), cells.origin, axes=cells.axes, edges=edges)


def part_volumes(grid: Grid) -> tuple[float, ...]:
    """For a grid of labels or fractions: the volume that each label has, or that its fractions sum to."""
    shear, widths = abs(float(np.linalg.det(grid.axes))), [np.diff(ends) for ends in grid.edges]
    count, is_shares = max(len(grid.names), 1), grid.data.dtype.kind == "f"
    areas, volumes = np.outer(*widths[1:]).ravel(), np.zeros(count)
    for width, layer in zip(widths[0] * shear, grid.data):
        cells = layer.reshape(len(areas), count if is_shares else 1)
        volumes += width * (areas @ cells if is_shares else np.bincount(cells[:, 0], areas, count + 1)[1:])
    return tuple(volumes.tolist())
