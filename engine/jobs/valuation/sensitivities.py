"""Where a contract's rate and volatility risks lie: by term, by moneyness, by strike and by period."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.market.curve import KEY_YEARS
from engine.pricing.greeks import forward_risk
from engine.pricing.greeks.forward_risk import VarianceSwaps, WeightRisk
from engine.pricing.greeks.key_rates import key_rates_of
from engine.pricing.greeks.term_vegas import TERMS, term_vegas_of
from engine.pricing.greeks.vegas import require_vega, vega_curves
from engine.pricing.recursion.backward import CLAIMS, NET, Cover, has_recursion
from engine.pricing.recursion.solve import solve
from engine.pricing.studies import FundAxis, fund_axis
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

__all__ = [
    "FundAxis",
    "RiskByTerm",
    "VarianceSwaps",
    "VegaCurves",
    "WeightRisk",
    "curves_over",
    "risk_by_term",
    "variance_swaps",
    "vegas_by_moneyness",
    "weight_risk",
]


@dataclass(frozen=True, kw_only=True)
class RiskByTerm:
    """Per 1.00 of rate or volatility, by the name of the term."""

    key_rates: dict[str, float]
    vegas: dict[str, float] | None  # None for a model that is only simulated


@dataclass(frozen=True, kw_only=True)
class RiskByTerm:
    claims: RiskByTerm
    net: RiskByTerm | None  # of the claims less the income, where there is any
    notes: tuple[str, ...]


def risk_by_term(scenario: Scenario) -> RiskByTerm:
    case = case_of(scenario)
    setup, funds = case.setup, np.array([case.fund])

    def terms(cover: Cover) -> RiskByTerm:
        rates = key_rates_of(setup, funds, cover, scenario.simulation)[0].tolist()
        vegas = term_vegas_of(setup, funds, cover)[0].tolist() if has_recursion(setup.model) else None
        return RiskByTerm(
            key_rates=dict(zip(map(str, KEY_YEARS), rates, strict=True)),
            vegas=None if vegas is None else dict(zip(TERMS, vegas, strict=True)),
        )

    return RiskByTerm(claims=terms(CLAIMS), net=terms(NET) if setup.schedule.has_income else None, notes=case.notes)


@dataclass(frozen=True, eq=False, kw_only=True)
class VegaCurves:
    """Along the axis, per 1.00 of volatility."""

    axis: FundAxis
    values: Floats
    short_vega: Floats
    forward_vega: Floats
    forward_volga: Floats
    net_volga: Floats

    @property
    def long_volga(self) -> Floats:
        """The stretches of the axis on which the net volga is long, with a row for each one's ends."""
        return _positive(self.axis.ratios, self.net_volga)

    @property
    def short_volga(self) -> Floats:
        return _positive(self.axis.ratios, -self.net_volga)


def _positive(x: Floats, y: Floats) -> Floats:
    above = y > 1e-7 * np.abs(y).max()
    cells = np.flatnonzero(np.diff(above))
    crossings = x[cells] + np.diff(x)[cells] * np.clip(y[cells] / (y[cells] - y[cells + 1]), 0, 1)
    return np.concatenate([x[:1][above[:1]], crossings, x[-1:][above[-1:]]]).reshape(-1, 2)


def curves_over(setup: Setup, axis: FundAxis) -> VegaCurves:
    require_vega(setup)
    # With a second factor each bump is a slow solve, and a plot does not show three parts in a thousand.
    solution = solve(setup, axis.funds, tolerance=1e-5 if setup.vols else 3e-3)
    return VegaCurves(axis=axis, values=solution.values, **vega_curves(setup, solution.grid, axis.funds))


def vegas_by_moneyness(scenario: Scenario) -> VegaCurves:
    case = case_of(scenario)
    return curves_over(case.setup, fund_axis(case.setup, case.fund, 121))


def weight_risk(scenario: Scenario, period: int | None = None) -> WeightRisk:
    """For one forward period, or for a few that span the contract."""
    return forward_risk.weight_risk(case_of(scenario).setup, period)


def variance_swaps(scenario: Scenario) -> VarianceSwaps:
    case = case_of(scenario)
    return forward_risk.variance_swaps(case.setup, case.fund)
