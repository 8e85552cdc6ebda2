"""Finite-element files."""
