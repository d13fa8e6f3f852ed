"""Forms that edit the scenario."""
