"""Benchmarks of speed and memory, as ratios measured side by side, and of how often verdicts are wrong."""
