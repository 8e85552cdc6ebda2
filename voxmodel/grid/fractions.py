"""The volume fractions of many parts in a grid's cells, kept sparse."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from voxmodel.grid.grid import Edges, Grid
from voxmodel.runtime.arrays import Floats, frozen
from voxmodel.runtime.limits import require_memory


class Fractions:
    """`matrix[cell, column]` is the share of a cell that belongs to the part or material `names[column]`.

    It is a SciPy CSR array. Cell (i, j, k) is row `numpy.ravel_multi_index((i, j, k), shape)`.
    """

    def __init__(
        self, matrix: Any, names: Sequence[str], cells: Grid, ids: Sequence[int] | None = None
    ) -> None:
        for each in (matrix.data, matrix.indices, matrix.indptr):
            frozen(each)
        self._matrix, self._names, self._cells = matrix, tuple(names), cells
        self._ids = None if ids is None else tuple(ids)

    @property
    def matrix(self) -> Any:
        return self._matrix

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def ids(self) -> tuple[int, ...] | None:
        """For a transport model, the id of each column's cell or material."""
        return self._ids

    @property
    def cells(self) -> Grid:
        """An empty grid with the same cells, which can be given as `like`."""
        return self._cells

    @property
    def shape(self) -> tuple[int, ...]:
        return self._cells.shape

    @property
    def origin(self) -> Floats:
        return self._cells.origin

    @property
    def spacing(self) -> Floats:
        return self._cells.spacing

    @property
    def axes(self) -> Floats:
        return self._cells.axes

    @property
    def edges(self) -> Edges:
        return self._cells.edges

    @property
    def guaranteed(self) -> bool:
        """Whether the solids are those of their files. Fractions themselves have no bracket."""
        return self._cells.guaranteed

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._cells.warnings

    @property
    def volumes(self) -> Floats:
        """What each column sums to, in mm³."""
        x, y, z = map(np.diff, self.edges)
        sizes = (abs(np.linalg.det(self.axes)) * x[:, None, None] * np.outer(y, z)).ravel()
        return np.asarray(self._matrix.T @ sizes)

    def to_grid(self) -> Grid:
        """The dense grid, with a fourth axis for the columns."""
        shape = (*self.shape, len(self._names))
        what = f"a grid of {' × '.join(f'{side:,}' for side in shape)}"
        require_memory(8 * math.prod(shape), what, "Use the sparse matrix")
        data = frozen(self._matrix.toarray().reshape(shape))
        return self._cells.with_data(data, threshold=0.5, names=self._names)

    def __repr__(self) -> str:
        cells = " × ".join(map(str, self.shape))
        return f"<Fractions of {len(self._names):,} in {cells} cells, {self._matrix.nnz:,} stored>"
