"""Regions of the plane, for sweeps to carry through space."""
