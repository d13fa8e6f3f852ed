"""An order's residual risk by source, and the share of each Greek that it covers."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.legs import Legs, model_value
from engine.hedging.instruments.marks import Marks
from engine.hedging.liability.horizon import SOURCES, VALUE, Horizon
from engine.hedging.liability.interface import VEGA_BUMP, Liability
from engine.hedging.liability.shock import parallel_vol
from engine.hedging.orders.notes import about
from engine.hedging.orders.rates import key_rates_of_legs
from engine.hedging.replication.candidates import deviation_of, outcomes
from engine.scenario.hedge import HedgeSettings

COVERAGE_RANGE = (0.8, 1.25)  # a share of delta or rho outside this is flagged
_BUMPED = np.array([0.998, 1.002])  # the index, for a delta
_MATERIAL = 1.02  # a risk must grow by this factor to be warned of: the fit itself has that much slack
_LEAST_GREEK = 1e-4  # of the value plus the fund: a share of a smaller Greek would be noise
_TOLERANCE = 1e-6  # of the fund: a risk too small to warn of
_FLAGGED = {"delta": "delta", "market_delta": "delta with each option at its own implied volatility", "rho": "rho"}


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
    coverage: dict[str, float | None]  # the hedge's Greeks over the guarantee's; None where that has none
    flagged: tuple[str, ...]
    notes: tuple[Note, ...]  # warnings


def residual_risk(liability: Liability, legs: Legs, settings: HedgeSettings) -> ResidualRisk:
    """The risk of the liability on its first expiry, without and with the holding `legs`."""
    horizon = Horizon(liability, settings)
    unhedged = horizon.by_source(horizon.owed)
    gap = horizon.gap(legs)
    hedged = horizon.by_source(gap)
    sources = {name: Deviations(unhedged[name], hedged[name]) for name in SOURCES}
    shares = coverage(liability, legs)
    low, high = COVERAGE_RANGE
    flagged = {name: share for name in _FLAGGED if (share := shares[name]) is not None and not low <= share <= high}
    notes = [_on_coverage(name, share, settings) for name, share in flagged.items()]
    index_alone = Deviations(*(deviation_of(each[VALUE], horizon.chances) for each in (horizon.owed, gap)))
    notes += _on_index_risk(index_alone, liability, settings)
    return ResidualRisk(
        sources=sources,
        on=liability.first_expiry,
        statement=_statement(liability, sources, settings),
        coverage=shares,
        flagged=tuple(flagged),
        notes=tuple(notes),
    )


def _statement(liability: Liability, sources: dict[str, Deviations], settings: HedgeSettings) -> Note:
    """The sentences that say which risks the figures count."""
    counted = "the index, the basis risk" if sources["basis"].unhedged else "the index"
    level, slope, vol = (amount(100 * move) for move in (settings.level_move, settings.slope_move, settings.vol_move))
    by_term = "It leaves out that short volatility moves more than long."
    if settings.term_move:
        by_term = (
            f"The volatility of T years also moves by {amount(100 * settings.term_move)} × T^−{settings.term_power:g}, "
            f"with a correlation of {settings.term_correlation:g} with the index."
        )
    if liability.setup.model.has_random_variance:
        by_term += " The moves of the model's own variance come on top of these."
    return remark(
        "risks_counted",
        f"Residual risk is a standard deviation on {liability.first_expiry}. It counts {counted}, and moves in points "
        f"a year of {level} for the curve's level, {slope} for its slope and an assumed {vol} for all volatility "
        f"alike. {by_term} Each option is marked at its own implied volatility.",
    )


def _on_coverage(greek: str, share: float, settings: HedgeSettings) -> Note:
    low, high = COVERAGE_RANGE
    text = f"The hedge covers {share:.0%} of the guarantee's {_FLAGGED[greek]}, outside {low:.0%} to {high:.0%}."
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


def coverage(liability: Liability, legs: Legs) -> dict[str, float | None]:
    """The hedge's delta, rho and vega as shares of the liability's. None where that has next to none.

    They are the model's, but for "market_delta", which has each option at its own implied volatility.
    """
    market = liability.market
    setup = liability.setup
    up, down = (
        model_value(legs, market, parallel_vol(vol).applied(setup), np.ones(1)) for vol in (VEGA_BUMP, -VEGA_BUMP)
    )
    model_delta, owed_delta = _deltas(liability, legs)
    marks = Marks(legs, market, setup)
    if setup.model.has_random_variance:  # the variance follows the index, as it does in the guarantee's delta
        market_delta = model_delta + _slope(marks.above_model(_BUMPED))
    else:
        market_delta = _slope(marks.values(_BUMPED).sum(axis=1))
    greeks = {
        "delta": (model_delta, owed_delta),
        "market_delta": (market_delta, owed_delta),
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
        discount = float(setup.curve.discount(years))
        return discount * float(regression @ held), discount * float(regression @ owed)
    return _slope(model_value(legs, market, setup, _BUMPED)), _slope(liability.today(_BUMPED))


def _slope(values: Floats) -> float:
    """A delta, from the values at each of `_BUMPED`."""
    return float(np.diff(values).item() / np.ptp(_BUMPED))
