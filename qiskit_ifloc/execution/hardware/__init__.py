"""Runs on backends: lowering, jobs and mitigation."""
