"""An assembly's parts in the cells of a grid: as labels, or as volume fractions."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid.fractions import Fractions
from voxmodel.runtime.arrays import Array, Floats, Ints
from voxmodel.runtime.errors import warn
from voxmodel.runtime.limits import require_memory
from voxmodel.voxelize.cells import slices_of
from voxmodel.voxelize.even.labels import PartCubes
from voxmodel.voxelize.grid_frame import GridFrame, Parts
from voxmodel.voxelize.rectilinear.descent import Faceting, with_fine_facets
from voxmodel.voxelize.rectilinear.parts import PartsJob, Share

_NAMES_SHOWN = 5
_BYTES_PER_ENTRY, _BYTES_PER_CELL = 48, 16  # While the matrix is put together.

_T = TypeVar("_T")


def labels_of(frame: GridFrame, parts: Parts, names: Sequence[str], rule: str) -> Array:
    data, counts = np.zeros(frame.cells.shape, np.min_scalar_type(len(names))), np.zeros(len(names) + 1)

    def take(shares: list[Share]) -> None:
        for part, box, values in shares:
            np.copyto(data[slices_of(box)], int(parts.groups[part]) + 1, where=values > 0)
            if values.any():
                counts[parts.groups[part] + 1] = 1

    if parts.has_cells.any() and frame.cells.is_even:
        counts += PartCubes(frame, parts, rule).paint_all(data)
    elif parts.has_cells.any():
        PartsJob(parts, frame.edges, rule).stream(take)
    warn_of_missed_labels(parts, names, counts[1:])
    return data


def warn_of_missed_labels(parts: Parts, names: Sequence[str], counts: Floats) -> None:
    missed = [
        names[group] for group in np.unique(parts.groups[parts.has_cells]).tolist() if not counts[group]
    ]
    if missed:
        more = f" and {len(missed) - _NAMES_SHOWN:,} more" if len(missed) > _NAMES_SHOWN else ""
        warn(
            f"no cell has the label of {', '.join(map(repr, missed[:_NAMES_SHOWN]))}{more}: "
            "such a part is thinner than a cell, or lies within those listed before it"
        )


def dense_fractions(frame: GridFrame, parts: Parts, names: Sequence[str]) -> Floats:
    def put(data: Floats, share: Share) -> None:
        data[slices_of(share.box)][..., parts.groups[share.part]] += share.values

    return _gathered(frame, parts, lambda: np.zeros((*frame.cells.shape, len(names))), put)


def sparse_fractions(frame: GridFrame, parts: Parts, names: Sequence[str]) -> Fractions:
    from scipy import sparse

    shape, cells = frame.cells.shape, math.prod(frame.cells.shape)
    index_type, used = (np.int32 if cells < 2**31 else np.int64), [0]

    def put(entries: list[tuple[int, Ints, Floats]], share: Share) -> None:
        sides = share.box[1] - share.box[0]
        used[0] += int(np.count_nonzero(share.values) if share.values.ndim else sides.prod())
        needed = used[0] * _BYTES_PER_ENTRY + cells * _BYTES_PER_CELL
        require_memory(
            needed, "the matrix of fractions, though unfinished,", "Use a larger voxel or a .zarr store"
        )
        values = np.broadcast_to(share.values, sides)
        at = np.nonzero(values)
        rows = np.ravel_multi_index([each + low for each, low in zip(at, share.box[0])], shape)
        entries.append((int(parts.groups[share.part]), np.asarray(rows, index_type), values[at]))

    def start() -> list[tuple[int, Ints, Floats]]:
        used[0] = 0
        return [(0, np.empty(0, index_type), np.empty(0))]

    groups, rows, values = zip(*_gathered(frame, parts, start, put))
    columns = np.array(groups, index_type).repeat(list(map(len, rows)))
    # This sorts each row, and adds the parts of one material, which is exact. So no order of threads shows.
    matrix = sparse.csr_array((np.concatenate(values), (np.concatenate(rows), columns)), (cells, len(names)))
    return Fractions(matrix, names, frame.cells)


def _gathered(
    frame: GridFrame, parts: Parts, start: Callable[[], _T], put: Callable[[_T, Share], None]
) -> _T:
    def attempt(placed: Instances) -> tuple[_T, Faceting]:
        own = parts._replace(placed=placed, outputs=placed.flat.members(len(parts.groups)))
        job, found, amounts = PartsJob(own, frame.edges, None), start(), list[tuple[int, float]]()

        def take(shares: list[Share]) -> None:
            for share in shares:
                put(found, share)
                if job.model.facet_volume:
                    amounts.append((share.part, job.volume_of(share)))

        job.stream(take)
        volumes = np.zeros(len(parts.groups))
        for part, volume in sorted(amounts):
            volumes[part] += volume
        return found, job.faceting(volumes)

    return with_fine_facets(attempt, parts.placed, frame.edges) if parts.has_cells.any() else start()
