"""The owner of the engine's large caches. They share one budget of memory, and the entry longest unused goes first.

Use `budgeted` for a result that holds arrays which grow with a grid, a table or a number of paths. A result of a few
numbers needs only `functools.lru_cache`. So does a book, which is too large to share a budget and too slow to lose.
"""

import sys
from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from types import FunctionType, MethodType
from typing import Any, TypeVar, cast

import numpy as np
from cachetools import LRUCache

Function = TypeVar("Function", bound=Callable[..., Any])

# A few of Heston's transition matrices, which are the largest entries. The window needs about 300 MB beside this, or
# 430 MB once a book has loaded the compiler.
BUDGET_BYTES = 48_000_000
_BYTES_OF_AN_OBJECT = 100  # a Python object that holds no array, roughly
_SAMPLED_ITEMS = 8  # of a long list, whose items are taken to be alike

_entries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(BUDGET_BYTES, getsizeof=lambda entry: entry[1])
_lock = Lock()


def budgeted(function: Function) -> Function:
    """Cache a function's results under the shared budget. Its arguments must be hashable, and its result immutable."""

    @wraps(function)
    def cached(*arguments: Any, **named: Any) -> Any:
        key = _Key((function, *arguments, *named.items()))
        with _lock:
            entry = _entries.get(key)
        if entry is None:
            result = function(*arguments, **named)
            entry = result, min(bytes_in((result, arguments), set()), BUDGET_BYTES)
            with _lock:
                _entries[key] = entry
        return entry[0]

    cached.cache_clear = clear  # type: ignore[attr-defined]
    return cast(Function, cached)


def clear() -> None:
    """Empty every budgeted cache."""
    with _lock:
        _entries.clear()


def bytes_used() -> int:
    return int(_entries.currsize)


class _Key:
    """Arguments that are hashed once, however often the cache looks at them."""

    __slots__ = ("_hash", "_parts")

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self._parts = parts
        self._hash = hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._parts == other._parts


def bytes_in(value: Any, seen: set[int]) -> int:
    """Roughly the memory that a value keeps alive. What is in `seen`, by its id, has been counted already."""
    if value is None or isinstance(value, int | float | str | type):
        return sys.getsizeof(0.0)
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return bytes_in(value.base, seen) if isinstance(value.base, np.ndarray) else value.nbytes
    if isinstance(value, tuple | list) and len(value) > 4 * _SAMPLED_ITEMS:
        sample = value[:: len(value) // _SAMPLED_ITEMS]
        return sum(bytes_in(item, seen) for item in sample) * len(value) // len(sample)
    return _BYTES_OF_AN_OBJECT + sum(bytes_in(part, seen) for part in _parts_of(value))


def _parts_of(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, FunctionType):
        return [cell.cell_contents for cell in value.__closure__ or ()]
    if isinstance(value, MethodType):
        return [value.__self__]
    return list(getattr(value, "__dict__", {}).values())
