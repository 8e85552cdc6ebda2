"""One module for each kind of surface, behind one dispatcher."""
