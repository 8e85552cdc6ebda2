"""Radiation transport models: where their universes stand, the volumes of their cells, and their faults."""
