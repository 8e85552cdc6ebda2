"""Volume integrals over a model, with bounds on their error. docs/internals/method.md derives the bounds."""
