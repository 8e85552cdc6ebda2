"""Binary space partitions of polyhedra."""
