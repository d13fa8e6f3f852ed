"""A scenario with its files read: what the pricers take."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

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


@dataclass(frozen=True)
class TimeChange:
    """A change of business time: some readings of the clock, and what each becomes.

    Earlier readings stay as they are. The change is linear between readings, and its last slope carries on.
    """

    before: tuple[float, ...]
    after: tuple[float, ...]

    def __call__(self, clocks: ArrayLike) -> Floats:
        clocks = np.asarray(clocks, dtype=float)
        last_slope = (self.after[-1] - self.after[-2]) / (self.before[-1] - self.before[-2])
        changed = np.interp(clocks, self.before, self.after) + last_slope * np.maximum(clocks - self.before[-1], 0)
        return np.where(clocks <= self.before[0], clocks, changed)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A contract's schedule, curve and model: all that a pricer needs but the fund, and so the key of its caches.

    A Lévy model runs on business time, the `clock`: a period of twice the variance lasts twice as long. That gives a
    term structure of volatility with one law of returns. For other models business time is calendar time.
    A `time_change` comes on top of either.
    """

    schedule: Schedule
    curve: Curve
    model: Model
    vols: tuple[float, ...] | None  # of each period, under a Lévy model; otherwise None
    later_shift: float = 0.0  # of the volatility after the last date, beyond any shift of the last period's
    time_change: TimeChange | None = None  # a shock's move of volatility by term, which `vols` and `model` leave out

    @classmethod
    def of(cls, schedule: Schedule, curve: Curve, model: Model) -> Self:
        _check_model(schedule, model)
        return cls(schedule=schedule, curve=curve, model=model, vols=model.period_vols(schedule.times))

    @property
    def has_second_factor(self) -> bool:
        return self.model.has_second_factor

    @property
    def _levy(self) -> LevyModel:
        """The model, where it has no second factor."""
        return cast(LevyModel, self.model)

    @cached_property
    def without_death_benefit(self) -> "Setup":
        """The living benefits alone. A death benefit changes neither their claims nor the income."""
        if not self.schedule.death_benefit:
            return replace(self)
        return replace(self, schedule=replace(self.schedule, death_benefit=0.0, death_step_up=False))

    @cached_property
    def times(self) -> Floats:
        """Today, then every date."""
        return np.array((0.0, *self.schedule.times))

    @cached_property
    def lengths(self) -> Floats:
        """Each period's length, in years."""
        return self.times[1:] - self.times[:-1]

    @cached_property
    def discounts(self) -> Floats:
        """The discount factor to each of `times`."""
        return self.curve.discount(self.times)

    @cached_property
    def alive(self) -> Floats:
        """The chance of being alive at each of `times`."""
        return np.array((1.0, *self.schedule.alive))

    @cached_property
    def log_growth(self) -> Floats:
        """The log growth of the fund's forward in each period: interest less fees."""
        return np.log(self.discounts[:-1] / self.discounts[1:]) - self.schedule.fee * self.lengths

    @cached_property
    def speeds(self) -> Floats:
        """The business time that passes in a year, in each period. A change of volatility is a change of speed."""
        if self.time_change is None:
            return self._own_speeds
        return np.diff(self.time_change(self._own_clock)) / self.lengths

    @cached_property
    def _own_speeds(self) -> Floats:
        """`speeds` before any `time_change`."""
        if self.has_second_factor:
            return np.ones(len(self.schedule))
        return (np.array(self.vols) / self._levy.volatility) ** 2

    @cached_property
    def _own_clock(self) -> Floats:
        """`clock` before any `time_change`."""
        return np.concatenate([[0.0], (self._own_speeds * self.lengths).cumsum()])

    @cached_property
    def flows(self) -> Floats:
        return np.array(self.schedule.flows)

    @cached_property
    def steps(self) -> Floats:
        """Each period's length in business time."""
        return self.speeds * self.lengths

    @cached_property
    def clock(self) -> Floats:
        """The business time at each of `times`."""
        return np.concatenate([[0.0], self.steps.cumsum()])

    @cached_property
    def annuity(self) -> float:
        """Today's withdrawals' value if the fund paid nothing: a plain guarantee's upper bound."""
        return float(np.maximum(self.flows, 0) @ (self.alive * self.discounts)[1:])

    @cached_property
    def contributions(self) -> float:
        """The contributions' value today. Fees can take no more than this and the fund."""
        return float(np.maximum(-self.flows, 0) @ self.discounts[1:])

    def clock_at(self, years: float) -> float:
        return float(self.clocks_at(years))

    def clocks_at(self, years: ArrayLike) -> Floats:
        """The business time at any times: inside a period, and after the last date too."""
        times, clock, last_speed = self._pace
        years = np.asarray(years, dtype=float)
        clocks = np.interp(years, times, clock) + last_speed * np.maximum(years - times[-1], 0)
        return clocks if self.time_change is None else self.time_change(clocks)

    @cached_property
    def _pace(self) -> tuple[Floats, Floats, float]:
        """Before any `time_change`: when business time may change speed, its readings then, and its last speed."""
        if self.has_second_factor:
            return self.times, self._own_clock, 1.0
        model = self._levy
        end = self.times[-1]
        pillars = np.array([years for years, _ in model.vol_curve or ()])

        # Within a period the curve says when its variance comes, and `vols` how much there is.
        inside = np.union1d(self.times, pillars[pillars < end])
        clock = np.interp(model.clock(inside), model.clock(self.times), self._own_clock)

        # After the last date the curve's forward volatilities hold, moved as far as the last period's has been.
        after = np.array([self.times[-2], end, *pillars[pillars > end + 1e-6], pillars.max(initial=end) + 1])
        last_vol, *later_vols = model.volatility * np.sqrt(np.diff(model.clock(after)) / np.diff(after))
        shift = np.array(self.vols)[-1] - last_vol + self.later_shift
        speeds = (moved_vols(np.array(later_vols), shift) / model.volatility) ** 2
        clock = np.append(clock, clock[-1] + np.cumsum(speeds * np.diff(after[1:])))
        return np.append(inside, after[2:]), clock, float(speeds[-1])

    def fund_model(self, speed: float = math.inf) -> Model:
        """The fund's law in business time, while that runs at `speed`. By default without its basis risk."""
        schedule = self.schedule
        if not schedule.mixed or self.has_second_factor:
            return self.model
        return mixed_fund(self._levy, schedule.index_beta, schedule.basis_vol / speed**0.5)

    def fund_law(self, clock: float, years: float) -> tuple[Model, float]:
        """A model and a time for the fund's return, over `clock` of business time and `years` of basis risk."""
        has_basis_risk = self.schedule.basis_vol > 0 and years > 0
        if not has_basis_risk or self.has_second_factor:
            return self.fund_model(), clock
        if clock < 1e-9:  # the index has no time to move
            return mixed_fund(self._levy, 0.0, self.schedule.basis_vol), years
        speed = round(clock / years, 14)  # so that like periods share one cached model
        return self.fund_model(speed), clock

    def fund_growth(self, index: Floats, clock: float) -> Floats:
        """The fund's mean over its forward, given the index over its own after `clock` of business time."""
        beta = self.schedule.index_beta
        if beta == 1 or self.has_second_factor:
            return index
        return index**beta * math.exp(-clock * self._levy.martingale_exponent(np.array([-1j * beta])).real.item())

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
        if self.has_second_factor:
            return replace(setup, model=self.model.shifted(short=short, forward=forward))
        shifts = np.append(short, np.full(len(self.schedule) - 1, forward))
        later_shift = self.later_shift
        if len(self.schedule) == 1:  # the last period took the short shift, and what follows it takes the forward one
            later_shift += forward - short
        return replace(setup.with_vols(moved_vols(np.array(self.vols), shifts)), later_shift=later_shift)


def moved_vols(vols: Floats, shifts: Floats | float) -> Floats:
    """Volatilities plus shifts. A fall stops at `MIN_VOLATILITY`, or at half of a volatility that is near it."""
    return np.maximum(vols + shifts, np.minimum(vols / 2, MIN_VOLATILITY))


def _check_model(schedule: Schedule, model: Model) -> None:
    """Refuse a contract that the model cannot value."""
    if not model.has_second_factor:
        highest_moment = cast(LevyModel, model).moments()[1]
        if schedule.index_beta >= highest_moment:
            raise NotApplicable(
                f"leaves the fund no finite mean under this {model.label} model: it must be below "
                f"{highest_moment:.3g}.",
                key="contract.index_beta",
            )
        return
    advice = f"needs a Lévy model (one with independent returns), such as Black-Scholes or Merton, not {model.label}."
    if schedule.index_beta != 1:
        raise NotApplicable(f"a fund beta other than 1 {advice}", key="contract.index_beta")
    if schedule.basis_vol > 0:
        raise NotApplicable(f"basis risk {advice}", key="contract.basis_vol")
    if schedule.worst_case:
        raise NotApplicable(f"optimal policyholder behaviour {advice}", key="contract.behaviour")


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    scenario: Scenario
    market: Market
    setup: Setup
    fund: float
    notes: tuple[Note, ...] = ()  # on the contract's terms and tables
    warning: str | None = None  # to stand beside the value
