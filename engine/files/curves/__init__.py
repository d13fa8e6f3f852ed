"""Yield curves, and histories of them."""
