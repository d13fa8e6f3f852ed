"""What every fit assumes about trading: market impact, and whole lots."""

import numpy as np

from engine.base.arrays import Floats

# An assumption, as chains show no depth of book: a trade of a quarter of the open interest pays its spread twice.
_IMPACT = 4


def impact_multiplier(sizes: Floats | float, open_interest: Floats) -> Floats:
    """What market impact multiplies a half spread by. Sizes and open interest are in the same unit."""
    return 1 + _IMPACT * sizes / open_interest


def cumulative_rounding(amounts: Floats, lot: float = 1.0) -> Floats:
    """The amounts in whole lots, with every running total kept within half a lot of the exact one."""
    return lot * np.diff(np.round(np.cumsum(amounts) / lot), prepend=0)
