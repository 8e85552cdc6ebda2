"""The CSG tree: plain, immutable data, with no compiled code."""
