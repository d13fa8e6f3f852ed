"""Keeps a long day's memory flat where the C library is glibc. Left alone, each worker holds on to its own peak."""

import ctypes
import sys
from typing import Any

_LIBRARY: Any = ctypes.CDLL(None) if sys.platform == "linux" else None
_ARENA_MAX = -8  # M_ARENA_MAX in malloc.h


def share_one_heap() -> None:
    if hasattr(_LIBRARY, "malloc_trim"):
        _LIBRARY.mallopt(_ARENA_MAX, 1)


def give_back() -> None:
    """Return the heap's free memory to the system."""
    if hasattr(_LIBRARY, "malloc_trim"):
        _LIBRARY.malloc_trim(0)
