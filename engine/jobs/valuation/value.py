"""One contract's value, its risks and its fair fee: three jobs, from the quickest to the slowest."""

import time
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from engine.market.curve import KEY_YEARS
from engine.pricing.fair_fee import fair_fee_of, fee_key
from engine.pricing.greeks.key_rates import key_rates_of
from engine.pricing.greeks.summary import Greeks, greeks_of
from engine.pricing.greeks.term_vegas import TERMS, term_vegas_of
from engine.pricing.recursion.backward import CLAIMS, Cover, has_recursion
from engine.pricing.recursion.solve import solved
from engine.pricing.simulation.monte_carlo import Estimate, direct, simulate
from engine.pricing.valuation import Valuation, fee_value_of, value_of
from engine.resolve.case import beyond_the_market, case_of
from engine.scenario.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Value:
    valuation: Valuation  # its warning belongs beside the value
    fund: float
    today: date
    notes: tuple[str, ...]  # on the contract's terms and on the files
    reach: tuple[str, ...]  # how far the contract runs past the market's quotes


class Stopwatch:
    """Times a valuation. Make it just before the valuation starts."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._solves = solved.cache_info().misses

    def seconds(self, valuation: Valuation) -> float | None:
        """The time so far. None where a stored solution served, as that says nothing of the pricer's speed."""
        if valuation.simulated or solved.cache_info().misses > self._solves:
            return time.perf_counter() - self._started
        return None


def value(scenario: Scenario) -> Value:
    case = case_of(scenario)
    valuation = value_of(case.setup, case.fund, scenario.simulation)
    warning = " ".join(filter(None, (valuation.warning, case.warning))) or None
    return Value(
        valuation=replace(valuation, warning=warning),
        fund=case.fund,
        today=case.market.today,
        notes=(*case.notes, *case.market.notes),
        reach=tuple(beyond_the_market(case)),
    )


def fee_value(scenario: Scenario) -> float:
    """The present value of all the guarantor's income: fees on the fund and on the base, and surrender charges."""
    case = case_of(scenario)
    return fee_value_of(case.setup, case.fund, scenario.simulation)


def greeks(scenario: Scenario) -> Greeks:
    case = case_of(scenario)
    return greeks_of(case.setup, case.fund, scenario.simulation)


def total_vega(greeks: Greeks) -> float | None:
    """The vega to all periods' volatility: the short vega plus the forward vega. None where the model has no vega."""
    if greeks.short_vega is None:
        return None
    return greeks.short_vega + (greeks.forward_vega or 0)


def key_rates(scenario: Scenario, cover: Cover = CLAIMS) -> dict[str, float]:
    """The key-rate sensitivities of `cover`, per 1.00 of rate, by the key's years."""
    case = case_of(scenario)
    (rates,) = key_rates_of(case.setup, np.array([case.fund]), cover, scenario.simulation)
    return dict(zip(map(str, KEY_YEARS), rates.tolist(), strict=True))


def vega_by_term(scenario: Scenario, cover: Cover = CLAIMS) -> dict[str, float] | None:
    """The vega of `cover`, per 1.00 of volatility, by the years in which it is realised. None for a simulated model."""
    case = case_of(scenario)
    if not has_recursion(case.setup):
        return None
    (vegas,) = term_vegas_of(case.setup, np.array([case.fund]), cover)
    return dict(zip(TERMS, vegas.tolist(), strict=True))


@dataclass(frozen=True, kw_only=True)
class FairFeeResult:
    fair_fee: float | None  # a year; None where no fee is enough
    key: str  # the contract's key that it stands for
    reason: str | None


def fair_fee(scenario: Scenario) -> FairFeeResult:
    case = case_of(scenario)
    found = fair_fee_of(case.setup, case.fund, scenario.simulation)
    return FairFeeResult(fair_fee=found.fair_fee, key=fee_key(case.setup.schedule), reason=found.reason)


def simulated_value(scenario: Scenario) -> Estimate:
    case = case_of(scenario)
    return simulate(direct, case.setup, np.array([case.fund]), scenario.simulation)
