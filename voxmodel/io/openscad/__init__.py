"""OpenSCAD: its evaluated `.csg` trees, and `.scad` source by way of the `openscad` program."""
