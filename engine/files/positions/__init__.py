"""The hedge that is held, from an earlier order or a broker's statement."""
