"""What an order leaves: the residual risk, and the stress grid."""
