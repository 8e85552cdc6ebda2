"""Closed triangle meshes from solids and from voxels."""
