"""What a backtest gives: each strategy's profits, and one path in detail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Dates, Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """One strategy's final profit on each path, and what it paid in costs."""

    profits: Floats
    costs: Floats

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        return cls(np.concatenate([part.profits for part in parts]), np.concatenate([part.costs for part in parts]))

    @property
    def mean(self) -> float:
        return float(self.profits.mean())

    @property
    def std(self) -> float:
        return float(self.profits.std(ddof=1)) if len(self.profits) > 1 else 0.0

    @property
    def cvar_99(self) -> float:
        """Expected shortfall: the mean loss on the worst 1% of paths. Positive is a loss."""
        return float(-np.sort(self.profits)[: math.ceil(len(self.profits) / 100)].mean())

    @property
    def mean_cost(self) -> float:
        return float(self.costs.mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class PathBatch:
    """The results of some of the paths. `by_legs` has the strip's outcome under each limit on its legs."""

    premiums: Floats
    strategies: dict[str, Outcome]  # unhedged, delta, strip; with a curve history also delta_swaps, strip_swaps
    by_legs: dict[int, Outcome]


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest(PathBatch):
    """The results of all the paths run so far."""

    wanted: int  # paths in all
    years: float
    counts: str  # claims, or net of the guarantor's income
    risks: str  # which of them the paths have, in a sentence
    starts: Dates | None
    notes: tuple[str, ...]

    @property
    def paths(self) -> int:
        return len(self.premiums)

    @property
    def premium(self) -> float:
        """The hedger's value at the start. With a curve history each path has its own, and this is their mean."""
        return float(self.premiums.mean() if np.ptp(self.premiums) else self.premiums[0])

    def risk_left(self, outcome: Outcome) -> float | None:
        """Residual risk: an outcome's standard deviation over the unhedged one. None where that is only rounding."""
        unhedged = self.strategies["unhedged"]
        return outcome.std / unhedged.std if unhedged.std > 1e-12 * abs(self.premium) else None


class Trade(NamedTuple):
    """One row of a path's trade log."""

    years: float
    strategy: str
    instrument: str
    strike: float  # an index level, or a swap's fixed rate
    quantity: float  # lots, or a swap's notional
    price: float


@dataclass(frozen=True, eq=False, kw_only=True)
class PathRecord:
    """One path in detail."""

    number: int
    start: np.datetime64 | None
    years: Floats  # of each day. A date comes twice: before and after its events
    index: Floats
    fund: Floats
    dates: Floats  # years
    marks: dict[str, Floats]  # each strategy's profit by each of the dates
    trades: tuple[Trade, ...]
    notes: tuple[str, ...]
