"""The geometry of a radiation transport model, as plain data: surfaces, regions, cells and universes."""
