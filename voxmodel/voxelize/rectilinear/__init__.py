"""Voxels of any sizes, found one by one, and their volume fractions."""
