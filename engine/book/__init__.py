"""Many policies valued and hedged together."""
