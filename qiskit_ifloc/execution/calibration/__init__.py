"""Devices measured by tomography."""
