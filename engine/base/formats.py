"""Numbers for people to read."""

import math
from functools import lru_cache


@lru_cache(maxsize=4096)
def amount(value: float, digits: int = 6) -> str:
    """A number with thousands separators and about `digits` significant digits."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if abs(value) < 1e-4 or abs(value) >= 1e18:
        mantissa, exponent = f"{value:.{min(digits, 3) - 1}e}".split("e")
        return f"{float(mantissa):g}e{int(exponent)}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(counts: dict[str, int]) -> str:
    """Counts by reason, as in "3 expired, 1 no bid"."""
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
