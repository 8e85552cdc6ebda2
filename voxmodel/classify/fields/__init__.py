"""Formulas and Python functions as smooth surfaces."""
