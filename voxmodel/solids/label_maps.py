"""A grid of labels as an assembly."""

import numpy as np

from voxmodel.grid import Grid
from voxmodel.solids.assembly import Assembly, Part
from voxmodel.solids.solid import union

MOST_UNNAMED = 32  # With more distinct values, a grid that does not say is taken for grey.


def labels_in(grid: Grid, most: float = np.inf) -> list[int]:
    """Empty for a mask, with a threshold or a chosen label, and for over `most` that have no names or colours."""
    if (
        grid.label is not None
        or grid.below
        or (grid.data.ndim == 3 and (grid.threshold or grid.data.dtype == bool))
    ):
        return []
    if grid.data.ndim == 4:
        return list(range(1, grid.data.shape[3] + 1))
    present, named = np.unique(grid.labels[grid.occupied]).tolist(), {each for each in grid.names if each > 0}
    if not (named or grid.colors) and not 1 < len(present) <= most:
        return []
    return sorted(named.union(present))


def plain_labels_in(grid: Grid) -> list[int]:
    """For when the user has not said that it holds labels."""
    return labels_in(grid, MOST_UNNAMED)


def name_of(grid: Grid, label: int) -> str:
    return grid.names.get(label) or f"label {label}"


def parts_of(grid: Grid, labels: list[int]) -> Assembly:
    """Segments that overlap each keep all of their cells. Of fractions, a cell goes to its main material."""
    from scipy.ndimage import find_objects

    if grid.data.ndim == 4 and grid.data.dtype == bool:
        masks = [grid.with_data(grid.data[..., label - 1]) for label in labels]
    else:
        places = np.searchsorted([0, *labels], grid.labels) if labels[-1] > 1 << 16 else grid.labels
        numbers = range(1, len(labels) + 1) if labels[-1] > 1 << 16 else labels
        boxes, whole = find_objects(places, numbers[-1]), grid.with_data(places)
        masks = [
            box and whole[box].replace(label=number) for number in numbers for box in [boxes[number - 1]]
        ]
    return Assembly(
        Part(union() if mask is None else mask, name_of(grid, label), color=grid.colors.get(label))
        for label, mask in zip(labels, masks)
    )
