"""Option chains and grids of implied volatilities."""
