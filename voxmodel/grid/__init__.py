"""Dense grids."""

from voxmodel.grid.grid import Grid

__all__ = ["Grid"]
