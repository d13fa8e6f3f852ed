"""How an order performs: its residual risk, and the stress grid."""
