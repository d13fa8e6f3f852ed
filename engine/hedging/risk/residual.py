"""An order's residual risk by source, and the share of each Greek that it covers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.base.notes import Note, remark, warning
from engine.base.progress import each
from engine.hedging.instruments.legs import Legs, model_value
from engine.hedging.liability.exposures import unexplained_with
from engine.hedging.liability.interface import VEGA_BUMP, Liability
from engine.hedging.liability.shock import LEVEL_STEP, SLOPE_STEP, VOL_STEP, parallel_vol, probes
from engine.hedging.orders.notes import about
from engine.hedging.orders.plan import plan_order
from engine.hedging.orders.rates import key_rates_of_legs
from engine.hedging.replication.candidates import deviation_of, outcomes
from engine.scenario.hedge import HedgeSettings

SOURCES = ("total", "index", "rates", "volatility", "basis", "cross")
COVERAGE_RANGE = (0.8, 1.25)  # a share of delta or rho outside this is flagged
_DELTA_BUMP = 0.002
_MATERIAL = 1.02  # a risk must grow by this factor to be warned of: the fit itself has that much slack
_LEAST_GREEK = 1e-4  # of the value plus the fund: a share of a smaller Greek would be noise
_TOLERANCE = 1e-6  # of the fund: a risk too small to warn of
_CAUSES = {  # by the source that long-dated options have raised most
    "index": "the strip has too few strikes, legs or lots to offset their index risk",
    "rates": "calls add to the guarantee's rate risk, which hedge.rates would cover",
    "volatility": "short volatility moves far more than long",
}


class Deviations(NamedTuple):
    """Standard deviations in money."""

    unhedged: float
    hedged: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidualRisk:
    """Risk by source. The cross term is what moving together adds, so that the squares sum to the total's."""

    sources: dict[str, Deviations]  # in the order of `SOURCES`
    on: date
    statement: Note  # what it counts
    coverage: dict[str, float | None]  # the hedge's delta, rho and vega over the guarantee's; None where that has none
    flagged: tuple[str, ...]
    notes: tuple[Note, ...]  # warnings


def residual_risk(liability: Liability, legs: Legs, settings: HedgeSettings) -> ResidualRisk:
    """The risk of the liability on its first expiry, without and with the holding `legs`."""
    sources_of = _decomposition(liability, settings)
    sources = sources_of(legs)
    shares = coverage(liability, legs)
    low, high = COVERAGE_RANGE
    flagged = {
        name: share for name in ("delta", "rho") if (share := shares[name]) is not None and not low <= share <= high
    }
    notes = [_on_coverage(name, share, settings) for name, share in flagged.items()]
    notes += _on_index_risk(sources["index"], liability, settings)
    has_long_options = any(leg.is_option and leg.expiry > max(liability.targets) for leg in legs)
    plainly_helped = sources["total"].hedged <= sources["volatility"].unhedged / 2
    if has_long_options and not plainly_helped:  # only then is a second order worth its time
        without = plan_order(liability, settings.changed(vega=False))
        notes += _on_added_risk(sources, sources_of(without.legs))
    return ResidualRisk(
        sources=sources,
        on=liability.first_expiry,
        statement=_statement(liability.first_expiry, sources, settings),
        coverage=shares,
        flagged=tuple(flagged),
        notes=tuple(notes),
    )


def _statement(day: date, sources: dict[str, Deviations], settings: HedgeSettings) -> Note:
    """The sentence that says which risks the figures count."""
    counted = "the index, the basis risk" if sources["basis"].unhedged else "the index"
    level, slope, vol = (amount(100 * move) for move in (settings.level_move, settings.slope_move, settings.vol_move))
    return remark(
        "risks_counted",
        f"Residual risk is a standard deviation on {day}. It counts {counted}, and moves in points a year of {level} "
        f"for the curve's level, {slope} for its slope and an assumed {vol} for all volatility alike.",
    )


def _on_coverage(greek: str, share: float, settings: HedgeSettings) -> Note:
    low, high = COVERAGE_RANGE
    text = f"The hedge covers {share:.0%} of the guarantee's {greek}, outside {low:.0%} to {high:.0%}."
    if greek == "rho" and not settings.rates:
        text += " Swaps (hedge.rates) cover it."
    return warning(f"{greek}_coverage", text)


def _on_index_risk(risk: Deviations, liability: Liability, settings: HedgeSettings) -> list[Note]:
    if risk.hedged <= _MATERIAL * risk.unhedged + _TOLERANCE * liability.fund:
        return []
    text = f"The order adds index risk: it leaves {about(risk.hedged)}, against {about(risk.unhedged)} with no hedge."
    if settings.method == "super-replicate":
        text += " To never underpay in a crash that no strike reaches, it bets on the forward."
    return [warning("adds_index_risk", text)]


def _on_added_risk(sources: dict[str, Deviations], without: dict[str, Deviations]) -> list[Note]:
    """A warning where the order leaves more risk than it would `without` long-dated options."""
    if sources["total"].hedged <= _MATERIAL * without["total"].hedged:
        return []
    grown = max(_CAUSES, key=lambda name: sources[name].hedged ** 2 - without[name].hedged ** 2)
    text = (
        f"The long-dated options add more risk than they remove, because {_CAUSES[grown]}. The order leaves "
        f"{about(sources['total'].hedged)}, against {about(without['total'].hedged)} without hedge.vega."
    )
    return [warning("long_options_add_risk", text)]


class _Exposure(NamedTuple):
    """An amount owed on the first expiry. Its arrays have a column for each index level."""

    values: Floats
    changes: Floats  # under each of the probes, a row each
    unexplained: float  # the variance from the model's own random volatility
    basis: float  # the variance from basis risk


def _decomposition(liability: Liability, settings: HedgeSettings) -> Callable[[Legs], dict[str, Deviations]]:
    """A function from a holding to its risk by source. The liability is revalued once, for all holdings."""
    market = liability.market
    setup = liability.setup
    target = liability.at_first_expiry()
    years = liability.years_to(liability.first_expiry)
    points, chances = outcomes(setup.model, setup.clock_at(years))
    shocks = list(probes(years))
    # Each factor's standard deviation by then, in its probe's steps.
    sizes = math.sqrt(years) * np.array(
        [settings.level_move / LEVEL_STEP, settings.slope_move / SLOPE_STEP, settings.vol_move / VOL_STEP]
    )
    owed = _Exposure(
        values=target.owed(points),
        changes=np.array(list(each(shocks, lambda shock: liability.change(shock)(points)))),
        unexplained=float(chances @ target.unexplained(points)),
        basis=float(chances @ target.basis(points)),
    )
    unhedged = _by_source(owed, sizes, chances)

    def sources(legs: Legs) -> dict[str, Deviations]:
        held = model_value(legs, market, setup, points, after=years)
        shocked = np.array([model_value(legs, market, shock.applied(setup), points, after=years) for shock in shocks])
        net = _Exposure(
            values=owed.values - held,
            changes=owed.changes - (shocked - held),
            unexplained=float(chances @ unexplained_with(legs, target, liability, years)(points)),
            basis=owed.basis,
        )
        hedged = _by_source(net, sizes, chances)
        return {name: Deviations(unhedged[name], hedged[name]) for name in SOURCES}

    return sources


def _by_source(exposure: _Exposure, sizes: Floats, chances: Floats) -> dict[str, float]:
    """A delta-gamma variance decomposition: at each index level, a quadratic in three independent normal factors."""
    values, changes, unexplained, basis = exposure
    rates_up, rates_down, steeper, vol_up, vol_down, both_up = changes
    level, slope, vol = sizes
    rate_convexity = (rates_up + rates_down) / 2 * level**2
    vol_convexity = (vol_up + vol_down) / 2 * vol**2
    # The loadings on uncorrelated moves of unit variance: a row for each, and a column for each index level.
    by_rates = np.stack([(rates_up - rates_down) / 2 * level, 2**0.5 * rate_convexity, steeper * slope])
    by_vol = np.stack([(vol_up - vol_down) / 2 * vol, 2**0.5 * vol_convexity])
    by_both = (both_up - rates_up - vol_up) * level * vol
    variances = {
        "index": deviation_of(values, chances) ** 2,
        "rates": float(np.sum((by_rates @ chances) ** 2)),
        "volatility": float(np.sum((by_vol @ chances) ** 2)) + unexplained,
        "basis": basis,
    }
    total = deviation_of(values + rate_convexity + vol_convexity, chances) ** 2 + unexplained + basis
    total += float(np.sum(np.vstack([by_rates, by_vol, by_both]) ** 2 @ chances))
    variances["cross"] = max(total - sum(variances.values()), 0.0)
    variances["total"] = sum(variances.values())
    return {name: math.sqrt(variance) for name, variance in variances.items()}


def coverage(liability: Liability, legs: Legs) -> dict[str, float | None]:
    """The hedge's delta, rho and vega as shares of the liability's. None where that has next to none."""
    market = liability.market
    setup = liability.setup
    up, down = (
        model_value(legs, market, parallel_vol(vol).applied(setup), np.ones(1)) for vol in (VEGA_BUMP, -VEGA_BUMP)
    )
    greeks = {
        "delta": _deltas(liability, legs),
        "rho": (key_rates_of_legs(legs, market, setup).sum(), liability.key_rates().sum()),
        "vega": ((up - down).item() / (2 * VEGA_BUMP), liability.vega()),
    }
    least = _LEAST_GREEK * (abs(liability.today(np.ones(1)).item()) + liability.fund)
    return {name: float(hedge / own) if abs(own) > least else None for name, (hedge, own) in greeks.items()}


def _deltas(liability: Liability, legs: Legs) -> tuple[float, float]:
    """The hedge's delta and the liability's. With a random variance they are minimum-variance deltas."""
    market = liability.market
    setup = liability.setup
    if setup.model.has_random_variance:
        years = liability.years_to(liability.first_expiry)
        points, chances = outcomes(setup.model, years)
        regression = chances * (points - chances @ points) / deviation_of(points, chances) ** 2
        held = model_value(legs, market, setup, points, after=years)
        owed = liability.at_first_expiry().owed(points)
        return float(regression @ held), float(regression @ owed)
    moves = np.array([1 - _DELTA_BUMP, 1 + _DELTA_BUMP])
    hedge, own = np.diff([model_value(legs, market, setup, moves), liability.today(moves)]).ravel() / (2 * _DELTA_BUMP)
    return hedge, own
