"""Boundary evaluation: a solid's surface to within a tolerance. manifold3d builds it, and the engine checks it."""
