"""Questions to a solid: points, rays, extent and emptiness."""
