"""Solids that a profile leaves behind as it moves, and convex hulls."""
