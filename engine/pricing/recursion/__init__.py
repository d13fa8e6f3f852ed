"""The backward recursion. Start at `backward.py`."""
