"""What an order must know of the guarantee, and the market moves under which it is revalued."""
