"""A device as a semidefinite program, always in the form of a chain."""
