"""From a target payoff to the few listed options that replicate it."""
