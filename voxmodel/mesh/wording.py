"""How many and where, for warnings about a mesh."""

import numpy as np

from voxmodel.runtime.arrays import Floats

_PLACES_SHOWN = 3


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def places(points: Floats) -> str:
    tidy = np.where(np.abs(points) > 1e-7 * np.abs(points).max(), points, 0)
    shown = ["[{:.7g}, {:.7g}, {:.7g}]".format(*point) for point in tidy[:_PLACES_SHOWN]]
    return f"near {', '.join(shown)}{' and elsewhere' * (len(points) > _PLACES_SHOWN)}"
