"""From a strategy to circuits for one chip."""
