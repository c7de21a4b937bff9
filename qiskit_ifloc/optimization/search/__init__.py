"""A local search for a good strategy, where the exact program would be too large."""
