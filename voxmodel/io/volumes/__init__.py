"""Volume files. Each reader gives a `Stored`, and its InputErrors get their path from `load`."""
