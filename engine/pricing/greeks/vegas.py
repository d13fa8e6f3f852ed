"""The vegas and the volgas, at many funds at once. `Setup.shifted` says what a shift of volatility is.

The short vega is that of the first period, and the forward vega that of all later ones. The net volga is what is left
to a guarantor who is short the guarantee and has bought the variance swaps that cancel its forward vega.
"""

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.pricing.greeks.bumps import CentralDifference, nearby, with_first_vol_bumped, with_model_bumped
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, Cover, has_recursion, require_recursion
from engine.pricing.recursion.solve import today
from engine.scenario.case import Setup

# Both are shares of a volatility. A central difference errs by about their square, and a volga divides the method's
# noise by that square. A second factor's steps are noisier, and so need the wider bump.
_LEVY_BUMP = 0.002
_FACTOR_BUMP = 0.01
_ROUNDING = 1e-9  # of a variance. A bump that changes it by less has not moved it


def require_vols(setup: Setup) -> Floats:
    """The volatility of each period, which only a Lévy model has."""
    if setup.has_second_factor:
        raise NotApplicable(
            f"{setup.model.label} has no volatility for each period to shift. Choose a Lévy model, "
            "such as Black-Scholes or variance gamma."
        )
    return np.array(setup.vols)


def require_vega(setup: Setup) -> None:
    if not has_recursion(setup.model):
        raise NotApplicable(
            f"{setup.model.label} is valued by Monte Carlo only, and has no vega. Choose another model."
        )
    require_recursion(setup)


def vol_bump(setup: Setup) -> float:
    """A bump that is small against the volatilities, but that a nearly silent period does not drown in rounding."""
    if setup.has_second_factor:
        term = float(setup.times[-1])
        return _FACTOR_BUMP * setup.model.deviation(term) / term**0.5
    vols = require_vols(setup)
    return _LEVY_BUMP * float(max(vols.min(), 0.1 * vols.max()))


def vega_curves(setup: Setup, grid: Grid, funds: Floats, cover: Cover = CLAIMS) -> dict[str, Floats]:
    """The four volatility Greeks at each fund, under their names in `Greeks`."""
    require_vega(setup)
    value = today(setup, grid, cover)(funds)[:, 0]
    forward_bumps = _factor_forward_bumps if setup.has_second_factor else _levy_forward_bumps
    forward, swaps_volga = forward_bumps(setup, grid, funds, cover)
    volga = forward.second(value)
    return {
        "short_vega": short_vega(setup, grid, funds, cover),
        "forward_vega": forward.first,
        "forward_volga": volga,
        "net_volga": swaps_volga - volga,
    }


def short_vega(setup: Setup, grid: Grid, funds: Floats, cover: Cover) -> Floats:
    """The vega of the first period at each fund."""
    if setup.has_second_factor:
        return CentralDifference.of(
            lambda bump: with_model_bumped(setup, grid, cover, bump, 0.0)(funds)[:, 0], vol_bump(setup)
        ).first
    size = _LEVY_BUMP * float(require_vols(setup)[0])
    return CentralDifference.of(lambda bump: with_first_vol_bumped(setup, grid, cover, bump)(funds)[:, 0], size).first


def parallel_vega(setup: Setup, grid: Grid, funds: Floats, cover: Cover, bump: float) -> Floats:
    """The vega at each fund when every period's volatility moves together, by a central difference of `bump`."""

    def revalue(shift: float) -> Floats:
        return nearby(setup, setup.shifted(short=shift, forward=shift), grid, cover)(funds)[:, 0]

    return CentralDifference.of(revalue, bump).first


def _levy_forward_bumps(setup: Setup, grid: Grid, funds: Floats, cover: Cover) -> tuple[CentralDifference, Floats]:
    """The values with forward volatility bumped, and the volga of a variance swap for each later period."""
    vols = require_vols(setup)

    def along(direction: Floats) -> CentralDifference:
        def revalue(bump: float) -> Floats:
            return nearby(setup, setup.with_vols(vols + bump * direction), grid, cover)(funds)[:, 0]

        return CentralDifference.of(revalue, vol_bump(setup))

    later = np.minimum(np.arange(len(vols)), 1)  # 0 for the first period, and 1 for the others
    forward = along(later)
    # The swaps' volga is Σ vega[t]/σ[t]: one more directional derivative, and the same one where the vols are level.
    lowest = vols[1:].min() if len(vols) > 1 else vols[0]
    return forward, along(later * (lowest / vols)).first / lowest


def _factor_forward_bumps(setup: Setup, grid: Grid, funds: Floats, cover: Cover) -> tuple[CentralDifference, Floats]:
    """The values with forward volatility bumped, and the volga of one variance swap to the last date."""
    size = vol_bump(setup)
    forward = CentralDifference.of(lambda bump: with_model_bumped(setup, grid, cover, 0.0, bump)(funds)[:, 0], size)

    def total_variance(bump: float) -> Floats:
        return np.array(setup.model.shifted(short=0.0, forward=bump).deviation(setup.times[-1]) ** 2)

    # The swap is linear in the total variance.
    swap = CentralDifference.of(total_variance, size)
    variance = total_variance(0.0)
    volga_per_vega = swap.second(variance) / swap.first if swap.up - swap.down > _ROUNDING * variance else 0.0
    return forward, forward.first * volga_per_vega
