"""The window. It shows results and does no finance."""
