"""Models and surfaces fitted to option quotes."""
