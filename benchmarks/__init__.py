"""Speed and memory as ratios within one run, and the verdict's own error rates."""
