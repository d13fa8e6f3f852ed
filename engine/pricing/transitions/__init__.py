"""One period's expectation, for each kind of model, by Fourier space time-stepping."""
