"""What the hedger's model says at any time on any path of a backtest: the value, the delta and the strip to buy.

A path is described by its `forwards`, the fund's forward at the period's end for a contract of today's size, and by
its `factors`: the model's second factor, or else the death benefit. After a step-up the caller scales the answers.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from engine.backtest.death_benefit import DeathBenefit
from engine.backtest.strip_fits import Outlooks, StripFits, Strips
from engine.base.arrays import Floats, Ints
from engine.base.progress import checkpoint
from engine.hedging.replication.factors import Factor, factor_of
from engine.pricing.grids.grid import Grid, grid_for, grid_over
from engine.pricing.grids.state import State
from engine.pricing.recursion.backward import Cover, Recursion
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.pricing.strip.weights import detail_grid
from engine.scenario.case import Setup

# The table of deltas. Its funds crowd around each kink, out to about 3.4 deviations of the period's return.
_NEAR_A_KINK = np.sinh(np.linspace(-4, 4, 81)) / 8
_TIMES_TABLED = 16  # in a period
_TIMES_TABLED_WITH_A_FACTOR = 5  # fewer, since each then costs a step in two dimensions
_TIMES_TABLED_FOR_A_DERIVATIVE = 4  # by a key rate: it comes from later dates, so it changes little within the period


def hedging_grid(setup: Setup) -> Grid:
    """A grid that resolves every period. In two dimensions, refining is dear and gains nothing past level two."""
    grid = detail_grid(setup)
    if setup.schedule.death_benefit:  # the amount's nodes stay at level one, as the hedger's own ladder is no finer
        return grid_over(grid_for(setup, 1).span, min(grid.level, 2))
    return grid_for(setup, min(grid.level, 2)) if setup.model.has_second_factor else grid


class Hedger:
    """The hedger's model of one contract. `tables(period)` answers for a period, and is worked out once."""

    def __init__(self, setup: Setup, grid: Grid, *, fund: float, cover: Cover, method: str) -> None:
        self.setup = setup
        self.fund = fund
        self.cover = cover
        self.method = method
        self.recursion = Recursion(setup, grid)
        self.factor: Factor = factor_of(setup.model)
        self.amounts: Floats | None = None  # the death benefits for which the tables have columns
        if setup.schedule.death_benefit:
            self.factor = DeathBenefit(setup.model, setup.schedule.death_benefit, grid.amounts.highest)
            self.amounts = self.factor.rungs
        self.outlooks = Outlooks(self.factor, self.recursion.transition)
        self.tables = lru_cache(maxsize=None)(self._tables)

    @property
    def factor_beta(self) -> float:
        """How far the second factor is expected to move with the log of the index."""
        model = self.setup.model
        if model.has_random_variance:
            terms = dict(model)
            return float(terms["rho"] * terms["xi"])
        return float(self.factor.follows_index)

    @cached_property
    def _after(self) -> list[State]:
        """For each period, the value just after the event at its end."""
        return [state for _, state in self.recursion.states(self.cover)][::-1]

    def _tables(self, period: int) -> "PeriodTables":
        """The tables that all paths share, while the scenario's forward rates come true."""
        discount = self.setup.discounts[period + 1] / self.setup.discounts[period]
        return PeriodTables(self, self.recursion, period, self._after[period], np.array([discount]))


class _Table(NamedTuple):
    """A figure by time, block, value of the factor and log of the fund."""

    factors: Floats
    logs: Floats
    entries: Floats


class PeriodTables:
    """The hedger's tables for one period.

    `discounts` run to the period's end. There is one for all paths, or one for each path that has a curve of its own;
    `after` has a block of the model's columns for each.
    """

    def __init__(
        self,
        hedger: Hedger,
        recursion: Recursion,
        period: int,
        after: State,
        discounts: Floats,
        *,
        is_derivative: bool = False,
    ) -> None:
        setup = hedger.setup
        self.hedger = hedger
        self.period = period
        self.discounts = discounts
        self.start, self.end = setup.times[period : period + 2].tolist()
        self._recursion = recursion
        self._payoff = recursion.payoff(period, after, hedger.amounts)
        self._fits = StripFits(hedger.recursion, hedger.outlooks, period, after, hedger.method, hedger.amounts)
        self._fees = 0.0 if is_derivative else hedger.cover.fees
        self._delta_tables: dict[float, _Table] = {}
        count = _TIMES_TABLED_WITH_A_FACTOR if setup.has_second_factor or hedger.amounts is not None else _TIMES_TABLED
        if is_derivative:
            count = _TIMES_TABLED_FOR_A_DERIVATIVE
        # Times crowd towards the date, where the delta changes fastest.
        self.times_tabled = self.end - (self.end - self.start) * (1 - np.arange(count) / count) ** 2

    def derivative(self, after: State) -> "PeriodTables":
        """The tables of a derivative by a later rate, where `after` is that derivative of the state after the date."""
        return PeriodTables(self.hedger, self._recursion, self.period, after, self.discounts, is_derivative=True)

    def forwards(self, funds: Floats) -> Floats:
        """The forwards to the period's end of funds at the period's start."""
        return funds * math.exp(-self.hedger.setup.schedule.fee * (self.end - self.start)) / self.discounts

    def _blocks(self, paths: int) -> Ints:
        """Each path's block of columns."""
        return np.arange(paths) % len(self.discounts)

    def _value_function(self, time: float) -> ValueFunction:
        checkpoint()
        return value_function_of(self._recursion, self._payoff, period=self.period, start=time, fees=self._fees)

    def value(self, forwards: Floats, factors: Floats) -> Floats:
        """The liability on each path at the period's start, carried to its end."""
        hedger = self.hedger
        value_function = self._value_function(self.start)
        paths = len(forwards)
        values = (
            value_function(forwards / value_function.growth).reshape(paths, len(self.discounts), -1)
            / value_function.discount
        )
        weights = hedger.factor.weights(hedger.recursion.transition, factors)
        return np.vecdot(values[np.arange(paths), self._blocks(paths)], weights)

    def _table(self, measure: Callable[[ValueFunction, Floats, Floats], Floats]) -> _Table:
        """A table of `measure`, which takes a value function, funds and factors. Funds crowd around the kinks."""
        setup = self.hedger.setup
        deviation = setup.model.deviation(float(setup.steps[self.period]))
        near = deviation * _NEAR_A_KINK
        if self.hedger.amounts is None:
            strikes = [strike for strike, _ in self._payoff.kinks()]
        else:  # the death benefits' own kinks are small, and too many to crowd around
            strikes = list(self._payoff.date.kinks)
        kinks = (math.log(strike) + near for strike in strikes)
        logs = np.unique(np.concatenate([np.log(self._recursion.grid.trusted), *kinks]))
        funds = np.exp(logs)
        factors = self.hedger.factor.tabled(self.hedger.recursion.transition)
        entries = np.empty((len(self.times_tabled), len(self.discounts), len(factors), len(logs)), dtype=np.float32)
        for row, time in zip(entries, self.times_tabled.tolist(), strict=True):
            row[:] = measure(self._value_function(time), funds, factors).transpose(1, 2, 0)
        return _Table(factors, logs, entries)

    def _at_factors(self, by_column: Floats, factors: Floats) -> Floats:
        """From a figure by fund and column of the recursion, to one by fund, block and value of the factor."""
        weights = self.hedger.factor.weights(self.hedger.recursion.transition, factors)
        return by_column.reshape(len(by_column), len(self.discounts), -1) @ weights.T

    def _carried_values(self, value_function: ValueFunction, funds: Floats, factors: Floats) -> Floats:
        return self._at_factors(value_function(funds) / value_function.discount, factors)

    def _deltas(self, factor_beta: float, value_function: ValueFunction, funds: Floats, factors: Floats) -> Floats:
        deltas = self._at_factors(value_function(funds, 1) * self.hedger.setup.schedule.index_beta, factors)
        if factor_beta:
            by_factor = np.gradient(self._at_factors(value_function(funds), factors), factors, axis=2)
            deltas += factor_beta * by_factor / np.maximum(funds, self._least_fund)[:, None, None]
        return deltas

    @property
    def _least_fund(self) -> float:
        """Below this fund the value's change with the factor is lost in its error."""
        return 1e-2 * self.hedger.setup.schedule.guaranteed / len(self.hedger.setup.schedule)

    def deltas(self, times: Floats, forwards: Floats, factors: Floats, *, least_risk: bool = False) -> Floats:
        """The delta to the index for each unit of fund, with a row for each path and a column for each of `times`.

        With `least_risk` it is the minimum-variance delta, in which Heston's variance follows the index.
        """
        beta = self.hedger.factor_beta if least_risk or self.hedger.factor.follows_index else 0.0
        if beta not in self._delta_tables:
            self._delta_tables[beta] = self._table(partial(self._deltas, beta))
        return self._looked_up(self._delta_tables[beta], times, forwards, factors)

    def values(self, times: Floats, forwards: Floats, factors: Floats) -> Floats:
        """`value` at each of `times`, from a table."""
        return self._looked_up(self._table(self._carried_values), times, forwards, factors)

    def _looked_up(self, tabled: _Table, times: Floats, forwards: Floats, factors: Floats) -> Floats:
        """A table's figure for each path at each of `times`, by multilinear interpolation."""
        values, logs, table = tabled
        flat = table.ravel()
        per_time, per_block, per_factor, _ = np.array(table.strides) // table.itemsize
        # On any curve, a path's figure is that of the fund which has its forward on the scenario's.
        setup = self.hedger.setup
        discounts = setup.discounts[self.period + 1] / setup.curve.discount(times)
        growths = -np.log(discounts) - setup.schedule.fee * (self.end - times)
        cells, along = _cells(np.log(np.maximum(forwards, 1e-300)) - growths, logs)
        earlier, later = _cells(times, self.times_tabled)
        cells += earlier * per_time + self._blocks(len(forwards))[:, None] * per_block

        def by_fund(at: Ints) -> Floats:
            return _between(flat.take(at), flat[1:].take(at), along)

        def by_time(at: Ints) -> Floats:
            return _between(by_fund(at), by_fund(at + per_time), later)

        if len(values) == 1:
            return by_time(cells)
        lower, higher = _cells(factors, values)
        cells += lower * per_factor
        return _between(by_time(cells), by_time(cells + per_factor), higher)

    def strips(self, forwards: Floats, factors: Floats, legs: int) -> Strips:
        """Each path's static hedge for the period, of at most `legs` options."""
        # The first strip is fitted at today's own fund, as the order is, and so is each of a path with its own curve.
        shared = self.hedger.fund * math.exp(self.hedger.setup.log_growth[0]) if self.period == 0 else 1.0
        anchors = forwards if len(self.discounts) > 1 else np.full(len(forwards), shared)
        return self._fits.strips(self._blocks(len(forwards)), anchors, forwards, factors, legs)


def _cells(values: Floats, nodes: Floats) -> tuple[Ints, Floats]:
    """The node below each value, and the share of the way to the next. Values beyond the ends stop there."""
    places = np.interp(values, nodes, np.minimum(np.arange(len(nodes)), len(nodes) - 1 - 1e-6))
    cells = places.astype(np.intp)
    return cells, (places - cells).astype(np.float32)


def _between(first: Floats, second: Floats, share: Floats) -> Floats:
    """Linear interpolation. It overwrites `second`, which saves two arrays of paths by days."""
    second -= first
    second *= share
    second += first
    return second
