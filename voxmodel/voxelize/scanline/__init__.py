"""Scan conversion of triangle meshes, by their winding number along each column of voxels."""
