"""From a strategy to its circuits, and from their bits back to outcomes."""
