"""Runs on backends: their calibrations, the plan of a run, and simulated chips."""
