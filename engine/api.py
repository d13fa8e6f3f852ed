"""The public API. Everything else in `engine` may change between releases.

Each function takes a `Scenario` and returns a `Result`. Bad input raises `InputError`.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.files.exports import Export, hedge_export, policies_export, profits_export, weights_export
from engine.files.scenarios import as_table, load_scenario, save_scenario
from engine.hedging.order import Order
from engine.hedging.roll import Roll
from engine.pricing.fair_fee import fair_fee_of
from engine.pricing.greeks import greeks_of
from engine.pricing.monte_carlo import direct, simulate
from engine.pricing.strip import all_strips
from engine.pricing.valuation import Valuation, fee_value_of, value_of
from engine.progress import stage
from engine.resolve import beyond_the_market, case_of, market_of
from engine.scenario import Scenario
from engine.workflows import backtested, book_hedge_and_roll, calibrated, hedge_and_roll, valued_book

__all__ = [
    "Export",
    "InputError",
    "Result",
    "Scenario",
    "backtest",
    "book",
    "calibrate",
    "fair_fee",
    "hedge",
    "load_scenario",
    "price",
    "save_scenario",
    "weights",
]


@dataclass(frozen=True, eq=False)
class Result:
    """`figures` is the command's JSON object, and `tables` its CSV files. `result[key]` reads a figure."""

    figures: Mapping[str, Any]
    tables: Mapping[str, Export] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        return self.figures[key]


def _notes(valuation: Valuation, *others: str) -> dict[str, list[str]]:
    return {"notes": [note for note in (valuation.warning, *others) if note]}


def _order_figures(order: Order, roll: Roll | None) -> dict[str, Any]:
    traded = roll or order
    figures: dict[str, Any] = {"cost_mid": traded.cost_mid, "cost_spread": traded.cost_spread}
    figures["legs"] = sum(leg.is_option for leg in traded.legs)
    if roll is not None:
        figures["roll"] = {"before": asdict(roll.before), "after": asdict(roll.after), "measured": roll.measured}
    return figures


def price(scenario: Scenario, *, monte_carlo: bool = False) -> Result:
    """The value and the Greeks. `monte_carlo` adds a check with the scenario's paths and seed."""
    case = case_of(scenario)
    inputs = case.setup, case.fund, scenario.simulation
    valuation, fees = value_of(*inputs), fee_value_of(*inputs)
    figures: dict[str, Any] = {
        "value": valuation.value,
        "error_estimate": valuation.error_estimate,
        "method": "monte-carlo" if valuation.simulated else "recursion",
        "fee_value": fees,
        "net_liability": valuation.value - fees,
        "delta": valuation.delta,
        "gamma": valuation.gamma,
        **asdict(greeks_of(*inputs)),
    }
    if monte_carlo or valuation.simulated:
        estimate = simulate(direct, case.setup, np.array([case.fund]), scenario.simulation)
        figures["monte_carlo"] = {
            "value": estimate.values.item(),
            "standard_error": estimate.standard_errors.item(),
            "paths": estimate.paths,
        }
    return Result(figures | _notes(valuation, *case.market.notes, *beyond_the_market(case)))


def weights(scenario: Scenario) -> Result:
    """The strip at every date, as the table "weights"."""
    case = case_of(scenario)
    table = weights_export(case, all_strips(case.setup, case.fund))
    valuation = value_of(case.setup, case.fund, scenario.simulation)
    strip_value = float(np.nansum(np.multiply(table.columns["weight"], table.columns["price"])))
    figures = {"value": valuation.value, "strip_value": strip_value}
    return Result(figures | _notes(valuation, *case.market.notes), {"weights": table})


def hedge(scenario: Scenario) -> Result:
    """The listed hedge, as the table "order". With `hedge.position` it holds only the trades."""
    case = case_of(scenario)
    listed, roll = hedge_and_roll(case)
    valuation, quotes = value_of(case.setup, case.fund, scenario.simulation), case.market.quotes
    figures = {
        "value": valuation.value,
        "expiry": listed.expiry.isoformat(),
        "forward": listed.forward,
        "futures": listed.futures(scenario.hedge.futures_multiplier),
        **_order_figures(listed, roll),
        "residual_std": listed.residual_std,
        "unhedged_std": listed.unhedged_std,
        "worst_gap": listed.worst_gap,
        "dropped": quotes.dropped if quotes else {},
    }
    notes = _notes(valuation, *(roll or listed).notes, *case.market.notes)
    return Result(figures | notes, {"order": hedge_export(roll or listed)})


def fair_fee(scenario: Scenario) -> Result:
    """The fair rider fee, which is None where no fee is enough."""
    case = case_of(scenario)
    inputs = case.setup, case.fund, scenario.simulation
    valuation, fair, fees = value_of(*inputs), fair_fee_of(*inputs), fee_value_of(*inputs)
    figures = {
        "fair_fee": fair.fair_fee,
        "value": valuation.value,
        "fee_value": fees,
        "net_liability": valuation.value - fees,
    }
    return Result(figures | _notes(valuation, fair.reason or "", *case.market.notes))


def calibrate(scenario: Scenario) -> Result:
    """Fit the scenario's kind of model to its chain."""
    fit = calibrated(scenario)
    return Result(
        {
            "model": as_table(fit.model),
            "rmse_vol": fit.rmse_vol,
            "quotes_used": fit.quotes_used,
            "quotes_dropped": fit.quotes_dropped,
            "notes": [*fit.notes, *market_of(scenario).notes],
        }
    )


def backtest(scenario: Scenario) -> Result:
    """The three strategies' final profit, with every path in the table "profits"."""
    result = backtested(scenario)
    strategies = {
        name: {"mean": each.mean, "std": each.std, "cvar_99": each.cvar_99, "costs": float(each.costs.mean())}
        for name, each in result.strategies.items()
    }
    profits = profits_export(result)
    figures = {"premium": result.premium, "paths": len(profits), "strategies": strategies}
    return Result(figures | {"notes": list(result.notes)}, {"profits": profits})


def book(scenario: Scenario, *, with_order: bool = False) -> Result:
    """Value `book.policies`, as the table "policies". `with_order` adds the table "order"."""
    with stage(0, 0.95):
        valued = valued_book(scenario)
    figures: dict[str, Any] = dict(valued.totals)
    tables, notes = {"policies": policies_export(valued)}, [*valued.notes, *valued.market.notes]
    if with_order:
        with stage(0.95, 1):
            order, roll = book_hedge_and_roll(scenario, valued)
        figures |= _order_figures(order, roll)
        figures["expiries"] = {
            part.expiry.isoformat(): {
                key: getattr(part, key) for key in ("forward", "residual_std", "unhedged_std", "worst_gap")
            }
            for part in order.parts
        }
        tables["order"] = hedge_export(roll or order)
        notes += (roll or order).notes
    faults = np.flatnonzero(valued.remarks.skipped)
    faults = faults[np.strings.find(valued.remarks.notes[faults], "no withdrawal benefit") < 0]
    notes += [f"Line {valued.policies.lines[row]}: {valued.remarks.notes[row]}" for row in faults[:10]]
    if len(faults) > 10:
        notes.append(f"{len(faults) - 10:,} more rows were skipped; each has its cause in the note column.")
    return Result(figures | {"notes": notes}, tables)
