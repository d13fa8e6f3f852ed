"""The value at one time as a function of the fund. Once it exists, a new fund level costs one lookup."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.models.base import Model, Vanilla
from engine.models.put_table import table_puts
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import Recursion, drift
from engine.pricing.recursion.death_payoff import DeathClaims
from engine.pricing.recursion.payoff import Payoff

_MOST_EXACT = 32  # funds. For more, a table of puts is quicker than an integral for each
_DEEPEST = 18  # log of strike over forward. Beyond it a put is its intrinsic value to 2e-8, under any model


@lru_cache(maxsize=8)
def _reach(model: Model, business_time: float) -> tuple[float, float]:
    return model.tails(business_time, 1e-12)


@lru_cache(maxsize=8)
def _exact_puts(model: Model, strikes: tuple[float, ...], business_time: float) -> Vanilla:
    """The model's puts, cached because each grid and each derivative asks for the same few."""
    return model.vanilla(np.array(strikes), business_time)


@dataclass(frozen=True, eq=False, kw_only=True)
class ValueFunction:
    """A smooth part on the grid, plus the payoff's kinks, which are priced exactly as puts."""

    grid: Grid
    state: State
    puts: tuple[tuple[float, Floats], ...]  # strike, and weight in each column
    model: Model  # of the fund
    business_time: float  # to the puts' expiry
    discount: float
    growth: float

    def mixed(self, weights: Floats) -> "ValueFunction":
        """The single column that `weights` make of the columns."""
        puts = tuple((strike, weight @ weights[:, None]) for strike, weight in self.puts)
        return replace(self, state=self.state @ weights[:, None], puts=puts)

    def __call__(self, funds: Floats, derivative: int = 0) -> Floats:
        """The value, delta or gamma, with a row for each fund."""
        total = self.grid.evaluate(self.state, funds, derivative)
        if self.puts:
            strikes, weights = self._strikes_and_weights
            total += self._puts(strikes, funds, derivative) @ weights
        return total

    @cached_property
    def _strikes_and_weights(self) -> tuple[Floats, Floats]:
        return np.array([strike for strike, _ in self.puts]), np.array([weight for _, weight in self.puts])

    def _puts(self, strikes: Floats, funds: Floats, derivative: int) -> Floats:
        """The puts' value, delta or gamma, with a row for each fund and a column for each strike."""
        forwards = np.maximum(funds[:, None] * self.growth, strikes * 1e-200)
        logs = np.log(strikes) - np.log(forwards)
        fall, rise = _reach(self.model, self.business_time)
        deep = logs >= min(rise, _DEEPEST)
        intrinsic, its_delta, its_gamma = strikes - forwards, -self.growth, 0.0
        values = np.where(deep, (intrinsic, its_delta, its_gamma)[derivative], 0.0)
        live = ~deep & (logs > -fall)
        if live.any():
            forwards = forwards[live]
            ratios = np.exp(logs[live])
            if len(ratios) > _MOST_EXACT * len(strikes):
                put, cdf, density = table_puts(self.model, ratios, self.business_time)
            else:
                put, cdf, density = _exact_puts(self.model, tuple(ratios.tolist()), self.business_time)
            if derivative == 0:
                values[live] = forwards * put
            elif derivative == 1:
                values[live] = self.growth * (put - ratios * cdf)
            else:
                values[live] = (self.growth * ratios) ** 2 * density / forwards
        return self.discount * values


def value_function_of(
    recursion: Recursion,
    payoff: Payoff | DeathClaims,
    *,
    period: int = 0,
    start: float | None = None,
    fees: float = 0.0,
    unseen_years: float = 0.0,
) -> ValueFunction:
    """The value of `payoff` at the period's beginning or at a later `start`, with `fees` times the rider fees.

    It is averaged over the fund's basis risk in the `unseen_years` before then.
    """
    setup, grid = recursion.setup, recursion.grid
    if setup.has_second_factor:  # a put's price then differs from column to column, so the kinks stay on the grid
        owed, puts = payoff.on_grid(), list[tuple[float, Floats]]()
    else:
        owed, puts = payoff.without_kinks
    state = recursion.discounted(owed, period, start)
    if unseen_years:
        state = grid.state(grid.spectrum(state) * drift(grid, 1.0, 0.0, setup.schedule.basis_vol**2 * unseen_years))
    state.slope += fees * recursion.rider_fees(period, start)
    discount, growth, starts_at, years = recursion.carry(period, start)
    model, business_time = setup.fund_law(float(setup.clock[period + 1] - starts_at), years + unseen_years)
    return ValueFunction(
        grid=grid,
        state=state,
        puts=tuple(puts),
        model=model,
        business_time=business_time,
        discount=discount,
        growth=math.exp(growth),
    )
