"""Where a contract's rate and volatility risks lie: by term, by moneyness, by strike and by period."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.jobs.valuation.value import key_rates, vega_by_term
from engine.pricing.greeks import forward_risk
from engine.pricing.greeks.forward_risk import VarianceSwaps, WeightRisk
from engine.pricing.greeks.vegas import require_vega, vega_curves
from engine.pricing.recursion.backward import CLAIMS, NET, Cover
from engine.pricing.recursion.rough import FOR_GREEK_PLOTS, rough_solution
from engine.pricing.studies import FundAxis, fund_axis
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

__all__ = [
    "FundAxis",
    "RiskByTerm",
    "TermSensitivities",
    "VarianceSwaps",
    "VegaCurves",
    "WeightRisk",
    "curves_over",
    "risk_by_term",
    "variance_swaps",
    "vegas_by_moneyness",
    "weight_risk",
]

_NOISE = 1e-7  # of the largest volga: below it, the sign of a second difference is rounding
_PLOTTED_FUNDS = 121  # enough for a smooth curve


@dataclass(frozen=True, kw_only=True)
class TermSensitivities:
    """Key-rate sensitivities and vegas, per 1.00 of rate or volatility, by the name of the term."""

    key_rates: dict[str, float]
    vegas: dict[str, float] | None  # None for a model that is only simulated


@dataclass(frozen=True, kw_only=True)
class RiskByTerm:
    claims: TermSensitivities
    net: TermSensitivities | None  # of the claims less the income, where there is any
    notes: tuple[str, ...]


def risk_by_term(scenario: Scenario) -> RiskByTerm:
    case = case_of(scenario)

    def sensitivities(cover: Cover) -> TermSensitivities:
        return TermSensitivities(key_rates=key_rates(scenario, cover), vegas=vega_by_term(scenario, cover))

    claims = sensitivities(CLAIMS)
    net = sensitivities(NET) if case.setup.schedule.has_income else None
    return RiskByTerm(claims=claims, net=net, notes=case.notes)


@dataclass(frozen=True, eq=False, kw_only=True)
class VegaCurves:
    """The value, its vegas and its volgas at each fund of the axis, per 1.00 of volatility."""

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
    """The intervals of `x` on which `y` is positive, a row each. An end between two points is interpolated."""
    above = y > _NOISE * np.abs(y).max()
    cells = np.flatnonzero(np.diff(above))
    ends = x[cells] + np.diff(x)[cells] * np.clip(y[cells] / (y[cells] - y[cells + 1]), 0, 1)
    if above[0]:
        ends = np.insert(ends, 0, x[0])
    if above[-1]:
        ends = np.append(ends, x[-1])
    return ends.reshape(-1, 2)


def curves_over(setup: Setup, axis: FundAxis) -> VegaCurves:
    require_vega(setup)
    solution = rough_solution(setup, axis.funds, FOR_GREEK_PLOTS)
    return VegaCurves(axis=axis, values=solution.values, **vega_curves(setup, solution.grid, axis.funds))


def vegas_by_moneyness(scenario: Scenario) -> VegaCurves:
    case = case_of(scenario)
    return curves_over(case.setup, fund_axis(case.setup, case.fund, _PLOTTED_FUNDS))


def weight_risk(scenario: Scenario, period: int | None = None) -> WeightRisk:
    """The volatility risk of the strip's weights, for one forward period or for a few that span the contract."""
    return forward_risk.weight_risk(case_of(scenario).setup, period)


def variance_swaps(scenario: Scenario) -> VarianceSwaps:
    case = case_of(scenario)
    return forward_risk.variance_swaps(case.setup, case.fund)
