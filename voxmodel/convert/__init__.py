"""From solids to the evaluated forms."""
