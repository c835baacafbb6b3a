"""Speed, memory and accuracy, each beside its target: `python -m benchmarks`."""
