"""Voxels of one size, found a brick of 8 × 8 × 8 at a time."""
