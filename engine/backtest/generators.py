"""Scenario generators, which give a backtest its market paths: their interface, and Monte Carlo under a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import NotApplicable
from engine.base.notes import Note, remark
from engine.base.progress import checkpoint
from engine.hedging.replication.factors import factor_of
from engine.market.curve import Curve
from engine.pricing.recursion.backward import has_recursion
from engine.scenario.case import Setup

TRADING_DAYS = 252


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodPaths:
    """One period of some paths. Arrays have a row for each path, and a column for each of `times`."""

    times: Floats  # years, from the period's start to its end
    index: Floats  # with dividends and less interest, from 1
    fund: Floats  # the same for the fund, before fees
    levels: Floats  # the log of the index over its first day's forward, at the period's start
    discounts: Floats  # from the period's start; one row where the paths share a curve
    puts: Callable[[Floats], Floats]  # at the start, for the end: undiscounted, on a forward of 1, a row for each path
    variances: Floats | None = None  # the market's, where they are random
    closes: Flags | None = None  # where a trading day ends; by default at every time
    days: Dates | None = None  # in a replay
    curve_on: Callable[[date], Curve] | None = None  # each day's curve, where rates move

    def due(self, interval: int | None) -> Flags:
        """When each path trades: at the period's start, and after every `interval` trading days if there is one.

        There is no column for the period's end.
        """
        paths, times = self.index.shape
        at_start = np.arange(times - 1) == 0
        if interval is None:
            return np.broadcast_to(at_start, (paths, times - 1))
        closes = ~at_start[None] if self.closes is None else self.closes[:, :-1]
        due = at_start | (closes & (closes.cumsum(axis=1) % interval == 0))
        return np.broadcast_to(due, (paths, times - 1))


class ScenarioGenerator(ABC):
    """A source of market paths over the first `periods` periods of the contract in `setup`."""

    paths: int
    spots: Floats  # of each path
    dividend_yield: float
    assumptions: Note  # what moves the market, and at what prices options trade
    notes: tuple[Note, ...] = ()  # on its settings and its data
    starts: Dates | None = None  # of each path, in a replay
    has_curves = False  # each path has rates of its own
    has_variances = False
    moves_volatility = False  # that at which options trade
    variance_years = 0.0  # the variances are expected means over this long

    def __init__(self, setup: Setup, periods: int, seed: int) -> None:
        self.setup = setup
        self.periods = periods
        self.seed = seed

    @abstractmethod
    def by_period(self, paths: range) -> Iterator[PeriodPaths]:
        """The market on these paths, period by period. The same range always gives the same paths."""

    def curves(self, paths: range, number: int) -> list[Curve] | None:
        """Each path's curve on the date of this `number`, from 0. None where the scenario's forward rates come true."""
        return None

    def _fund(self, index: Floats, times: Floats, rng: np.random.Generator, clocks: Floats | None = None) -> Floats:
        """The fund's paths from the index's, with its beta and any basis risk.

        Under a Lévy model, whose business times are `clocks`, the fund is a power of the index. Elsewhere no known
        drift makes a power a martingale, so the fund is a constant mix, which is the same but for jumps.
        """
        beta, basis_vol = self.setup.schedule.index_beta, self.setup.schedule.basis_vol
        if beta == 1:
            fund = index
        elif clocks is None:
            fund = grown(np.maximum(1 + beta * (index[:, 1:] / index[:, :-1] - 1), 0))
        else:
            fund = index**beta * self.setup.fund_growth(np.ones(1), 1.0) ** (clocks - clocks[0])
        if not basis_vol:
            return fund
        spreads = basis_vol * np.sqrt(np.diff(times))
        return fund * grown(np.exp(spreads * rng.standard_normal((len(index), len(spreads))) - spreads**2 / 2))


def grown(growths: Floats) -> Floats:
    """From each step's growth to the level at each time, which starts at 1."""
    levels = np.ones((len(growths), growths.shape[1] + 1))
    np.cumprod(growths, axis=1, out=levels[:, 1:])
    return levels


class Simulated(ScenarioGenerator):
    """Risk-neutral Monte Carlo in daily steps. The model in `setup` moves the market, and may not be the hedger's."""

    def __init__(self, setup: Setup, periods: int, *, paths: int, seed: int, spot: float, dividend_yield: float):
        if not has_recursion(setup.model):
            raise NotApplicable(
                f"{setup.model.label} cannot be the scenario generator, because its rates are random. "
                "Choose any other model, or replay a curve history to see rates move."
            )
        super().__init__(setup, periods, seed)
        model = setup.model
        self.paths = paths
        self.spots = np.broadcast_to(spot, paths)
        self.dividend_yield = dividend_yield
        self.has_variances = model.has_random_variance
        self.moves_volatility = model.has_second_factor
        self.assumptions = remark(
            "generator", f"The scenario generator is {model.label}, and options are bought at its prices."
        )
        self._factor = factor_of(model)

    @cached_property
    def _days(self) -> list[tuple[Floats, Floats]]:
        """Each period's trading days, in years and in the model's business time."""
        ends = pairwise(self.setup.times[: self.periods + 1].tolist())
        days = (np.linspace(start, end, max(round((end - start) * TRADING_DAYS), 1) + 1) for start, end in ends)
        return [(times, np.array([self.setup.clock_at(time) for time in times.tolist()])) for times in days]

    def by_period(self, paths: range) -> Iterator[PeriodPaths]:
        setup = self.setup
        count = len(paths)
        is_levy = not setup.model.has_second_factor
        index_rng, basis_rng = (np.random.default_rng([self.seed, paths.start, stream]) for stream in range(2))
        step = setup.model.stepper(index_rng, count)
        levels = np.zeros(count)
        variance = np.full(count, dict(setup.model)["v0"]) if self.has_variances else None
        for times, clocks in self._days:
            checkpoint()
            moves = [step(start, end) for start, end in pairwise(clocks.tolist())]
            index = grown(np.array([move.growth for move in moves]).T)
            variances = None if variance is None else np.array([variance, *(move.variance for move in moves)]).T
            known = self._factor.seen(clocks[:1], levels, variance)
            discounts = setup.curve.discount(times)
            yield PeriodPaths(
                times=times,
                index=index,
                fund=self._fund(index, times, basis_rng, clocks if is_levy else None),
                levels=levels,
                discounts=discounts[None] / discounts[0],
                puts=partial(self._factor.puts, values=known, start=float(clocks[0]), end=float(clocks[-1])),
                variances=variances,
            )
            levels = levels + np.log(index[:, -1])
            variance = None if variances is None else variances[:, -1]
