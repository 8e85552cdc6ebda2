"""Clipping a cut cell into convex pieces that are each inside or outside."""
