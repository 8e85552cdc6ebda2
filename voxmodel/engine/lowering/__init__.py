"""From a CSG tree to the flat arrays that kernels read."""
