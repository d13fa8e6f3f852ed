"""The replicating strip of puts: the second derivative of the value function."""
