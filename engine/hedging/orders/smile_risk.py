"""How far the market's smile, rather than the model's, changes what a hedge pays in an instant fall of the index.

Long-dated options bring a strip of short ones with them. The two cancel in the model, but each is marked at its own
implied volatility, and there they cancel only for some strikes.
"""

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.hedging.instruments.legs import Legs, leg_values
from engine.hedging.liability.interface import Liability
from engine.market.black import black_out_of_the_money, implied_vols
from engine.market.quotes import OptionSeries
from engine.models.put_table import table_puts

INSTANT_FALL = 0.9  # the index after the fall in which long-dated options are checked
_TOLERATED = 0.1  # of the liability's own rise in that fall


class SmileRisk:
    """The gain that the smile adds to long-dated options, less that of the strip which is fitted around them."""

    def __init__(self, liability: Liability, series: OptionSeries, rows: Ints, lots: Legs) -> None:
        """`lots` are one each of the series' `rows`."""
        market = liability.market
        day = liability.first_expiry
        near = next((each for each in market.forward_series if each.expiry == day), None)
        self._of_liability = 0.0
        self._by_lot = np.zeros(len(lots))
        self._tolerated = _TOLERATED * abs(np.diff(liability.today(np.array([1, INSTANT_FALL]))).item())
        if near is None or len(near.smile) < 3:
            return
        distinct = near.smile[np.unique(near.strikes[near.smile], return_index=True)[1]]
        index = near.strikes[distinct] / near.forward
        after = liability.years_to(day)
        later = leg_values(lots, market, liability.setup, index, after=after)
        values = np.column_stack([liability.at_first_expiry().owed(index), later])
        # Static replication: a payoff's second differences are its amounts of options.
        weights = np.diff(np.diff(values, axis=0) / np.diff(index)[:, None], axis=0)
        strips = _smile_gains(liability, near, distinct[1:-1]) @ weights
        self._of_liability = float(strips[0])
        self._by_lot = lots[0].size * series.forward * _smile_gains(liability, series, rows) - strips[1:]

    def excess(self, sizes: Floats, places: list[int]) -> float:
        """The smile risk beyond what is tolerated, in money, with `sizes` of the lots at `places`."""
        return max(abs(self._of_liability + float(self._by_lot[places] @ sizes)) - self._tolerated, 0.0)


def _smile_gains(liability: Liability, series: OptionSeries, rows: Ints) -> Floats:
    """Each option's gain at its own volatility, less that at the model's, over the forward."""
    setup = liability.setup
    strikes = series.strikes[rows] / series.forward
    puts = table_puts(setup.model, strikes, setup.clock_at(series.years)).put
    vols = np.stack([series.vols[1, rows], implied_vols(strikes, puts - np.maximum(strikes - 1, 0), series.years)])
    deviations = np.maximum(np.nan_to_num(vols), 0.01) * series.years**0.5
    gains = INSTANT_FALL * black_out_of_the_money(strikes / INSTANT_FALL, deviations) - black_out_of_the_money(
        strikes, deviations
    )
    return series.discount * np.where(np.isfinite(vols[0]), gains[0] - gains[1], 0)
