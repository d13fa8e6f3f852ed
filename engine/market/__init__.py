"""What the market gives: curves, option quotes, mortality and history."""
