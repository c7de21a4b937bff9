"""Runs on Aer, with and without noise."""
