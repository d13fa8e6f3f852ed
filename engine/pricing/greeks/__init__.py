"""Sensitivities to rates and volatility, and values after a move of the index."""
