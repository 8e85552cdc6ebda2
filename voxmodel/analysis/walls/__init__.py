"""Walls that are too thin: measured on the surfaces with a bracket, or found as voxels."""
