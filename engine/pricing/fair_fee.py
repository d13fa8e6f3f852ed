"""The fee at which the guarantor's income is worth as much as the claims."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.contracts.schedule import Schedule
from engine.pricing.grids.grid import grid_for
from engine.pricing.recursion.backward import NET, Recursion, has_recursion
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.simulation.monte_carlo import direct, fee_income, simulate
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

_TRIALS = (0.0, 0.004, 0.015, 0.04, 0.1, 0.25, 0.5, 1.0)
_MOST_STEPS = 40
_LAST_STEP = 5e-6  # of Newton's method with a borrowed slope, which leaves a few percent of it


@dataclass(frozen=True)
class FairFee:
    fair_fee: float | None  # a year
    reason: str | None = None  # why there is none, or why it is zero


def fee_key(schedule: Schedule) -> str:
    """The fee that is solved for: the one on the base where the contract has one."""
    return "base_fee" if schedule.benefit and schedule.benefit.fee else "rider_fee"


def _charging(setup: Setup, fee: float, key: str) -> Setup:
    benefit = setup.schedule.benefit
    if benefit is not None and key == "base_fee":
        return replace(setup, schedule=replace(setup.schedule, benefit=replace(benefit, fee=fee)))
    return replace(setup, schedule=replace(setup.schedule, rider_fee=fee))


def fair_fee_of(setup: Setup, fund: float, simulation: SimulationSettings) -> FairFee:
    """The lowest fair fee, where there is one up to 100% a year."""
    funds, key = np.array([fund]), fee_key(setup.schedule)
    level = solution_at(setup, fund).grid.level if has_recursion(setup.model) else None
    # Dates with many rules are costly, so there a coarser grid brackets the fee and the value's grid finishes it.
    coarser = 0 if setup.schedule.plain or setup.vols is None else 2

    def net(fee: float, ceiling: float, coarser: int) -> float:
        trial = _charging(setup, fee, key)
        if level is None:
            claims, fees = (simulate(sampler, trial, funds, simulation) for sampler in (direct, fee_income))
            return (claims.values - fees.values).item()
        # Trials share a grid, unless the fee moves the kinks that the grid must cover.
        widest = trial if key == "base_fee" else _charging(setup, ceiling, key)
        recursion = Recursion(trial, grid_for(widest, level - coarser))
        profile = value_function_of(recursion, recursion.first_payoff(NET), fees=NET.fees)
        return float(profile(funds)[0] @ recursion.transition.typical(0.0))

    # Claims rise with the fee, so none is enough once they exceed the most that fees can take.
    most = fund + setup.contributions
    low, at_low = 0.0, net(0.0, _TRIALS[2], coarser)
    if at_low < 1e-3 * most and coarser:  # too near zero for the coarser grid to tell
        coarser, at_low = 0, net(0.0, _TRIALS[2], 0)
    if at_low <= 1e-10 * most:
        return FairFee(0.0, "The other income already pays for the claims." if at_low < -1e-6 * most else None)
    for high in _TRIALS[1:] if at_low < most else ():
        ceiling = max(high, _TRIALS[2])
        at_high = net(high, ceiling, coarser)
        if at_high < 0:
            break
        low, at_low = high, at_high
    else:
        return FairFee(
            None, "No fee is enough: at every fee up to 100% a year the claims are worth more than the fees."
        )

    tolerance = 2e-9 if setup.vols else 1e-6
    fee, slope = _root(
        lambda fee: net(fee, ceiling, coarser), low, at_low, high, at_high, 1e-4 if coarser else tolerance
    )
    for _ in range(_MOST_STEPS if coarser else 0):
        step = net(fee, ceiling, 0) / slope
        fee = min(max(fee - step, 0.0), 1.0)
        if abs(step) < _LAST_STEP:
            break
    return FairFee(fee)


def _root(
    function: Callable[[float], float], low: float, at_low: float, high: float, at_high: float, tolerance: float
) -> tuple[float, float]:
    """A zero between two points, and the slope near it.

    This is Anderson and Björck's false position. SciPy's solvers would add a second to the window's start.
    """
    slope = (at_high - at_low) / (high - low)
    for step in range(_MOST_STEPS):
        point = (low * at_high - high * at_low) / (at_high - at_low)
        if abs(point - high) < tolerance and (step > 1 or abs(point - high) < 1e-8):
            break
        at_point = function(point)
        slope = (at_point - at_high) / (point - high)
        if at_point * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low *= 1 - at_point / at_high if abs(at_point) < abs(at_high) else 0.5
        high, at_high = point, at_point
    return point, slope
