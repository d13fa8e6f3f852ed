"""Historical simulation: the scenario generator that replays history. Each path is one start date."""

import math
from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import pairwise

import numpy as np

from engine.backtest.generators import PeriodPaths, ScenarioGenerator
from engine.base.arrays import Dates, Floats
from engine.base.errors import InputError
from engine.base.notes import Note, remark, warning
from engine.base.progress import checkpoint
from engine.market.black import black_put
from engine.market.curve import Curve
from engine.market.history import CurveHistory, History
from engine.market.quotes import DAYS_A_YEAR
from engine.scenario.case import Setup
from engine.scenario.market import rate_doubts
from engine.scenario.trials import BacktestSettings

# The VIX prices the whole smile, so it stands above the money: 27.75 against 25.4 on 2022-06-10.
VIX_ATM_RATIO = 0.92
_LONG_GAP = 5  # days; a weekend with two holidays is no longer
_OVERLAP = 0.017  # years; a run may pass the next start by this much, since months are not of one length
_DATES_LISTED = 3  # in a note


class Replay(ScenarioGenerator):
    """Paths from histories of an index, its implied volatility and, if given, the curve.

    Without `vols`, volatility is the settings' fixed one.
    A day without a close keeps the last one. Cash earns each period's rate as it stood at the period's start.
    """

    has_variances = True
    variance_years = 30 / DAYS_A_YEAR  # the VIX's

    def __init__(
        self,
        setup: Setup,
        periods: int,
        *,
        index: History,
        vols: History | None,
        curves: CurveHistory | None,
        settings: BacktestSettings,
        seed: int,
    ) -> None:
        super().__init__(setup, periods, seed)
        self.moves_volatility = vols is not None
        self._ratio, level = _at_the_money(vols, settings)
        if vols is None:
            vols = History(name=index.name, dates=index.dates, closes=np.full(len(index.dates), settings.fixed_vol))
        self._index = index
        self._vols = vols
        self._curves = curves
        self._skew = settings.skew
        if curves is not None and len(curves.dates) < 2:
            raise InputError(f"{curves.name} holds one curve, not a history of them", key="backtest.curve_history")
        years = float(setup.times[periods])
        files = [each.dates for each in (index, vols, curves) if each is not None]
        self._starts = self.starts = _start_dates(files, years, settings, lifetime=setup.schedule.benefit is not None)
        self.paths = len(self._starts)
        self.has_curves = curves is not None
        self.spots = index.closes[index.latest(self._starts)]
        self.dividend_yield = settings.dividend_yield
        rates = "the scenario's curve from each start" if settings.rate is None else f"a flat {settings.rate:.2%}"
        self.assumptions = remark(
            "generator",
            f"Assumed: options trade at {level}, plus {100 * settings.skew:g} volatility points for each 10% lower "
            f"strike; dividends are {settings.dividend_yield:.2%}; rates follow {curves.name if curves else rates}; "
            "the hedger keeps the scenario's model throughout.",
        )
        self.notes = tuple(self._notes(settings, years))

    def _notes(self, settings: BacktestSettings, years: float) -> Iterator[Note]:
        if settings.world is not None:
            yield remark("unused_setting", "backtest.world is not used, since history moves the market.")
        if settings.fixed_vol is not None and (settings.vol_history or settings.atm_ratio):
            text = "backtest.fixed_vol takes the place of backtest.vol_history and backtest.atm_ratio."
            yield remark("unused_setting", text)
        yield from rate_doubts({"backtest.rate": settings.rate, "backtest.dividend_yield": settings.dividend_yield})
        if self.paths > 1 and years > settings.start_months / 12 + _OVERLAP:
            yield remark("overlapping_paths", "Start dates overlap, so the paths are not independent.")
        data_notes = _data_notes(self._index, self._vols, self._starts[0], self._starts[-1] + _days(years))
        yield from dict.fromkeys(data_notes)  # a fixed volatility has the index's dates, and so its gaps
        for history in (self._index, self._vols, self._curves):
            if history is not None:
                yield from (note.reworded(f"{history.name}: {note}") for note in history.notes)

    def curves(self, paths: range, number: int) -> list[Curve] | None:
        if self._curves is None:
            return None
        checkpoint()
        return [self._curve_on(day) for day in (self._starts[paths] + _days(self.setup.times[number])).tolist()]

    def _curve_on(self, day: date) -> Curve:
        assert self._curves is not None
        try:
            return self._curves.on(day)
        except InputError as error:
            raise InputError(error.cause, key="backtest.curve_history", code=error.code) from error

    def by_period(self, paths: range) -> Iterator[PeriodPaths]:
        rng = np.random.default_rng([self.seed, paths.start])
        levels = np.zeros(len(paths))
        for period, (start, end) in enumerate(pairwise(self.setup.times[: self.periods + 1].tolist())):
            first, last = _days(start), _days(end)
            between = np.arange(first + 1, last)
            times = np.concatenate([[start], between.astype(float) / DAYS_A_YEAR, [end]])
            days = self._starts[paths, None] + np.concatenate([[first], between, [last]])
            if (curves := self.curves(paths, period)) is None:
                discounts = self.setup.curve.discount(times)[None] / self.setup.discounts[period]
            else:
                discounts = np.array([curve.discount(times - start) for curve in curves])
            rows = self._index.latest(days)
            vols = self._vols.closes[self._vols.latest(days)]
            prices = self._index.closes[rows]
            index = prices / prices[:, :1] * discounts * np.exp(self.dividend_yield * (times - start))
            yield PeriodPaths(
                times=times,
                index=index,
                fund=self._fund(index, times, rng),
                levels=levels,
                discounts=discounts,
                puts=partial(self._puts, self._ratio * vols[:, :1], end - start),
                variances=vols**2,
                closes=np.diff(rows, prepend=rows[:, :1]) > 0,
                days=days,
                curve_on=self._curve_on if self.has_curves else None,
            )
            levels = levels + np.log(index[:, -1])

    def _puts(self, at_the_money: Floats, years: float, strikes: Floats) -> Floats:
        """Black's prices on a skew that is linear in the strike. A floor keeps far calls' volatility above zero."""
        vols = np.maximum(at_the_money + self._skew * (1 - strikes) / 0.1, at_the_money / 2)
        return black_put(strikes, vols * math.sqrt(years))


def _at_the_money(vols: History | None, settings: BacktestSettings) -> tuple[float, str]:
    """The at-the-money volatility over the file's close, and the words that state it."""
    if vols is None:
        return 1.0, f"a fixed volatility of {settings.fixed_vol:.1%} at the money"
    if settings.atm_ratio is not None:
        return settings.atm_ratio, f"{100 * settings.atm_ratio:g}% of the volatility file's close at the money"
    if vols.vix_named_by:
        ratio = VIX_ATM_RATIO
        reason = f"{vols.vix_named_by} says VIX, which stands above the money"
    else:
        ratio = 1.0
        reason = f"for the VIX, set backtest.atm_ratio to about {VIX_ATM_RATIO:.0%}"
    return ratio, f"{ratio:.0%} of the volatility file's close at the money ({reason})"


def _days(years: float) -> np.timedelta64:
    """The whole days in `years`. Rounding in the years does not lose one."""
    return np.timedelta64(math.floor(years * DAYS_A_YEAR + 1e-6), "D")


def _start_dates(files: list[Dates], years: float, settings: BacktestSettings, *, lifetime: bool) -> Dates:
    """The start that the settings name, or else months' first trading days from which a run of `years` fits.

    `files` has the dates of each history, with the index first.
    """
    first = max(dates[0] for dates in files)
    end = min(dates[-1] for dates in files)
    term = _days(years)
    covered = f"the files share {first} to {end}" if first <= end else "the files share no dates"
    if lifetime and settings.years is None and first <= end < first + term:
        raise InputError(
            f"is required: a lifetime rider runs for {years:.3g} years, and {covered}", key="backtest.years"
        )
    sooner = "; backtest.years stops it sooner" if first <= end else ""
    if settings.start is not None:
        start = np.datetime64(settings.start)
        if not first <= start <= end - term:
            cause = f"a {years:.3g}-year contract from {start} does not fit: {covered}"
            if first <= start < end:
                cause += sooner
            raise InputError(cause, key="backtest.start")
        return np.array([start])
    days = files[0][(files[0] >= first) & (files[0] <= end - term)]
    if not len(days):
        raise InputError(f"is too short for a {years:.3g}-year contract: {covered}{sooner}", key="backtest.history")
    months, firsts = np.unique(days.astype("datetime64[M]").astype(int), return_index=True)
    return days[firsts[(months - months[0]) % settings.start_months == 0]]


def _data_notes(index: History, vols: History, first: np.datetime64, last: np.datetime64) -> list[Note]:
    """Warnings on the dates that either history lacks between `first` and `last`."""
    notes = []
    used = [history.dates[(history.dates >= first) & (history.dates <= last)] for history in (index, vols)]
    for history, own, other in zip((index, vols), used, used[::-1], strict=True):
        missing = np.setdiff1d(other, own)
        if len(missing):
            listed = ", ".join(map(str, missing[:_DATES_LISTED])) + (", …" if len(missing) > _DATES_LISTED else "")
            text = f"{history.name} lacks {len(missing)} of the other file's dates ({listed}): its last close is kept."
            notes.append(warning("missing_dates", text))
        around = history.dates[history.latest(np.array([first]))[0] : history.latest(np.array([last]))[0] + 2]
        gaps = [(late - early, early, late) for early, late in pairwise(around) if late - early > _LONG_GAP]
        if gaps:
            _, early, late = max(gaps)
            longest = f"the longest from {early} to {late}"
            text = f"{history.name} has {len(gaps)} gap(s) of over {_LONG_GAP} days, {longest}."
            notes.append(warning("long_gaps", text))
    return notes
