"""In-force policy files."""
