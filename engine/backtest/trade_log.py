"""The trade log of one path of a backtest. It converts the accounts' money to index levels and lots."""

import numpy as np

from engine.backtest.generators import PeriodPaths, ScenarioGenerator
from engine.backtest.outcomes import Outcome, PathRecord, Trade
from engine.backtest.swaps import Resize
from engine.base.arrays import Floats
from engine.market.curve import KEY_YEARS

_LEAST_TRADE = 1e-10  # of the guaranteed amount; less is rounding


class TradeLog:
    """Records one path as its batch runs: for each period `open`, then the trades, then `close`.

    The methods take the whole batch's arrays, with a row for each path, and amounts in the money of the start.
    """

    def __init__(self, generator: ScenarioGenerator, path: int, batch: range, multiplier: float) -> None:
        self._generator = generator
        self._path = path
        self._row = batch.index(path)
        self._multiplier = multiplier
        self._prices = np.array([generator.spots[path]])
        self._days: list[Floats] = []
        self._marks: dict[float, dict[str, float]] = {}
        self._trades: list[Trade] = []

    def mark(self, years: float, strategies: dict[str, Outcome]) -> None:
        """Record each strategy's profit so far."""
        self._marks[years] = {name: float(outcome.profits[self._row]) for name, outcome in strategies.items()}

    def open(self, market: PeriodPaths, strategies: dict[str, Outcome], discounts: Floats) -> None:
        """Begin a period. `discounts` run to its start."""
        self._times = market.times
        self._discount = float(discounts[self._row])
        self._within = market.discounts[self._row % len(market.discounts)]
        self._dividends = np.exp(self._generator.dividend_yield * (market.times - market.times[0]))
        self._prices = self._prices[-1] * market.index[self._row] / self._within / self._dividends
        self.mark(float(market.times[0]), strategies)

    def futures(self, strategy: str, traded: Floats, first: int = 0) -> None:
        """Record the futures traded at each time, from the `first`, in units of the total-return index at the start."""
        for time in range(first, traded.shape[1]):
            price = float(self._prices[time])
            quantity = float(traded[self._row, time] * self._dividends[time] / (self._discount * self._prices[0]))
            trade = Trade(float(self._times[time]), strategy, "futures", price, quantity / self._multiplier, 0.0)
            self._add(trade, quantity * price)

    def strip(self, strikes: Floats, amounts: Floats, prices: Floats, traded: Floats) -> None:
        """Record the period's options, whose strikes and prices are given over the index's forward.

        The first column of `traded` is the strip's forward, and any others are its top-ups.
        """
        start = float(self._times[0])
        discount = float(self._within[-1])
        forward = float(self._prices[0] / discount / self._dividends[-1])
        lot = self._discount * discount * forward * self._multiplier
        for strike, amount, price in zip(
            *(each[self._row].tolist() for each in (strikes, amounts, prices)), strict=True
        ):
            kind = "call" if strike > 1 else "put"
            self._add(Trade(start, "strip", kind, strike * forward, amount / lot, price * forward * discount), amount)
        bought = float(traded[self._row, 0])
        self._add(Trade(start, "strip", "forward", forward, bought / lot, 0.0), bought)
        self.futures("strip", traded, first=1)

    def swaps(self, strategy: str, resizes: list[Resize]) -> None:
        """Record the par swaps that are held from each resize until the next."""
        for time, paths, swaps in resizes:
            if self._row not in paths:
                continue
            row = paths.tolist().index(self._row)
            years = float(self._times[time])
            discount = self._discount * float(self._within[time])
            for key, rate, notional in zip(
                KEY_YEARS, swaps.rates[row].tolist(), swaps.notionals[row].tolist(), strict=True
            ):
                self._add(Trade(years, strategy, f"{key}-year swap", rate, notional / discount, 0.0), notional)

    def _add(self, trade: Trade, money: float) -> None:
        if abs(money) > _LEAST_TRADE * self._generator.setup.schedule.guaranteed:
            self._trades.append(trade)

    def close(self, through: Floats, after: Floats) -> None:
        """End a period, with the fund through it less interest, and the fund after its date."""
        self._days.append(np.stack([self._times, self._prices, through[self._row] / self._within]))
        self._after = np.array([[self._times[-1]], [self._prices[-1]], [after[self._row]]])

    def record(self, notes: tuple[str, ...]) -> PathRecord:
        years, index, fund = np.hstack([*self._days, self._after])
        marks = list(self._marks.values())
        return PathRecord(
            number=self._path + 1,
            start=None if self._generator.starts is None else self._generator.starts[self._path],
            years=years,
            index=index,
            fund=fund,
            dates=np.array(list(self._marks)),
            marks={name: np.array([mark[name] for mark in marks]) for name in marks[0]},
            trades=tuple(sorted(self._trades, key=lambda trade: trade.years)),
            notes=notes,
        )
