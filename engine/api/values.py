"""One contract's value, weights and fair fee."""

from dataclasses import asdict
from typing import Any

import numpy as np

from engine.api.result import Result, notes_of
from engine.base.notes import warning
from engine.jobs.hedging.weights import all_weights
from engine.jobs.valuation import value as jobs
from engine.scenario.scenario import Scenario

_COARSE_STRIP = warning(
    "coarse_strip", "The strip's price is over 1% from the value, as its weights are in buckets. Raise hedge.buckets."
)


def price(scenario: Scenario, *, monte_carlo: bool = False) -> Result:
    """The value and the Greeks. `monte_carlo` adds a check with the scenario's paths and seed."""
    priced = jobs.value(scenario)
    fees = jobs.fee_value(scenario)
    valuation = priced.valuation
    figures: dict[str, Any] = {
        "value": valuation.value,
        "error_estimate": valuation.error_estimate,
        "method": "monte-carlo" if valuation.simulated else "recursion",
        "death_value": valuation.death_value,
        "fee_value": fees,
        "net_liability": valuation.value - fees,
        "delta": valuation.delta,
        "gamma": valuation.gamma,
        **asdict(jobs.greeks(scenario)),
        "key_rates": jobs.key_rates(scenario),
        "vega_by_term": jobs.vega_by_term(scenario),
    }
    if monte_carlo or valuation.simulated:
        estimate = jobs.simulated_value(scenario)
        figures["monte_carlo"] = {
            "value": estimate.values.item(),
            "standard_error": estimate.standard_errors.item(),
            "paths": estimate.paths,
        }
    return Result(figures | notes_of(valuation, *priced.notes, *priced.reach))


def weights(scenario: Scenario) -> Result:
    """The strip at every date, as the table "weights"."""
    table = all_weights(scenario)
    priced = jobs.value(scenario)
    valuation = priced.valuation
    strip_value = float(np.nansum(np.multiply(table.columns["weight"], table.columns["price"])))
    figures = {"value": valuation.value, "strip_value": strip_value}
    notes = list(priced.notes)
    if abs(strip_value - valuation.value) > 0.01 * valuation.value + valuation.error_estimate:
        notes.insert(0, _COARSE_STRIP)
    return Result(figures | notes_of(valuation, *notes), {"weights": table})


def fair_fee(scenario: Scenario) -> Result:
    """The fair fee, which is None where no fee is enough. "fee" says whether it is on the fund or on the base."""
    priced = jobs.value(scenario)
    fair = jobs.fair_fee(scenario)
    fees = jobs.fee_value(scenario)
    figures = {
        "fair_fee": fair.fair_fee,
        "fee": fair.key,
        "value": priced.valuation.value,
        "fee_value": fees,
        "net_liability": priced.valuation.value - fees,
    }
    return Result(figures | notes_of(priced.valuation, fair.reason, *priced.notes))
