"""A scenario with its files read: what the pricers take."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.notes import Note
from engine.contracts.schedule import Schedule
from engine.market.curve import Curve
from engine.market.state import Market
from engine.models.base import Model
from engine.models.levy import LevyModel
from engine.models.mixed_fund import mixed_fund
from engine.scenario.scenario import Scenario

MIN_VOLATILITY = 0.01  # a downward shift stops here


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything but the fund. The weights depend on this alone, so it is the key of their cache."""

    schedule: Schedule
    curve: Curve
    model: Model
    vols: tuple[float, ...] | None  # of each period, where returns are independent
    later_shift: float = 0.0  # of the volatility after the last date, beyond any shift of the last period's

    @classmethod
    def of(cls, schedule: Schedule, curve: Curve, model: Model) -> Self:
        _check_model(schedule, model)
        vols = model.period_vols(schedule.times) if isinstance(model, LevyModel) else None
        return cls(schedule=schedule, curve=curve, model=model, vols=vols)

    @property
    def has_second_factor(self) -> bool:
        return self.model.has_second_factor

    @cached_property
    def times(self) -> Floats:
        """Today, then every date."""
        return np.array((0.0, *self.schedule.times))

    @cached_property
    def lengths(self) -> Floats:
        """Of each period, in years."""
        return self.times[1:] - self.times[:-1]

    @cached_property
    def discounts(self) -> Floats:
        """To each of `times`."""
        return self.curve.discount(self.times)

    @cached_property
    def alive(self) -> Floats:
        """At each of `times`."""
        return np.array((1.0, *self.schedule.alive))

    @cached_property
    def log_growth(self) -> Floats:
        """Of the fund's forward in each period: interest less fees."""
        return np.log(self.discounts[:-1] / self.discounts[1:]) - self.schedule.fee * self.lengths

    @cached_property
    def speeds(self) -> Floats:
        """How fast the model's clock runs in each period. A change of volatility is a change of speed."""
        if isinstance(self.model, LevyModel) and self.vols is not None:
            return (np.array(self.vols) / self.model.volatility) ** 2
        return np.ones(len(self.schedule))

    @cached_property
    def flows(self) -> Floats:
        return np.array(self.schedule.flows)

    @cached_property
    def steps(self) -> Floats:
        """Each period's length on the model's clock."""
        return self.speeds * self.lengths

    @cached_property
    def clock(self) -> Floats:
        """The model's own time at each of `times`."""
        return np.concatenate([[0.0], self.steps.cumsum()])

    @cached_property
    def annuity(self) -> float:
        """Today's withdrawals' value if the fund paid nothing: a plain guarantee's upper bound."""
        return float(np.maximum(self.flows, 0) @ (self.alive * self.discounts)[1:])

    @cached_property
    def contributions(self) -> float:
        """Their value today. Fees can take no more than this and the fund."""
        return float(np.maximum(-self.flows, 0) @ self.discounts[1:])

    def clock_at(self, years: float) -> float:
        return float(self.clocks_at(years))

    def clocks_at(self, years: ArrayLike) -> Floats:
        """The model's own time at any times: inside a period, and after the last date too."""
        times, clock, last_speed = self._pace
        years = np.asarray(years, dtype=float)
        return np.interp(years, times, clock) + last_speed * np.maximum(years - times[-1], 0)

    @cached_property
    def _pace(self) -> tuple[Floats, Floats, float]:
        """The times at which the clock may change speed, its readings then, and its speed after the last."""
        model, end = self.model, self.times[-1]
        if self.vols is None or not isinstance(model, LevyModel):
            return self.times, self.clock, 1.0
        pillars = np.array([years for years, _ in model.vol_curve or ()])
        # Within a period the curve says when its variance comes, and `vols` how much there is.
        inside = np.union1d(self.times, pillars[pillars < end])
        clock = np.interp(model.clock(inside), model.clock(self.times), self.clock)
        after = np.array([self.times[-2], end, *pillars[pillars > end + 1e-6], pillars.max(initial=end) + 1])
        last, *later = model.volatility * np.sqrt(np.diff(model.clock(after)) / np.diff(after))
        speeds = (moved_vols(np.array(later), self.vols[-1] - last + self.later_shift) / model.volatility) ** 2
        clock = np.append(clock, clock[-1] + np.cumsum(speeds * np.diff(after[1:])))
        return np.append(inside, after[2:]), clock, float(speeds[-1])

    def fund_model(self, speed: float = math.inf) -> Model:
        """The fund's law on the model's clock, while that runs at `speed`. By default without its own moves."""
        schedule = self.schedule
        if not (schedule.mixed and isinstance(self.model, LevyModel)):
            return self.model
        return mixed_fund(self.model, schedule.index_beta, schedule.basis_vol / speed**0.5)

    def fund_law(self, clock: float, years: float) -> tuple[Model, float]:
        """A model and a time for the fund's return, over `clock` of the index's time and `years` of its own moves."""
        if not (self.schedule.basis_vol and years > 0 and isinstance(self.model, LevyModel)):
            return self.fund_model(), clock
        if clock < 1e-9:
            return mixed_fund(self.model, 0.0, self.schedule.basis_vol), years
        return self.fund_model(round(clock / years, 14)), clock

    def fund_growth(self, index: Floats, clock: float) -> Floats:
        """The fund's mean over its forward, given the index over its own after `clock` of the model's time."""
        beta = self.schedule.index_beta
        if beta == 1 or not isinstance(self.model, LevyModel):
            return index
        return index**beta * math.exp(-clock * self.model.martingale_exponent(np.array([-1j * beta])).real.item())

    def growth_to(self, years: float) -> float:
        """The fund's forward over today's fund, before any withdrawal."""
        return float(np.exp(-self.schedule.fee * years) / self.curve.discount(years))

    def with_vols(self, vols: Floats) -> "Setup":
        return replace(self, vols=tuple(vols.tolist()))

    def shifted(self, *, short: float = 0.0, forward: float = 0.0, rate: float = 0.0) -> "Setup":
        """Move the first period's volatility, that of all later periods, and the curve."""
        setup = replace(self, curve=self.curve.shifted(rate))
        if not short and not forward:
            return setup
        if self.vols is None:
            return replace(setup, model=self.model.shifted(short=short, forward=forward))
        vols = moved_vols(np.array(self.vols), np.append(short, np.full(len(self.vols) - 1, forward)))
        later = self.later_shift + (forward - short if len(vols) == 1 else 0)
        return replace(setup.with_vols(vols), later_shift=later)


def moved_vols(vols: Floats, shifts: Floats | float) -> Floats:
    return np.maximum(vols + shifts, np.minimum(vols / 2, MIN_VOLATILITY))


def _check_model(schedule: Schedule, model: Model) -> None:
    if isinstance(model, LevyModel):
        if schedule.index_beta >= model.moments()[1]:
            raise NotApplicable(
                f"leaves the fund no finite mean under this {model.label} model: it must be below "
                f"{model.moments()[1]:.3g}.",
                key="contract.index_beta",
            )
        return
    advice = f"needs a model with independent returns, such as Black-Scholes or Merton, not {model.label}."
    if schedule.mixed:
        key = "index_beta" if schedule.index_beta != 1 else "basis_vol"
        raise NotApplicable(f"a mixed fund {advice}", key=f"contract.{key}")
    if schedule.worst_case:
        raise NotApplicable(f"the worst-case holder {advice}", key="contract.behaviour")


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    scenario: Scenario
    market: Market
    setup: Setup
    fund: float
    notes: tuple[Note, ...] = ()  # on the contract's terms and tables
    warning: str | None = None  # to stand beside the value
