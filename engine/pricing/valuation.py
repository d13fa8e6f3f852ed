"""The value and its first sensitivities, by the recursion or, where a model has none, by Monte Carlo."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

import numpy as np

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, FEES, Cover, has_recursion
from engine.pricing.recursion.death_payoff import PayoffWithDeaths
from engine.pricing.recursion.rough import FOR_VALUE_PLOTS, rough_solution
from engine.pricing.recursion.solve import Solution, solve, solved, today
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.pricing.simulation.monte_carlo import Estimate, death_claims, direct, fee_income, simulate
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

_FUND_BUMPS = np.array([0.003, 0.03])  # for the delta, and for the gamma, whose noise needs a wider one
_INDEX_BUMP = 0.005  # of the index under local volatility: small, but clear of the interpolation's noise


@dataclass(frozen=True, kw_only=True)
class Valuation:
    value: float
    error_estimate: float  # absolute; one standard error where `simulated`
    delta: float
    gamma: float
    death_value: float = 0.0  # the part of `value` that is death claims
    simulated: bool = False
    warning: str | None = None  # to be shown beside the value


@lru_cache(maxsize=16)
def solution_at(setup: Setup, fund: float) -> Solution:
    return solve(setup, np.array([fund]))


def value_of(setup: Setup, fund: float, simulation: SimulationSettings, cover: Cover = CLAIMS) -> Valuation:
    """The value at one fund. Delta and gamma are per unit of fund, for a move of the index that the fund follows."""
    if not has_recursion(setup.model):
        return _simulated(setup, fund, cover, simulation)
    if not has_recursion(setup):
        return _with_simulated_deaths(setup, fund, cover, simulation)
    solution = solution_at(setup, fund)
    fees = cover.fees * fee_value_of(setup, fund, simulation) if cover.fees else 0.0
    error = float(solution.errors[0])
    delta, gamma = _delta_and_gamma(setup, solution.grid, fund, cover)
    warning = None
    if not solution.accurate:
        warning = f"The grid could not reach its usual accuracy for these inputs: the value may be off by {error:.3g}."
    return Valuation(
        value=cover.claims * float(solution.values[0]) + fees,
        error_estimate=error,
        delta=delta,
        gamma=gamma,
        death_value=cover.claims * _death_value(setup, solution.grid, fund),
        warning=warning,
    )


def _death_value(setup: Setup, grid: Grid, fund: float) -> float:
    if not setup.schedule.death_benefit:
        return 0.0
    return max(_death_value_function(setup, grid)(np.array([fund])).item(), 0.0)


@lru_cache(maxsize=8)
def _death_value_function(setup: Setup, grid: Grid) -> ValueFunction:
    recursion, payoff, _ = solved(setup, grid, CLAIMS)
    return value_function_of(recursion, cast(PayoffWithDeaths, payoff).deaths)


def _delta_and_gamma(setup: Setup, grid: Grid, fund: float, cover: Cover) -> tuple[float, float]:
    funds = np.array([fund])
    value_function = today(setup, grid, cover)
    delta, gamma = value_function(funds, 1).item(), value_function(funds, 2).item()
    if not setup.model.depends_on_index_level or not fund:
        return delta, gamma
    # Local volatility is a function of the index, so the move changes it too.
    step = _INDEX_BUMP * fund
    factors = 1 + _INDEX_BUMP * np.array([-1, 0, 1])
    values, deltas = (at_index_levels(setup, grid, cover, np.full(3, fund), factors, order) for order in (0, 1))
    index_delta = (values[2] - values[0]) / (2 * step)
    index_gamma = np.diff(values, 2)[0] / step**2
    cross_gamma = (deltas[2] - deltas[0]) / (2 * step)
    return delta + float(index_delta), gamma + float(2 * cross_gamma + index_gamma)


def at_index_levels(
    setup: Setup, grid: Grid, cover: Cover, funds: Floats, factors: Floats, derivative: int = 0
) -> Floats:
    """Under local volatility: the value, or a derivative in the fund, with today's index times each of `factors`."""
    weights = solved(setup, grid, cover)[0].transition.given_return(0.0, np.log(np.maximum(factors, 1e-100)))
    return np.sum(_by_index_level(setup, grid, cover)(funds, derivative) * weights, axis=1)


@budgeted
def _by_index_level(setup: Setup, grid: Grid, cover: Cover) -> ValueFunction:
    recursion, payoff, _ = solved(setup, grid, cover)
    return value_function_of(recursion, payoff, fees=cover.fees)


def simulated_values(setup: Setup, funds: Floats, cover: Cover, simulation: SimulationSettings) -> Estimate:
    if cover == CLAIMS or not setup.schedule.has_income:
        return simulate(direct, setup, funds, simulation)

    def covered(setup: Setup, funds: Floats, rng: np.random.Generator, paths: int) -> Floats:
        fees = fee_income(setup, funds, deepcopy(rng), paths)
        return cover.claims * direct(setup, funds, rng, paths) + cover.fees * fees

    return simulate(covered, setup, funds, simulation)


def _simulated(setup: Setup, fund: float, cover: Cover, simulation: SimulationSettings) -> Valuation:
    found = _by_differences(setup, fund, lambda funds: simulated_values(setup, funds, cover, simulation))
    deaths = 0.0
    if setup.schedule.death_benefit:  # on the same paths
        deaths = cover.claims * simulate(death_claims, setup, np.array([fund]), simulation).values.item()
    warning = f"{setup.model.label} has Monte Carlo only: the error is one standard error, and the Greeks are noisy."
    return replace(found, death_value=deaths, warning=warning)


def _with_simulated_deaths(setup: Setup, fund: float, cover: Cover, simulation: SimulationSettings) -> Valuation:
    """Under a second factor the recursion still values the living benefits, so only the death claims are noisy."""
    living = value_of(setup.without_death_benefit, fund, simulation, cover)
    deaths = _by_differences(setup, fund, lambda funds: simulate(death_claims, setup, funds, simulation))
    warning = (
        f"Under {setup.model.label} the death claims are by Monte Carlo: the error includes one standard error, and "
        "the Greeks are noisy."
    )
    if setup.model.depends_on_index_level:
        warning += " Their delta and gamma leave out the index's effect on the volatility."
    return Valuation(
        value=living.value + cover.claims * deaths.value,
        error_estimate=living.error_estimate + deaths.error_estimate,
        delta=living.delta + cover.claims * deaths.delta,
        gamma=living.gamma + cover.claims * deaths.gamma,
        death_value=cover.claims * deaths.value,
        simulated=True,
        warning=" ".join(filter(None, (warning, living.warning))),
    )


def _by_differences(setup: Setup, fund: float, estimate_at: Callable[[Floats], Estimate]) -> Valuation:
    """A simulated value, with delta and gamma from nearby funds on the same paths."""
    narrow, wide = (_FUND_BUMPS * max(fund, 1e-3 * setup.schedule.guaranteed)).tolist()
    funds = np.append(fund, max(fund, wide) + np.array([-wide, -narrow, 0, narrow, wide]))
    estimate = estimate_at(funds)
    value, far_below, below, middle, above, far_above = estimate.values.tolist()
    return Valuation(
        value=value,
        error_estimate=float(estimate.standard_errors[0]),
        delta=(above - below) / (2 * narrow),
        gamma=(far_above - 2 * middle + far_below) / wide**2,
        simulated=True,
    )


def fee_value_of(setup: Setup, fund: float, simulation: SimulationSettings) -> float:
    """The value of the guarantor's income: fees on the fund and on the base, and surrender charges."""
    funds = np.array([fund])
    if not setup.schedule.has_income:
        return 0.0
    if setup.schedule.death_benefit:
        setup = setup.without_death_benefit
    if not has_recursion(setup):
        return simulate(fee_income, setup, funds, simulation).values.item()
    fees = today(setup, solution_at(setup, fund).grid, FEES)(funds).item()
    return min(max(fees, 0.0), fund + setup.contributions)


def value_curve(setup: Setup, funds: Floats, simulation: SimulationSettings) -> tuple[Floats, Floats]:
    """Values at many funds, and their errors, at the accuracy that a plot needs."""
    if has_recursion(setup):
        solution = rough_solution(setup, funds, FOR_VALUE_PLOTS)
        return solution.values, solution.errors
    estimate = simulate(direct, setup, funds, simulation)
    return estimate.values, estimate.standard_errors
