"""Speed and memory targets. `make bench` runs them all; `python -m benchmarks epochs` runs one group."""
