"""From weights to a listed order, and how that order performs."""
