"""Tiles of work on threads, or on the workers of a Dask cluster."""
