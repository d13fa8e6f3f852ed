"""From one day to another: the P&L attribution of the guarantee and the hedge, and a scenario carried forward."""
