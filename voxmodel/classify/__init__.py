"""Solids as tapes, and classifying cells, points and rays against them."""
