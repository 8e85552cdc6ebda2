"""Speed and memory beside rivals timed in the same run. `python -m benchmarks --help` lists the rows."""
