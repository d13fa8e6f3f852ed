"""The market's volatility at any strike and time, from the quoted mids."""

import numpy as np

from engine.base.arrays import Floats
from engine.market.quotes import OptionSeries, Quotes


def _total_variance(series: OptionSeries, logs: Floats) -> Floats:
    """Total variance at log strikes: linear between quotes, and along its last slope in each wing."""
    quoted = np.log(series.strikes[series.smile] / series.forward)
    variances = series.vols[1, series.smile] ** 2 * series.years
    total = np.interp(logs, quoted, variances)
    inner = max(len(quoted) // 8, 1)  # a wing's slope is taken over an eighth of the quotes, as the last two are noisy
    for end, near, side in ((0, inner, -1), (-1, -1 - inner, 1)):
        slope = (variances[end] - variances[near]) / abs(quoted[end] - quoted[near])
        total += np.clip(slope, 0, 1) * np.maximum(side * (logs - quoted[end]), 0)
    return total


def market_vols(quotes: Quotes, strikes: Floats, years: float, root: str | None = None) -> Floats | None:
    """Implied volatilities at `strikes`, which are fractions of the forward. None where the chain has no smile.

    Total variance is linear in time between expiries.
    """
    smiles = [series for series in quotes.by_expiry(root).values() if len(series.smile) >= 3]
    if not smiles:
        return None
    position = float(np.interp(years, [series.years for series in smiles], np.arange(len(smiles))))
    early, late = smiles[int(position)], smiles[int(np.ceil(position))]
    share = position % 1
    logs = np.log(strikes)
    total = (1 - share) * _total_variance(early, logs) + share * _total_variance(late, logs)
    return np.sqrt(total / ((1 - share) * early.years + share * late.years))
