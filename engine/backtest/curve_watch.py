"""The guarantee's delta and key rates between dates, on each day's own curve.

A recursion for each day's curve would make a daily hedge sixty times as slow. So the hedger reads the curve in full
about once a quarter, and in between expands the value to second order in the moves of the key rates.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.backtest.daily_curves import DailyCurves
from engine.backtest.generators import PeriodPaths
from engine.backtest.real_rates import CurveReading
from engine.base.arrays import Flags, Floats
from engine.market.curve import KEY_YEARS

# Years between readings, at most. Rates seldom move two points in that time, and a quarter needs only its first.
_LONGEST_SPAN = 0.3


class _Span(NamedTuple):
    """The times that one reading serves."""

    times: slice
    reading: CurveReading
    moves: Floats  # of the reading's key rates since then, by path, time and key


class CurveWatch:
    """One period's curves as the hedger follows them, from the `first` reading at its start.

    `forwards` and `factors` are by path and time, and so is `watched`, the times at which answers are wanted.
    """

    def __init__(
        self, first: CurveReading, market: PeriodPaths, forwards: Floats, factors: Floats, watched: Flags
    ) -> None:
        self._first = first
        self._market = market
        self._times = market.times[:-1]
        self._forwards = forwards
        self._factors = factors
        self._watched = watched
        longest = max(float(first.hedger.setup.times[-1]), KEY_YEARS[-1])
        at_the_end = np.ones((len(watched), 1), dtype=bool)
        self.curves = DailyCurves(market, np.hstack([watched, at_the_end]), longest)

    @cached_property
    def _parts(self) -> list[slice]:
        """The period's times in equal parts, one for each reading."""
        count = math.ceil((self._market.times[-1] - self._times[0]) / _LONGEST_SPAN)
        return [slice(part[0], part[-1] + 1) for part in np.array_split(np.arange(len(self._times)), count)]

    @cached_property
    def ages(self) -> Floats:
        """The years since the last reading, at each time."""
        return np.concatenate([self._times[part] - self._times[part.start] for part in self._parts])

    @cached_property
    def _spans(self) -> list[_Span]:
        return list(self._read())

    def _read(self) -> Iterator[_Span]:
        market = self._market
        assert market.days is not None and market.curve_on is not None
        reading = self._first
        for part in self._parts:
            times = self._times[part]
            if part.start:
                curves = [market.curve_on(day) for day in market.days[:, part.start].tolist()]
                reading = CurveReading(reading.hedger, reading.tables.period, curves, float(times[0]))
            watched = self._watched[:, part]
            paths, later = np.nonzero(watched)
            discounts = self.curves.discounts(paths, part.start + later, reading.dates - times[later, None])
            moves = np.zeros((*watched.shape, len(reading.keys)))
            moves[watched] = reading.moves_to(paths, discounts)
            yield _Span(part, reading, moves)

    def deltas(self, *, least_risk: bool = False) -> Floats:
        """`PeriodTables.deltas` at each time, on its own curve."""
        deltas = np.zeros(self._forwards.shape)
        for part, reading, moves in self._spans:
            where = self._times[part], self._forwards[:, part], self._factors[:, part]
            deltas[:, part] = reading.tables.deltas(*where, least_risk=least_risk)
            for number, key in enumerate(reading.keys):
                deltas[:, part] += moves[..., number] * reading.slope(key).deltas(*where, least_risk=least_risk)
        return deltas

    def key_rates(self, *, between_dates: bool) -> Floats:
        """The key rates of the guarantee's value carried to the period's end, by path, time and key.

        Without `between_dates` only those of the period's start are filled in.
        """
        rates = np.zeros((*self._forwards.shape, len(KEY_YEARS)))
        for part, reading, moves in self._spans if between_dates else ():
            where = self._times[part], self._forwards[:, part], self._factors[:, part]
            for number, key in enumerate(reading.keys):
                rates[:, part, key] += reading.slope(key).values(*where)
                for other_number, other in enumerate(reading.keys[: number + 1]):
                    curvature = reading.curvature(key, other).values(*where)
                    rates[:, part, key] += curvature * moves[..., other_number]
                    if other != key:
                        rates[:, part, other] += curvature * moves[..., number]
        rates[:, 0] = self._first.key_rates(self._forwards[:, 0], self._factors[:, 0])
        return rates
