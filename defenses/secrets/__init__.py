"""What agents hide: vectors, and the objectives behind them."""
