"""The engine: a solid as surfaces and a tape, and the walk that classifies cells against them."""
