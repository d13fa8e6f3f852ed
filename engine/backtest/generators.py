"""The markets that a backtest runs in. Here: what every world offers, and a model's simulated paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint
from engine.hedging.replication.factors import factor_of
from engine.market.curve import Curve
from engine.models.heston import Heston
from engine.pricing.recursion.backward import has_recursion
from engine.scenario.case import Setup

TRADING_DAYS = 252


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretch:
    """One period of some paths. Arrays have a row for each path, and a column for each of `times`."""

    times: Floats  # years, from the period's start to its end
    index: Floats  # with dividends and less interest, from 1
    fund: Floats  # the same for the fund, before fees
    levels: Floats  # the log of the index over its first day's forward, at the period's start
    discounts: Floats  # from the period's start; one row where the paths share a curve
    puts: Callable[[Floats], Floats]  # at the start, for the end: undiscounted, on a forward of 1, a row for each path
    variances: Floats | None = None  # the market's, where they are random
    closes: Flags | None = None  # where a trading day ends; by default at every time


class ScenarioGenerator(ABC):
    paths: int
    spots: Floats  # of each path
    dividend_yield: float
    notes: tuple[str, ...]
    starts: Dates | None = None  # of each path, in a replay
    has_curves = False  # each path has rates of its own
    has_variances = False
    moves_volatility = False  # that at which options trade
    variance_years = 0.0  # the variances are expected means over this long

    def __init__(self, setup: Setup, periods: int, seed: int) -> None:
        self.setup, self.periods, self.seed = setup, periods, seed

    @abstractmethod
    def stretches(self, paths: range) -> Iterator[Stretch]:
        """One for each period. The same paths always give the same."""

    def curves(self, paths: range, date: int) -> list[Curve] | None:
        """Each path's curve on a date, where 0 is the start. None where the scenario's forward rates come true."""
        return None

    def _fund(self, index: Floats, times: Floats, rng: np.random.Generator, clocks: Floats | None = None) -> Floats:
        """A mixed fund is a power of the index, given the `clocks` of independent returns.

        Elsewhere no known drift makes a power fair, so it holds a constant share, which is the same but for jumps.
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
    """`setup` has the world's model."""

    def __init__(self, setup: Setup, periods: int, *, paths: int, seed: int, spot: float, dividend_yield: float):
        if not has_recursion(setup.model):
            raise NotApplicable(
                f"{setup.model.label} cannot be the world, because its rates are random. Choose any other model, "
                "or replay a curve history to see rates move."
            )
        super().__init__(setup, periods, seed)
        self.paths, self.spots, self.dividend_yield = paths, np.broadcast_to(spot, paths), dividend_yield
        self._factor = factor_of(setup.model)
        self._variance = setup.model.v0 if isinstance(setup.model, Heston) else None
        self.has_variances = self._variance is not None
        self.moves_volatility = setup.vols is None
        self.notes = (f"The world is {setup.model.label}, and options are bought at its prices.",)

    @cached_property
    def _days(self) -> list[tuple[Floats, Floats]]:
        """Each period's trading days, in years and on the model's clock."""
        ends = pairwise(self.setup.times[: self.periods + 1].tolist())
        days = (np.linspace(start, end, max(round((end - start) * TRADING_DAYS), 1) + 1) for start, end in ends)
        return [(times, np.array([self.setup.clock_at(time) for time in times.tolist()])) for times in days]

    def stretches(self, paths: range) -> Iterator[Stretch]:
        setup, count = self.setup, len(paths)
        index_rng, basis_rng = (np.random.default_rng([self.seed, paths.start, stream]) for stream in range(2))
        step, levels = setup.model.stepper(index_rng, count), np.zeros(count)
        variance = None if self._variance is None else np.full(count, self._variance)
        for times, clocks in self._days:
            checkpoint()
            moves = [step(start, end) for start, end in pairwise(clocks.tolist())]
            index = grown(np.array([move.growth for move in moves]).T)
            variances = None if variance is None else np.array([variance, *(move.variance for move in moves)]).T
            known = self._factor.seen(clocks[:1], levels, variance)
            discounts = setup.curve.discount(times)
            yield Stretch(
                times=times,
                index=index,
                fund=self._fund(index, times, basis_rng, clocks if setup.vols else None),
                levels=levels,
                discounts=discounts[None] / discounts[0],
                puts=partial(self._factor.puts, values=known, start=float(clocks[0]), end=float(clocks[-1])),
                variances=variances,
            )
            levels, variance = levels + np.log(index[:, -1]), None if variances is None else variances[:, -1]
