"""Speed, as ratios to peers measured in the same run. `make bench` rewrites docs/benchmarks.md."""
