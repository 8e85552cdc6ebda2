"""From solids to octrees and grids."""
