"""What can be traded and held, and what it is worth."""
