"""Bodies from CAD files, with their true surfaces."""
