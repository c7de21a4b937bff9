"""Submitting circuits, and never losing what comes back."""
