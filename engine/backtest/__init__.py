"""Simulated and historical runs of a hedging programme. Start at `trial.py`."""
