"""The quotes that a model is fitted to, and a model's misfit on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import InputError, NotApplicable
from engine.market.black import implied_vols
from engine.market.quotes import OptionSeries
from engine.market.state import Market
from engine.models.base import Model
from engine.scenario.studies import CalibrationSettings

# A fit's time grows with both, and a model of five parameters learns no more from a denser sample.
_MOST_EXPIRIES = 8
_MOST_STRIKES = 60
_SHORTEST = 25 / 365  # years; shorter smiles are mostly about single events


@dataclass(frozen=True, eq=False)
class Slice:
    series: OptionSeries
    rows: Ints

    @cached_property
    def strikes(self) -> Floats:
        """The strikes, as fractions of the forward."""
        return self.series.strikes[self.rows] / self.series.forward

    @property
    def vols(self) -> Floats:
        return self.series.vols[1, self.rows]


@dataclass(frozen=True, eq=False)
class Sample:
    slices: tuple[Slice, ...]
    dropped: dict[str, int]  # every other quote in the chain, by reason
    offered: tuple[OptionSeries, ...] = ()  # the expiries that a volatility curve should match, before any thinning

    @cached_property
    def at_the_money(self) -> tuple[OptionSeries, ...]:
        """The series of `offered` that are quoted near enough to the forward to give its volatility."""
        return tuple(series for series in self.offered if reaches_the_money(series))

    @cached_property
    def strikes(self) -> Floats:
        return np.concatenate([each.strikes for each in self.slices])

    @cached_property
    def years(self) -> Floats:
        return np.concatenate([np.full(len(each.rows), each.series.years) for each in self.slices])

    @cached_property
    def vols(self) -> Floats:
        return np.concatenate([each.vols for each in self.slices])

    @cached_property
    def expiries(self) -> Floats:
        """The years to each slice."""
        return np.array([each.series.years for each in self.slices])

    def rmse(self, model: Model, clocks: Iterable[float] | None = None) -> float:
        return float(np.sqrt(np.mean(self.misfit(model, clocks) ** 2)))

    def misfit(self, model: Model, clocks: Iterable[float] | None = None) -> Floats:
        """The model's volatility less the mid's, for each quote. `clocks` replace its business times."""
        times = zip(self.slices, model.clock(self.expiries) if clocks is None else clocks, strict=True)
        puts = np.concatenate([model.vanilla(each.strikes, float(clock)).put for each, clock in times])
        ceiling = (1 - 1e-9) * np.minimum(self.strikes, 1)
        time_values = np.clip(puts - np.maximum(self.strikes - 1, 0), 2e-11, ceiling)
        return implied_vols(self.strikes, time_values, self.years) - self.vols


def at_the_money(series: OptionSeries) -> float:
    """The mid volatility at the forward."""
    return float(np.interp(series.forward, series.strikes[series.smile], series.vols[1, series.smile]))


def reaches_the_money(series: OptionSeries) -> bool:
    """Whether the quotes span the forward, or stop within a quarter of a standard deviation of it."""
    logs = np.log(series.strikes[series.smile] / series.forward)
    near = 0.25 * at_the_money(series) * series.years**0.5
    return bool(logs[0] < near and logs[-1] > -near)


def choose_sample(market: Market, settings: CalibrationSettings, root: str | None) -> Sample:
    """Out-of-the-money mids near the forward, thinned evenly where an expiry has very many."""
    if market.quotes is None:
        raise NotApplicable("There is nothing to fit: import an option chain or a volatility grid.", key="market.chain")
    offered = {day: series for day, series in market.quotes.by_expiry(root).items() if len(series.smile) >= 3}
    if not offered:
        raise InputError("has no expiry with three usable quotes to fit", key="market.chain")
    if settings.expiries:
        offered = _named_expiries(offered, settings.expiries)
        chosen = list(offered.values())
    else:
        chosen = _spread_expiries(list(offered.values()))
    slices = [each for series in chosen if (each := _near_the_money(series, settings.width))]
    used = sum(len(each.rows) for each in slices)
    if used < 3:
        raise InputError("leaves fewer than three quotes to fit", key="calibration.width")
    dropped = {**market.quotes.dropped, "not chosen for the fit": market.quotes.kept - used}
    return Sample(tuple(slices), dropped, tuple(offered.values()))


def _named_expiries(offered: dict[date, OptionSeries], days: tuple[date, ...]) -> dict[date, OptionSeries]:
    for day in days:
        if day not in offered:
            nearest = min(offered, key=lambda other: abs(other - day))
            raise InputError(f"the chain has no smile for {day}; the nearest is {nearest}", key="calibration.expiries")
    return {day: offered[day] for day in sorted(set(days))}


def _spread_expiries(offered: list[OptionSeries]) -> list[OptionSeries]:
    """At most `_MOST_EXPIRIES` series, spread evenly in the log of their time."""
    usable = [series for series in offered if series.years >= _SHORTEST] or offered
    if len(usable) <= _MOST_EXPIRIES:
        return usable
    logs = np.log([series.years for series in usable])
    wanted = np.linspace(logs[0], logs[-1], _MOST_EXPIRIES)
    return [usable[index] for index in np.unique(np.abs(logs - wanted[:, None]).argmin(axis=1))]


def _near_the_money(series: OptionSeries, width: float) -> Slice | None:
    """At most `_MOST_STRIKES` of the quotes within `width` standard deviations of the forward."""
    distance = np.abs(np.log(series.strikes[series.smile] / series.forward))
    rows = series.smile[distance <= width * at_the_money(series) * series.years**0.5]
    if not len(rows):
        return None
    thinned = np.unique(np.linspace(0, len(rows) - 1, _MOST_STRIKES).round().astype(int))
    return Slice(series, rows[thinned])
