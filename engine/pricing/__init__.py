"""Contract, market and model to value, weights and Greeks: one file a method."""
