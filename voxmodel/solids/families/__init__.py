"""Standard parts from their parameters, and patterns."""
