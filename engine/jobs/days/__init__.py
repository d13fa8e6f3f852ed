"""From one day to the next: P&L attribution, saving a day and carrying it forward."""
