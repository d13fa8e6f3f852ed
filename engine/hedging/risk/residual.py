"""What an order leaves, by source, and the share of each Greek that it covers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.base.progress import each
from engine.hedging.instruments.legs import Legs, model_value
from engine.hedging.liability.exposures import unexplained_with
from engine.hedging.liability.interface import Liability
from engine.hedging.liability.shock import LEVEL_STEP, SLOPE_STEP, VOL_STEP, Shock, probes
from engine.hedging.orders.notes import about
from engine.hedging.orders.plan import plan_order
from engine.hedging.orders.rates import key_rates_of_legs
from engine.hedging.replication.candidates import deviation_of, outcomes
from engine.models.heston import Heston
from engine.scenario.hedge import HedgeSettings

SOURCES = ("total", "index", "rates", "volatility", "basis", "cross")
COVERED = (0.8, 1.25)  # a share of delta or rho outside this is flagged
_NUDGE, _VOL_BUMP = 0.002, 0.002
_SPECK = 1e-6  # of the fund: a risk too small to warn of
_CAUSES = {  # by the source that long-dated options have raised most
    "index": "the strip has too few strikes, legs or lots to offset their index risk",
    "rates": "calls add to the guarantee's rate risk, which hedge.rates would cover",
    "volatility": "short volatility moves far more than long",
}


class Left(NamedTuple):
    """Standard deviations in money."""

    unhedged: float
    hedged: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidualRisk:
    """`cross` is what moving together adds to the sources' own effects. Their squares sum to the total's."""

    sources: dict[str, Left]  # in the order of `SOURCES`
    on: date
    statement: str  # what it counts
    coverage: dict[str, float | None]  # the hedge's delta, rho and vega over the guarantee's; None where that has none
    flagged: tuple[str, ...]
    notes: tuple[str, ...]  # warnings


def residual_risk(liability: Liability, legs: Legs, settings: HedgeSettings) -> ResidualRisk:
    sources_of = _sources(liability, settings)
    sources, shares = sources_of(legs), coverage(liability, legs)
    flagged = tuple(
        name
        for name in ("delta", "rho")
        if (share := shares[name]) is not None and not COVERED[0] <= share <= COVERED[1]
    )
    advice = {"delta": "", "rho": "" if settings.rates else " Swaps (hedge.rates) cover it."}
    notes = [
        f"The hedge covers {shares[name]:.0%} of the guarantee's {name}, outside {COVERED[0]:.0%} to "
        f"{COVERED[1]:.0%}.{advice[name]}"
        for name in flagged
    ]
    if sources["index"].hedged > 1.02 * sources["index"].unhedged + _SPECK * liability.fund:
        why = " To never underpay in a crash that no strike reaches, it bets on the forward."
        notes.append(
            f"The order adds index risk: it leaves {about(sources['index'].hedged)}, against "
            f"{about(sources['index'].unhedged)} with no hedge.{why * (settings.method == 'super-replicate')}"
        )
    long = any(leg.is_option and leg.expiry > max(liability.targets) for leg in legs)
    if long and sources["total"].hedged > sources["volatility"].unhedged / 2:  # else they have plainly helped
        notes += _on_added_risk(sources, sources_of(plan_order(liability, settings.changed(vega=False)).legs))
    level, slope, vol = (amount(100 * move) for move in (settings.level_move, settings.slope_move, settings.vol_move))
    statement = (
        f"Risk left is a standard deviation on {liability.first_expiry}. It counts the index, "
        f"{'the basis, ' * bool(sources['basis'].unhedged)}and moves in points a year of {level} for the curve's "
        f"level, {slope} for its slope and an assumed {vol} for all volatility alike."
    )
    return ResidualRisk(
        sources=sources,
        on=liability.first_expiry,
        statement=statement,
        coverage=shares,
        flagged=flagged,
        notes=tuple(notes),
    )


def _on_added_risk(sources: dict[str, Left], without: dict[str, Left]) -> list[str]:
    if sources["total"].hedged <= 1.02 * without["total"].hedged:
        return []
    grown = max(_CAUSES, key=lambda name: sources[name].hedged ** 2 - without[name].hedged ** 2)
    return [
        f"The long-dated options add more risk than they remove, because {_CAUSES[grown]}. The order leaves "
        f"{about(sources['total'].hedged)}, against {about(without['total'].hedged)} without hedge.vega."
    ]


def _sources(liability: Liability, settings: HedgeSettings) -> Callable[[Legs], dict[str, Left]]:
    """The liability is revalued once, for any holding."""
    market, setup, target = liability.market, liability.setup, liability.at_first_expiry()
    years = liability.years_to(liability.first_expiry)
    points, chances = outcomes(setup.model, setup.clock_at(years))
    shocks = list(probes(years))
    changes = np.array(list(each(shocks, lambda shock: liability.change(shock)(points))))
    # Each factor's standard deviation by then, in its probe's steps.
    sizes = math.sqrt(years) * np.array(
        [settings.level_move / LEVEL_STEP, settings.slope_move / SLOPE_STEP, settings.vol_move / VOL_STEP]
    )
    owed, basis = target.owed(points), float(chances @ target.basis(points))
    unhedged = _split(owed, changes, sizes, chances, float(chances @ target.unexplained(points)), basis)

    def sources(legs: Legs) -> dict[str, Left]:
        held = model_value(legs, market, setup, points, after=years)
        shocked = np.array([model_value(legs, market, shock.applied(setup), points, after=years) for shock in shocks])
        unexplained = float(chances @ unexplained_with(legs, target, liability, years)(points))
        hedged = _split(owed - held, changes - (shocked - held), sizes, chances, unexplained, basis)
        return {name: Left(unhedged[name], hedged[name]) for name in SOURCES}

    return sources


def _split(
    values: Floats,
    changes: Floats,
    sizes: Floats,
    chances: Floats,
    unexplained: float,
    basis: float,
) -> dict[str, float]:
    """Standard deviations of `values`, which at each index level are a quadratic in three normal factors."""
    rates_up, rates_down, steeper, vol_up, vol_down, both_up = changes
    level, slope, vol = sizes
    rate_bend, vol_bend = (rates_up + rates_down) / 2 * level**2, (vol_up + vol_down) / 2 * vol**2
    # The loadings on uncorrelated moves of unit variance: a row for each, and a column for each index level.
    by_rates = np.stack([(rates_up - rates_down) / 2 * level, 2**0.5 * rate_bend, steeper * slope])
    by_vol = np.stack([(vol_up - vol_down) / 2 * vol, 2**0.5 * vol_bend])
    by_both = (both_up - rates_up - vol_up) * level * vol
    variances = {
        "index": deviation_of(values, chances) ** 2,
        "rates": float(np.sum((by_rates @ chances) ** 2)),
        "volatility": float(np.sum((by_vol @ chances) ** 2)) + unexplained,
        "basis": basis,
    }
    total = deviation_of(values + rate_bend + vol_bend, chances) ** 2 + unexplained + basis
    total += float(np.sum(np.vstack([by_rates, by_vol, by_both]) ** 2 @ chances))
    variances["cross"] = max(total - sum(variances.values()), 0.0)
    variances["total"] = sum(variances.values())
    return {name: math.sqrt(variance) for name, variance in variances.items()}


def coverage(liability: Liability, legs: Legs) -> dict[str, float | None]:
    market, setup = liability.market, liability.setup
    up, down = (model_value(legs, market, Shock(vol=vol).applied(setup), np.ones(1)) for vol in (_VOL_BUMP, -_VOL_BUMP))
    greeks = {
        "delta": _deltas(liability, legs),
        "rho": (key_rates_of_legs(legs, market, setup).sum(), liability.key_rates().sum()),
        "vega": ((up - down).item() / (2 * _VOL_BUMP), liability.vega()),
    }
    least = 1e-4 * (abs(liability.today(np.ones(1)).item()) + liability.fund)
    return {name: float(hedge / own) if abs(own) > least else None for name, (hedge, own) in greeks.items()}


def _deltas(liability: Liability, legs: Legs) -> tuple[float, float]:
    """The hedge's and the guarantee's. Heston's variance follows the index, as the strip expects it to."""
    market, setup = liability.market, liability.setup
    if isinstance(setup.model, Heston):
        years = liability.years_to(liability.first_expiry)
        points, chances = outcomes(setup.model, years)
        regression = chances * (points - chances @ points) / deviation_of(points, chances) ** 2
        held, owed = model_value(legs, market, setup, points, after=years), liability.at_first_expiry().owed(points)
        return float(regression @ held), float(regression @ owed)
    moves = np.array([1 - _NUDGE, 1 + _NUDGE])
    hedge, own = np.diff([model_value(legs, market, setup, moves), liability.today(moves)]).ravel() / (2 * _NUDGE)
    return hedge, own
