"""The order: each expiry's strip, long-dated options and swaps."""
