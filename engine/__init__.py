"""The pricing engine: plain Python and arrays. `engine.api` is its public surface."""
