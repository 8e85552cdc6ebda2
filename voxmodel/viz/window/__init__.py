"""The interactive window. Only `stage` and the modules below it import pyvista."""
