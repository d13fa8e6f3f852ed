"""Comparisons of models, methods and the market."""
