"""The linear octree and its algorithms."""
