"""Mesh formats. Each module has `read(path)`, and most have `write(mesh, path)`."""
