"""Daily closes of an index or of its implied volatility."""
