"""Monte Carlo valuation."""
