"""A solution as a strategy."""
