"""Orders, their residual risk, stress and backtests."""
