"""Gates and instructions on a path register, and the exact circuits behind them."""
