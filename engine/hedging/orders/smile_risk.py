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

_FALL = 0.9
_BORNE = 0.1  # of the liability's own rise in that fall


class SmileRisk:
    def __init__(self, liability: Liability, series: OptionSeries, rows: Ints, lots: Legs) -> None:
        """`lots` are one each of the series' `rows`."""
        market, day = liability.market, liability.first_expiry
        near = next((each for each in market.forward_series if each.expiry == day), None)
        self._own, self._by_lot = 0.0, np.zeros(len(lots))
        self._borne = _BORNE * abs(np.diff(liability.today(np.array([1, _FALL]))).item())
        if near is None or len(near.smile) < 3:
            return
        once = near.smile[np.unique(near.strikes[near.smile], return_index=True)[1]]
        index, after = near.strikes[once] / near.forward, liability.years_to(day)
        later = leg_values(lots, market, liability.setup, index, after=after)
        values = np.column_stack([liability.at_first_expiry().owed(index), later])
        weights = np.diff(np.diff(values, axis=0) / np.diff(index)[:, None], axis=0)
        strips = _surprises(liability, near, once[1:-1]) @ weights
        self._own = float(strips[0])
        self._by_lot = lots[0].size * series.forward * _surprises(liability, series, rows) - strips[1:]

    def excess(self, sizes: Floats, places: list[int]) -> float:
        """In money, beyond what is borne."""
        return max(abs(self._own + float(self._by_lot[places] @ sizes)) - self._borne, 0.0)


def _surprises(liability: Liability, series: OptionSeries, rows: Ints) -> Floats:
    """Each option's gain at its own volatility, less that at the model's, over the forward."""
    setup, strikes = liability.setup, series.strikes[rows] / series.forward
    puts = table_puts(setup.model, strikes, setup.clock_at(series.years)).put
    vols = np.stack([series.vols[1, rows], implied_vols(strikes, puts - np.maximum(strikes - 1, 0), series.years)])
    deviations = np.maximum(np.nan_to_num(vols), 0.01) * series.years**0.5
    gains = _FALL * black_out_of_the_money(strikes / _FALL, deviations) - black_out_of_the_money(strikes, deviations)
    return series.discount * np.where(np.isfinite(vols[0]), gains[0] - gains[1], 0)
