"""The paper's two studies of a second factor: Heston against the net volga, and random rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

from engine.base.arrays import Floats
from engine.base.progress import each
from engine.jobs.valuation.sensitivities import VegaCurves, curves_over
from engine.models.base import Model
from engine.models.heston import Heston
from engine.models.hull_white import HullWhite
from engine.models.local_vol import LocalVol
from engine.pricing.studies import RATE_VOL_BUMP, RateVolRow, at_variance_swap_vols, fund_axis, rate_vol_rows
from engine.pricing.valuation import value_curve
from engine.resolve.case import case_of
from engine.resolve.market import market_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

Kind = TypeVar("Kind", bound=Model)


def _find(scenario: Scenario, kind: type[Kind]) -> tuple[Kind, tuple[str, ...]]:
    """The scenario's or the comparison's model of that class, or else a typical one with a warning.

    Each study is of one named model, whose own parameters it reads, so here it is the class that counts.
    """
    for model in (scenario.model, *scenario.compare.models):
        found = model.source if isinstance(model, LocalVol) and model.surface == "heston" else model
        if isinstance(found, kind):
            return found, ()
    return kind.example(), (f"These are typical {kind.label} parameters. Tick the model to set your own.",)


@dataclass(frozen=True, eq=False, kw_only=True)
class HestonAndVolga:
    flat: VegaCurves  # Black-Scholes at Heston's variance swap volatilities
    excesses: tuple[tuple[Model, Floats], ...]  # of Heston's value over another model's, along the same axis
    warnings: tuple[str, ...]


def heston_and_volga(scenario: Scenario) -> Iterator[HestonAndVolga]:
    """Heston's value less that of Black-Scholes, and then less that of local volatility too."""
    heston, warnings = _find(scenario, Heston)
    case = case_of(scenario, heston)
    axis = fund_axis(case.setup, case.fund)
    black_scholes = at_variance_swap_vols(case.setup)
    flat = curves_over(black_scholes, axis)
    values, _ = value_curve(case.setup, axis.funds, scenario.simulation)
    over_flat = black_scholes.model, values - flat.values
    yield HestonAndVolga(flat=flat, excesses=(over_flat,), warnings=warnings)
    local = Setup.of(case.setup.schedule, case.setup.curve, LocalVol.from_heston(heston))
    local_values, _ = value_curve(local, axis.funds, scenario.simulation)
    over_local = local.model, values - local_values
    yield HestonAndVolga(flat=flat, excesses=(over_flat, over_local), warnings=warnings)


@dataclass(frozen=True, kw_only=True)
class RateVolatility:
    rate_vols: tuple[float, float]  # the rows' gains are from the first to the second
    rows: tuple[RateVolRow, ...]
    warnings: tuple[str, ...]


def rate_volatility(scenario: Scenario) -> Iterator[RateVolatility]:
    """What more rate volatility adds to each product's value under Hull-White. Each result has one more maturity."""
    model, warnings = _find(scenario, HullWhite)
    curve = market_of(scenario).curve
    rows: tuple[RateVolRow, ...] = ()
    for more in each((10, 20, 30), lambda years: rate_vol_rows(model, curve, years, scenario.simulation)):
        rows += tuple(more)
        yield RateVolatility(rate_vols=(model.rate_vol, model.rate_vol + RATE_VOL_BUMP), rows=rows, warnings=warnings)
