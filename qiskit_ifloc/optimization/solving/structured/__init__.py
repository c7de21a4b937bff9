"""Our own interior-point solver, which works along the chain one use at a time."""
