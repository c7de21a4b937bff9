"""Counts, the rates that they estimate, and the verdict on them."""
