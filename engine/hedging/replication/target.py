"""What a hedge must pay at its expiry, as a function of the index over its forward."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.hedging.replication.factors import factor_of
from engine.market.black import black_out_of_the_money
from engine.market.smile import market_vols
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, NET, Cover
from engine.pricing.recursion.solve import solved
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.strip.weights import todays_grid
from engine.scenario.case import Case, Setup

COVERS = {"claims": CLAIMS, "net": NET}
_HERMITE_NODES = 12  # of the Gauss-Hermite rule for the basis risk


@dataclass(frozen=True, eq=False)
class Target:
    """A payoff to replicate, in money. Each function takes index levels over the forward."""

    owed: Callable[[Floats], Floats]
    kinks: tuple[float, ...] = ()
    # The variance of what is owed that the index does not explain: forward-volatility risk.
    unexplained: Callable[[Floats], Floats] = np.zeros_like
    # And the variance that comes from a mixed fund's basis risk.
    basis: Callable[[Floats], Floats] = np.zeros_like
    # Under Heston, what is owed at each index level, a row each, and at each of some variances.
    by_variance: Callable[[Floats, Floats], Floats] | None = None


@budgeted
def _owed_by_fund(setup: Setup, grid: Grid, cover: Cover, years: float, unseen: float) -> Callable[[Floats], Floats]:
    """The guarantee's value after `years`, by fund, averaged over `unseen` years of basis risk."""
    recursion, payoff, _ = solved(setup, grid, cover)
    if years > setup.times[1] - 1e-9 and not unseen:
        return payoff
    return value_function_of(
        recursion, payoff, start=min(years, float(setup.times[1])), fees=cover.fees, unseen_years=unseen
    )


def contract_target(
    setup: Setup, fund: float, years: float, cover: Cover = CLAIMS, *, grid: Grid | None = None
) -> Target:
    """The guarantee's value `years` from now, which is no later than the next withdrawal."""
    grid = grid or todays_grid(setup, fund)
    recursion, payoff, _ = solved(setup, grid, cover)
    by_fund = _owed_by_fund(setup, grid, cover, years, 0.0)
    forward = fund * setup.growth_to(years)
    kinks = tuple(strike / forward for strike, _ in payoff.kinks()) if forward > 0 else ()
    if setup.schedule.mixed:
        basis_years = years if setup.schedule.basis_vol > 0 else 0.0
        averaged = _owed_by_fund(setup, grid, cover, years, basis_years)
        return _mixed_target(setup, years, forward, by_fund, averaged, kinks)
    if recursion.transition.columns == 1:
        return Target(lambda moneyness: by_fund(forward * moneyness)[:, 0], kinks)

    def moments(moneyness: Floats) -> tuple[Floats, Floats]:
        columns = by_fund(forward * moneyness)
        weights = recursion.transition.given_return(years, np.log(moneyness))
        mean = np.sum(columns * weights, axis=1)
        return mean, np.maximum(np.sum((columns - mean[:, None]) ** 2 * weights, axis=1), 0)

    if not setup.model.has_random_variance:  # the columns are index levels, so the weights only interpolate
        return Target(lambda moneyness: moments(moneyness)[0], kinks)

    def by_variance(moneyness: Floats, variances: Floats) -> Floats:
        return by_fund(forward * moneyness) @ factor_of(setup.model).weights(recursion.transition, variances).T

    return Target(
        lambda moneyness: moments(moneyness)[0],
        kinks,
        lambda moneyness: moments(moneyness)[1],
        by_variance=by_variance,
    )


def _mixed_target(
    setup: Setup,
    years: float,
    forward: float,
    by_fund: Callable[[Floats], Floats],
    averaged: Callable[[Floats], Floats],
    kinks: tuple[float, ...],
) -> Target:
    """The target of a fund with a beta or basis risk: its value averaged given the index, and the variance around."""
    clock = setup.clock_at(years)
    beta = setup.schedule.index_beta
    basis_deviation = setup.schedule.basis_vol * years**0.5
    scores, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_NODES)
    moves = np.exp(basis_deviation * scores - basis_deviation**2 / 2)
    chances = weights / weights.sum()

    def basis(moneyness: Floats) -> Floats:
        funds = np.outer(forward * setup.fund_growth(moneyness, clock), moves)
        owed = by_fund(funds.ravel()).reshape(funds.shape)
        return (owed - (owed @ chances)[:, None]) ** 2 @ chances

    logs = (np.log(kinks) - np.log(setup.fund_growth(np.ones(1), clock))) / beta if beta else np.empty(0)
    return Target(
        lambda moneyness: averaged(forward * setup.fund_growth(moneyness, clock))[:, 0],
        tuple(np.exp(logs[np.abs(logs) < 50]).tolist()),
        basis=basis if basis_deviation else np.zeros_like,
    )


def value_at_market_vols(case: Case) -> float | None:
    """Today's strip with its puts priced on the market's smile. None without one."""
    setup = case.setup
    quotes = case.market.quotes
    years = float(setup.times[1])
    strikes = np.exp(np.sinh(np.linspace(-4, 3.5, 751)) / 8)  # from 3% to 8 times the forward, densest near it
    vols = None if quotes is None else market_vols(quotes, strikes[1:-1], years)
    if vols is None:
        return None
    owed = contract_target(setup, case.fund, years).owed(strikes)
    weights = np.diff(np.diff(owed) / np.diff(strikes))
    options = weights @ black_out_of_the_money(strikes[1:-1], vols * years**0.5)
    return float(setup.discounts[1] * (np.interp(1, strikes, owed) + options))
