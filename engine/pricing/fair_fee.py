"""The fee at which the guarantor's income is worth as much as the claims."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.contracts.schedule import Schedule
from engine.pricing.grids.grid import grid_for
from engine.pricing.recursion.backward import NET, Recursion, has_recursion
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.simulation.monte_carlo import direct, fee_income, simulate
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

_TRIALS = (0.0, 0.004, 0.015, 0.04, 0.1, 0.25, 0.5, 1.0)  # rising fees that bracket the lowest fair one
_USUAL_CEILING = _TRIALS[2]  # most fair fees are below it, so the trials up to there share one grid
_MOST_STEPS = 40  # only a guard: the search usually takes a handful
# Of the fee: on a Lévy model's grid, on a second factor's less accurate one, and on one that only brackets it.
_LEVY_TOLERANCE = 2e-9
_FACTOR_TOLERANCE = 1e-6
_COARSE_TOLERANCE = 1e-4
_LAST_STEP = 5e-6  # of Newton's method with a borrowed slope, which leaves a few percent of it


@dataclass(frozen=True)
class FairFee:
    fair_fee: float | None  # a year
    reason: str | None = None  # why there is none, or why it is zero


_NONE_IS_ENOUGH = FairFee(
    None, "No fee is enough: at every fee up to 100% a year the claims are worth more than the fees."
)


def fee_key(schedule: Schedule) -> str:
    """The fee that is solved for: the one on the base where the contract has one."""
    return "base_fee" if schedule.benefit and schedule.benefit.fee else "rider_fee"


def _charging(setup: Setup, fee: float, key: str) -> Setup:
    benefit = setup.schedule.benefit
    if benefit is not None and key == "base_fee":
        return replace(setup, schedule=replace(setup.schedule, benefit=replace(benefit, fee=fee)))
    return replace(setup, schedule=replace(setup.schedule, rider_fee=fee))


class _NetValue:
    """The claims less the income, as a function of the fee."""

    def __init__(self, setup: Setup, fund: float, simulation: SimulationSettings) -> None:
        self._setup = setup
        self._funds = np.array([fund])
        self._simulation = simulation
        self._key = fee_key(setup.schedule)
        self._level = solution_at(setup, fund).grid.level if has_recursion(setup) else None

    def __call__(self, fee: float, *, ceiling: float = _USUAL_CEILING, coarser: int = 0) -> float:
        """The net value on a grid that serves fees up to `ceiling`, and is `coarser` levels below the value's."""
        trial = _charging(self._setup, fee, self._key)
        if self._level is None:
            claims = simulate(direct, trial, self._funds, self._simulation)
            income = simulate(fee_income, trial, self._funds, self._simulation)
            return (claims.values - income.values).item()
        # Trials share a grid, unless the fee moves the kinks that the grid must cover.
        widest = trial if self._key == "base_fee" else _charging(self._setup, ceiling, self._key)
        recursion = Recursion(trial, grid_for(widest, self._level - coarser))
        value_function = value_function_of(recursion, recursion.first_payoff(NET), fees=NET.fees)
        return float(value_function(self._funds)[0] @ recursion.transition.typical(0.0))


class _Trial(NamedTuple):
    fee: float
    net: float


def fair_fee_of(setup: Setup, fund: float, simulation: SimulationSettings) -> FairFee:
    """The lowest fair fee, where there is one up to 100% a year."""
    net = _NetValue(setup, fund, simulation)
    # Events with many rules are costly, so there a coarser grid brackets the fee and the value's grid finishes it.
    coarser = 0 if setup.schedule.plain or setup.has_second_factor else 2
    most_income = fund + setup.contributions

    low = _Trial(0.0, net(0.0, coarser=coarser))
    if coarser and low.net < 1e-3 * most_income:  # too near zero for the coarser grid to tell
        coarser = 0
        low = _Trial(0.0, net(0.0))
    if low.net <= 1e-10 * most_income:  # zero but for rounding, or below
        clearly_paid = low.net < -1e-6 * most_income
        return FairFee(0.0, "The other income already pays for the claims." if clearly_paid else None)
    if low.net >= most_income:  # and claims only rise with the fee
        return _NONE_IS_ENOUGH

    for fee in _TRIALS[1:]:
        ceiling = max(fee, _USUAL_CEILING)
        high = _Trial(fee, net(fee, ceiling=ceiling, coarser=coarser))
        if high.net < 0:
            break
        low = high
    else:
        return _NONE_IS_ENOUGH

    if not coarser:
        tolerance = _FACTOR_TOLERANCE if setup.has_second_factor else _LEVY_TOLERANCE
        fee, _ = _root(partial(net, ceiling=ceiling), low, high, tolerance)
        return FairFee(fee)
    fee, slope = _root(partial(net, ceiling=ceiling, coarser=coarser), low, high, _COARSE_TOLERANCE)
    for _ in range(_MOST_STEPS):  # Newton's method on the value's grid, with the coarser one's slope
        step = net(fee, ceiling=ceiling) / slope
        fee = min(max(fee - step, 0.0), 1.0)
        if abs(step) < _LAST_STEP:
            break
    return FairFee(fee)


def _root(net: Callable[[float], float], other: _Trial, latest: _Trial, tolerance: float) -> tuple[float, float]:
    """The fee between two trials at which `net` is zero, and the slope near it.

    This is Anderson and Björck's false position. The window opens with a fair fee, and importing SciPy's solvers takes
    longer than the whole search. They also give no slope.
    """
    slope = (latest.net - other.net) / (latest.fee - other.fee)
    for step in range(_MOST_STEPS):
        fee = (other.fee * latest.net - latest.fee * other.net) / (latest.net - other.net)
        move = abs(fee - latest.fee)
        if move < tolerance and (step > 1 or move < 1e-8):  # an early move can be short by chance
            break
        trial = _Trial(fee, net(fee))
        slope = (trial.net - latest.net) / (trial.fee - latest.fee)
        if trial.net * latest.net < 0:
            other = latest
        else:  # the other end stays, and counts for less, so that the search does not stall on one side
            weight = 1 - trial.net / latest.net if abs(trial.net) < abs(latest.net) else 0.5
            other = _Trial(other.fee, other.net * weight)
        latest = trial
    return fee, slope
