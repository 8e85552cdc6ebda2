"""Pictures: two renderers that share one camera and one look."""
