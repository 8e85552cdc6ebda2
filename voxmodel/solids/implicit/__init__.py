"""Solids given by a function of position that is negative inside."""
