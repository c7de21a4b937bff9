"""Solving a chain, and bracketing its value."""
