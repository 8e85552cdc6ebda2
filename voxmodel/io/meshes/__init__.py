"""Readers for mesh formats. Each module has `read(path)`."""
