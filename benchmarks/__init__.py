"""Measurements of speed and solution quality. See docs/benchmarks.md."""
