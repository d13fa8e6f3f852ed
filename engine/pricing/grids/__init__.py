"""How a value function is held and read: the grid in the log of the fund."""
