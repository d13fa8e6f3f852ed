"""Plots, tables and other parts that know nothing of the scenario."""
