"""The strip of puts at each date: the payoff's second derivative, as a density and in buckets."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.models.put_table import table_puts
from engine.pricing.grids.grid import REFINEMENT, Grid, grid_for
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import CLAIMS, Recursion, amount_columns, require_recursion
from engine.pricing.recursion.payoff import Payoff
from engine.pricing.recursion.solve import solved
from engine.pricing.strip.masses import NEGLIGIBLE, masses_of, strike_range
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup

_NUDGE = 1e-4  # relative step of a slope, whose three-point difference errs by its square
_MOST_WORK = 1.5e6  # nodes × periods, beyond which the weights' grid is not refined

Owed = Callable[[Floats], Floats]  # from funds to a column of payoffs


@dataclass(frozen=True, eq=False, kw_only=True)
class StripPortfolio:
    """The strip as a portfolio. Cash has a NaN strike."""

    instruments: tuple[str, ...]
    strikes: Floats
    weights: Floats

    def payoffs(self, funds: Floats) -> Floats:
        """The payoffs, with a row for each fund and a column for each instrument, at its weight."""
        kinds = np.array(self.instruments)
        gain = (funds[:, None] - self.strikes) * np.where(kinds == "put", -1, 1)
        return np.where(kinds == "cash", 1.0, np.maximum(gain, 0)) * self.weights

    def prices(self, setup: Setup, fund: float) -> Floats:
        """The price of each instrument, for a strip that expires at the next date."""
        kinds = np.array(self.instruments)
        forward = max(fund * math.exp(setup.log_growth[0]), 1e-100)
        strikes = np.nan_to_num(self.strikes)
        model, business_time = setup.fund_law(float(setup.clock[1]), float(setup.times[1]))
        puts = forward * table_puts(model, strikes / forward, business_time).put
        options = np.where(kinds == "call", np.maximum(puts + forward - strikes, 0), puts)
        options[options <= 1e-11 * forward] = 0  # the rounding of put-call parity
        return setup.discounts[1] * np.where(kinds == "cash", 1.0, options)


@dataclass(frozen=True, eq=False, kw_only=True)
class Strip:
    """What is bought at the start of `period` for someone alive then. Weights include its survival."""

    period: int
    expiry: float  # years from today
    payoff: Payoff  # one column; where a second factor matters, `owed` differs from it
    owed: Owed
    likely: tuple[float, float] | None = None  # with a second factor: the forward fund and its log deviation

    @property
    def averaged(self) -> bool:
        """Whether the payoff is averaged over a second factor, given the index."""
        return self.likely is not None

    @property
    def signed(self) -> bool:
        """Whether weights can be short, because the payoff need not be convex."""
        return self.averaged or not self.payoff.convex

    @cached_property
    def atoms(self) -> list[tuple[float, float]]:
        """The strike and the weight of each point mass of puts below any step-up."""
        top = (self.payoff.flow + self.payoff.step_up) * (1 - 1e-9)
        atoms = [(strike, weight.item()) for strike, weight in self.payoff.kinks() if strike < top]
        return [(strike, max(weight, 0.0)) for strike, weight in atoms] if self.payoff.convex else atoms

    @property
    def atom(self) -> float:
        """The point mass at the withdrawal."""
        if self.payoff.convex and self.payoff.flow == 0:  # a put struck at zero, which completes the mass
            after = self.payoff.after
            return max((after.claim_weight + after.slope + after.low_slope).item(), 0.0)
        return sum((weight for strike, weight in self.atoms if math.isclose(strike, self.payoff.flow)), 0.0)

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """Strikes, and the density of the weights there. Empty where all is in the point masses."""
        strikes = strike_range(self.payoff)
        density = density_of(self.owed, strikes)[:, 0]
        stretch = np.searchsorted(self.payoff.breaks, strikes * (1 - 1e-9))
        smooth = stretch[2:] == stretch[:-2]  # a difference across a kink would show its point mass as a spike
        return strikes[1:-1][smooth], np.maximum(density[smooth], -np.inf if self.signed else 0)

    def _atom_puts(self, funds: Floats, derivative: int = 0) -> Floats:
        """The point masses' payoff, or its slope from the left."""
        total = np.zeros(len(funds))
        for strike, weight in self.atoms:
            in_the_money = -1 if derivative else strike - funds
            total += np.where(funds <= strike, weight * in_the_money, 0)
        return total

    @cached_property
    def mean(self) -> float:
        """The puts' mean strike."""
        holding = self.holding(10)
        puts = np.array(holding.instruments) == "put"
        mass = holding.weights[puts].sum()
        return float(holding.weights[puts] @ holding.strikes[puts] / mass) if mass > 0 else math.nan

    def holding(self, buckets: int) -> StripPortfolio:
        """The density in at most `buckets` puts, each at its bucket's mean strike. Point masses come on top."""
        flow = self.payoff.flow
        top = self.payoff.step_up
        left, masses = masses_of(self.payoff)
        rows = [("put", flow, self.atom)] if self.payoff.convex else [("put", *atom) for atom in self.atoms]
        if top == math.inf and not self.payoff.dies_away:
            # A later step-up keeps the payoff from dying away, so the puts end where it has become straight.
            top = 1.2 * max((flow, *left[-1:], *(strike for strike, _ in self.atoms)))
        if len(left):
            if top < math.inf:  # the masses stop a node or two short of it
                left, masses = np.append(left, top), np.append(masses, 4 * masses[-1])
            # Widths that follow the cube root of the density lose the least to bucketing.
            spread = np.cumsum(np.cbrt(masses if self.payoff.convex else masses * left))
            beyond = np.interp(np.linspace(0, spread[-1], buckets + 1), spread, left)
            rows += self._bucketed(beyond, closed=top < math.inf)
        if 0 < top < math.inf:
            strike = flow + top
            value, slope = (part.item() for part in self._value_and_slope(np.array([strike]), np.array([top])))
            rows += [("put", strike, -slope), *self._calls(strike, buckets), ("cash", math.nan, value)]
        kept = [row for row in rows if abs(row[2]) > NEGLIGIBLE]
        return StripPortfolio(
            instruments=tuple(row[0] for row in kept),
            strikes=np.array([row[1] for row in kept]),
            weights=np.array([row[2] for row in kept]),
        )

    def _calls(self, strike: float, buckets: int) -> list[tuple[str, float, float]]:
        """Above a step-up the payoff is straight, but an averaged one bends as the index moves the factor."""
        knots = np.array([strike])
        if self.likely is not None:
            forward, deviation = self.likely
            likely = forward * np.exp(deviation * np.sinh(np.linspace(-3, 3, buckets + 2)))
            knots = np.append(knots, likely[likely > 1.001 * strike])
        knots = np.append(knots, 2 * knots[-1])
        weights = np.diff(np.diff(self.owed(knots)[:, 0]) / np.diff(knots), prepend=0)
        return [("call", *row) for row in zip(knots[:-1].tolist(), weights.tolist(), strict=True)]

    def _value_and_slope(self, funds: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The slope is taken from the left, clear of a step-up, over a small share of `scales`."""
        step = _NUDGE * scales
        here, near, far = self.owed((funds - np.outer([0, 1, 2], step)).ravel()).reshape(3, -1)
        return here, (3 * here - 4 * near + far) / (2 * step)

    def _bucketed(self, beyond: Floats, *, closed: bool) -> list[tuple[str, float, float]]:
        """A put for each bucket. `beyond` has their edges above the withdrawal, and the first is moved far down."""
        payoff = self.payoff
        flow = payoff.flow
        beyond[0] = payoff.grid.trusted[0] if payoff.convex else math.exp(payoff.grid.span.bottom) / 2
        edges = max(flow, 0) + beyond
        if flow > 0 and not payoff.convex:  # lapses bend it from the withdrawal on
            edges[0] = flow
        values, slopes = self._value_and_slope(edges, beyond)
        if not payoff.convex:
            values, slopes = values - self._atom_puts(edges), slopes - self._atom_puts(edges, 1)
        elif flow >= 0:  # exact at the withdrawal, where a difference would lose digits
            slopes[0] = self.atom - payoff.after.claim_weight.item()
        intercepts = values - edges * slopes
        if not closed:  # the last bucket takes the whole tail
            slopes[-1] = intercepts[-1] = 0
        masses, moments = np.diff(slopes), -np.diff(intercepts)
        if self.signed:
            return _signed(np.append(edges[:-1], edges[-1] * (1 if closed else 4)), masses, moments)
        # Rounding can leave a bucket below zero. It joins its neighbour, which keeps the mass and the mean.
        merged: list[list[float]] = []
        for mass, moment in zip(masses.tolist(), moments.tolist(), strict=True):
            while merged and (min(mass, merged[-1][0]) <= NEGLIGIBLE or moment * merged[-1][0] <= merged[-1][1] * mass):
                earlier = merged.pop()
                mass, moment = mass + earlier[0], moment + earlier[1]
            merged.append([mass, moment])
        return [("put", max(moment / mass, flow, 0), mass) for mass, moment in merged if mass > NEGLIGIBLE]


def _signed(edges: Floats, masses: Floats, moments: Floats) -> list[tuple[str, float, float]]:
    """A bucket whose density changes sign has no mean inside it, so its two edges share the weight."""
    rows = []
    for low, high, mass, moment in zip(edges[:-1], edges[1:], masses, moments, strict=True):
        upper = (moment - low * mass) / (high - low)
        inside = upper * (mass - upper) > 0
        rows += [("put", moment / mass, mass)] if inside else [("put", low, mass - upper), ("put", high, upper)]
    return rows


def density_of(owed: Owed, strikes: Floats) -> Floats:
    """The second derivative at all of `strikes` but the two ends."""
    slopes = np.diff(owed(strikes), axis=0) / np.diff(strikes)[:, None]
    return 2 * np.diff(slopes, axis=0) / (strikes[2:] - strikes[:-2])[:, None]


def detail_grid(setup: Setup, *, first_only: bool = False) -> Grid:
    """A grid that resolves the weights themselves, which are sharper than the value."""
    require_recursion(setup)
    grid = grid_for(setup, 1)
    periods = len(setup.schedule)
    if setup.has_second_factor:
        return grid_for(setup, 3 if periods <= 8 else 1)
    shortest = float(setup.steps[min(1, periods - 1) :].min())
    # A plain guarantee's first weights have been smoothed by every later period.
    smoothing = periods**0.5 / 1.5 if setup.schedule.plain else 1.5
    wanted = setup.fund_model(float(setup.speeds.max())).deviation(shortest) / 6  # six nodes to a deviation
    if first_only:
        wanted *= smoothing
    finer = min(grid.step / wanted, _MOST_WORK / (grid.size * periods * (1 + amount_columns(setup, grid) / 4)))
    return grid_for(setup, 1 + max(math.ceil(math.log(finer, REFINEMENT)), 0))


def todays_grid(setup: Setup, fund: float) -> Grid:
    """A grid fine enough for today's weights and for the value at this fund."""
    grids = detail_grid(setup, first_only=True), solution_at(setup, fund).grid
    return max(grids, key=lambda grid: grid.level)


def _strip(recursion: Recursion, period: int, after: State, fund: float, amount: float) -> Strip:
    """The strip of a period in which the death benefit is `amount`."""
    setup, transition = recursion.setup, recursion.transition
    years = float(setup.times[period + 1])
    alive = max(setup.alive[period], 1e-300)
    if setup.schedule.death_benefit:
        payoff = recursion.payoff(period, State(after.rows / alive), np.array([amount]))
        return Strip(period=period, expiry=years, payoff=payoff, owed=payoff)
    payoff = recursion.payoff(period, after @ (transition.typical(years)[:, None] / alive))
    if period or transition.columns == 1:
        return Strip(period=period, expiry=years, payoff=payoff, owed=payoff)
    whole = recursion.payoff(0, after)
    forward = max(fund * math.exp(setup.log_growth[0]), 1e-100)

    def given_the_index(funds: Floats) -> Floats:
        weights = transition.given_return(years, np.log(np.maximum(funds, 1e-100) / forward))
        return np.sum(whole(funds) * weights, axis=1, keepdims=True)

    likely = forward, setup.model.deviation(years)
    return Strip(period=0, expiry=years, payoff=payoff, owed=given_the_index, likely=likely)


def todays_strip(setup: Setup, fund: float) -> Strip:
    """Today's strip. With a second factor, it is averaged given the index, and so depends on the fund."""
    recursion, payoff, _ = solved(setup, todays_grid(setup, fund), CLAIMS)
    if setup.schedule.death_benefit:
        return Strip(period=0, expiry=float(setup.times[1]), payoff=payoff, owed=payoff)
    return _strip(recursion, 0, payoff.after, fund, 0.0)


def all_strips(setup: Setup, fund: float) -> list[Strip]:
    """The strips from today's to the last.

    Later ones hold any second factor at its expected level, and any death benefit where it would be if the fund
    followed its forward.
    """
    return [todays_strip(setup, fund), *_later_strips(setup, _forward_amounts(setup, fund))]


def _forward_amounts(setup: Setup, fund: float) -> tuple[float, ...]:
    """The death benefit in each period, for a contract of today's size, if the fund follows its forward."""
    if not setup.schedule.death_benefit:
        return (0.0,) * len(setup.schedule)
    funds = np.array([fund])
    amounts = [setup.schedule.death_benefit]
    for date, growth in zip(setup.schedule.dates[:-1], np.exp(setup.log_growth), strict=False):
        step = date.apply(funds * growth)
        funds = step.fund
        amounts.append(step.amount(amounts[-1]).item())
    return tuple(amounts)


@budgeted
def _later_strips(setup: Setup, amounts: tuple[float, ...]) -> list[Strip]:
    recursion = Recursion(setup, detail_grid(setup))
    return [_strip(recursion, period, after, 0.0, amounts[period]) for period, after in recursion.states() if period][
        ::-1
    ]
