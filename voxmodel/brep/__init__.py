"""Boundary representations: trimmed faces on true surfaces, their integrals, their facets and their half-spaces."""
