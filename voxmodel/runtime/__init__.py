"""What every layer stands on: compilation, threads, progress, limits and errors."""
