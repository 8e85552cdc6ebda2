"""What changed between two revisions of a part or an assembly."""
