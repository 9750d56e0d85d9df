"""Speed benchmarks and published learning results."""
