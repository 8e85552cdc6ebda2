"""Volume integrals over a model, with bounds on their error. docs/guarantee.md derives the bounds."""
