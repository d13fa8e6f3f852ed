"""The vegas and the volgas, at many funds at once. `Setup.shifted` says what a shift of volatility is."""

from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.pricing.greeks.bumps import nearby
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover, Recursion, has_recursion
from engine.pricing.recursion.solve import solved, today
from engine.pricing.recursion.value_function import ValueFunction, value_function_of
from engine.scenario.case import Setup

_BUMP = 0.002  # of a low volatility
_FACTOR_BUMP = 0.01  # of the volatility to the last date


def require_vols(setup: Setup) -> Floats:
    if setup.vols is None:
        raise NotApplicable(
            f"{setup.model.label} has no volatility for each period to shift. Choose a model with independent "
            "returns, such as Black-Scholes or variance gamma."
        )
    return np.array(setup.vols)


def require_vega(setup: Setup) -> None:
    if not has_recursion(setup.model):
        raise NotApplicable(
            f"{setup.model.label} is valued by Monte Carlo only, and has no vega. Choose another model."
        )


def vol_bump(setup: Setup) -> float:
    """Small against the volatilities, but not so small that a nearly silent period drowns it in rounding."""
    if setup.vols is None:
        return _FACTOR_BUMP * setup.model.deviation(setup.times[-1]) / float(setup.times[-1]) ** 0.5
    return _BUMP * max(min(setup.vols), 0.1 * max(setup.vols))


def bumped_vols(setup: Setup, shifts: Floats) -> list[Setup]:
    return [setup.with_vols(require_vols(setup) + sign * shifts) for sign in (1, -1)]


def vega_curves(setup: Setup, grid: Grid, funds: Floats, cover: Cover = CLAIMS) -> dict[str, Floats]:
    """The four volatility Greeks at each fund, under their names in `Greeks`."""
    require_vega(setup)
    if setup.vols is None:
        return _with_a_factor(setup, grid, funds, cover)
    vols, bump, value = np.array(setup.vols), vol_bump(setup), today(setup, grid, cover)(funds)[:, 0]

    def along(direction: Floats) -> tuple[Floats, Floats]:
        up, down = (nearby(setup, each, grid, cover)(funds)[:, 0] for each in bumped_vols(setup, bump * direction))
        return (up - down) / (2 * bump), (up - 2 * value + down) / bump**2

    later = np.minimum(np.arange(len(vols)), 1)
    vega, volga = along(later)
    # Σ vega[t]/σ[t] is one more directional slope, and the same one where the volatilities are level.
    lowest = vols[min(1, len(vols) - 1) :].min()
    swaps = along(later * (lowest / vols))[0] / lowest
    short = short_vega(setup, grid, funds, cover)
    return {"short_vega": short, "forward_vega": vega, "forward_volga": volga, "net_volga": swaps - volga}


def parallel_vega(setup: Setup, grid: Grid, funds: Floats, cover: Cover, bump: float) -> Floats:
    """The vega at each fund when every period's volatility moves together, by a central difference of `bump`."""
    up = nearby(setup, setup.shifted(short=bump, forward=bump), grid, cover)(funds)[:, 0]
    down = nearby(setup, setup.shifted(short=-bump, forward=-bump), grid, cover)(funds)[:, 0]
    return (up - down) / (2 * bump)


def short_vega(setup: Setup, grid: Grid, funds: Floats, cover: Cover) -> Floats:
    """With independent returns the weights stand, and only the first period's puts are priced again."""
    bump = _BUMP * float(require_vols(setup)[0])
    up, down = (_short_bumped(setup, grid, cover, sign * bump)(funds)[:, 0] for sign in (1, -1))
    return (up - down) / (2 * bump)


@lru_cache(maxsize=8)
def _short_bumped(setup: Setup, grid: Grid, cover: Cover, bump: float) -> ValueFunction:
    return value_function_of(Recursion(setup.shifted(short=bump), grid), solved(setup, grid, cover)[1], fees=cover.fees)


def _with_a_factor(setup: Setup, grid: Grid, funds: Floats, cover: Cover) -> dict[str, Floats]:
    bump, value = vol_bump(setup), today(setup, grid, cover)(funds)[:, 0]
    shifts = (bump, 0.0), (-bump, 0.0), (0.0, bump), (0.0, -bump)
    higher, lower, up, down = (_shifted_model(setup, grid, cover, *shift)(funds)[:, 0] for shift in shifts)
    vega, volga = (up - down) / (2 * bump), (up - 2 * value + down) / bump**2
    # One variance swap to the last date cancels the vega. It is linear in the total variance.
    models = (setup.model.shifted(short=0.0, forward=shift) for shift in (bump, 0.0, -bump))
    more, middle, less = (model.deviation(setup.times[-1]) ** 2 for model in models)
    bend = 2 * (more - 2 * middle + less) / (bump * (more - less)) if more - less > 1e-9 * middle else 0.0
    short = (higher - lower) / (2 * bump)
    return {"short_vega": short, "forward_vega": vega, "forward_volga": volga, "net_volga": vega * bend - volga}


@lru_cache(maxsize=8)
def _shifted_model(setup: Setup, grid: Grid, cover: Cover, short: float, forward: float) -> ValueFunction:
    """On the unshifted model's nodes."""
    recursion = Recursion(setup, grid)
    recursion.transition = recursion.transition.with_model(setup.model.shifted(short=short, forward=forward))
    profile = value_function_of(recursion, recursion.first_payoff(cover), fees=cover.fees)
    return profile.mixed(recursion.transition.typical(0.0))
