"""Timing from a cold cache, and the rows of the benchmark's table."""

import statistics
import sys
import time
from typing import NamedTuple


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool = True


def clear_caches():
    for name, module in list(sys.modules.items()):
        for value in list(vars(module).values()) if name.startswith("engine") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


def seconds(work, repeats=9, *, cold=True):
    """The median time, after a first run that loads the code."""
    times = []
    for _ in range(repeats + 1):
        if cold:
            clear_caches()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def shown(time_taken):
    return f"{time_taken:.2f} s" if time_taken >= 1 else f"{1000 * time_taken:.3g} ms"


def within(what, time_taken, limit):
    return Row(what, shown(time_taken), f"≤ {shown(limit)}", time_taken <= limit)


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
