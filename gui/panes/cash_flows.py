"""The Cash flows pane: what a contract or a book is expected to pay and earn, and optimal policyholder behaviour."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.jobs.valuation import cash_flows as jobs
from engine.jobs.valuation.book import book_warnings, valued_book
from engine.jobs.valuation.book_views import book_cash_flows
from engine.jobs.valuation.value import value
from engine.scenario.scenario import Scenario
from gui.pages.page import BOOK_VALUATION, VALUATION, Download, Page, Pane, View
from gui.widgets.chart import Axis, Chart, Heat, Kind, series

_ACTION_COLOURS = {"withdraw": "strip", "wait": "delta", "surrender": "income"}


def _rounded(money: np.ndarray) -> list[float]:
    """The amounts to four significant digits of the largest, which is enough to read in a table."""
    return money.round(3 - int(np.floor(np.log10(np.abs(money).max() or 1)))).tolist()


def _export(flows: jobs.CashFlows) -> Export:
    names = ("claims", "claims_errors", "income", "claims_value", "income_value", "in_force", "empty")
    return Export({"year": flows.years} | {name: getattr(flows, name) for name in names})


def _significant(money: float, digits: int) -> str:
    return amount(float(f"{money:.{digits}g}"))


def _totals(flows: jobs.CashFlows) -> dict[str, str]:
    digits = 3 if flows.paths else 4  # simulated flows are good to fewer
    return {
        "Claims in all": _significant(flows.claims.sum(), digits),
        "Income in all": _significant(flows.income.sum(), digits),
        "Claims, discounted": _significant(flows.claims_value.sum(), digits),
        "Income, discounted": _significant(flows.income_value.sum(), digits),
    }


def _method(flows: jobs.CashFlows) -> str:
    """How the flows were found, and how far to trust them."""
    if not flows.paths:
        return (
            "Exact expectations in which the fund earns the curve's rates: prices, not a forecast. "
            "Discounted, they add up to the value and the fee value."
        )
    return (
        f"This model has Monte Carlo only. Means of {flows.paths:,} paths on which the fund earns the short rate: "
        f"prices, not a forecast. A year's claims are within about ± {_significant(2 * flows.claims_errors.max(), 2)}."
    )


def by_year(scenario: Scenario, _: int) -> Iterator[Page]:
    notes = value(scenario).notes
    for flows in jobs.cash_flows(scenario):
        years = flows.years
        x = Axis("Year from today", limits=(0, years[-1] + 1))
        money = [
            series("bars", "Claims", years, flows.claims, "claims"),
            series("bars", "Income, drawn downwards", years, -flows.income, "income"),
        ]
        kind: Kind = "line" if len(years) > 1 else "points"
        shares = [
            series(kind, "In force", years, flows.in_force, "fund"),
            series(kind, "Fund empty, of those in force", years, flows.empty, "claims"),
        ]
        table: dict[str, Any] = {"Year": years, "Claims": _rounded(flows.claims), "Income": _rounded(flows.income)}
        for name, chances in (("In force", flows.in_force), ("Fund empty", flows.empty)):
            table[name] = [f"{chance:.1%}" if np.isfinite(chance) else None for chance in chances]
        yield Page(
            charts=[
                Chart("Expected cash flows", x, Axis("Money a year"), money),
                Chart("At the year's end", x, Axis("Chance", "percent", (0, 1)), shares),
            ],
            table=Export(table),
            figures=_totals(flows),
            notes=[_method(flows), *notes],
            downloads=[Download("Export CSV", "cash-flows.csv", partial(_export, flows))],
        )


def holders_choices(scenario: Scenario, _: int) -> Page:
    found = jobs.holder_choices(scenario)
    classes = tuple((name.capitalize(), _ACTION_COLOURS[name]) for name in found.names)
    cells = Heat(found.ages, found.ratios, found.choices.T.astype(float), 0, classes)
    chart = Chart("Optimal policyholder behaviour", Axis("Age"), Axis("Fund over base", "percent"), [], cells)
    return Page(
        charts=[chart],
        notes=[
            "At each date the policyholder takes the action that costs the guarantor most: withdraw, wait for the "
            "bonus, or withdraw and then surrender. The fund is that just before the date."
        ],
        downloads=[Download("Export CSV", "choices.csv", chart.numbers)],
    )


def book_by_year(scenario: Scenario, _: int) -> Page:
    flows = book_cash_flows(scenario)
    names = ("claims", "claims_errors", "income", "claims_value", "income_value")
    exact = Export({"year": flows.years} | {name: getattr(flows, name) for name in names})
    drawn = (("Claims", flows.claims, "claims"), ("Income, drawn downwards", -flows.income, "income"))
    bars = [series("bars", name, flows.years, money, colour) for name, money, colour in drawn]
    years = Axis("Year from today", limits=(0, flows.years[-1] + 1))
    return Page(
        charts=[Chart("Expected cash flows", years, Axis("Money a year"), bars)],
        table=Export({"Year": flows.years, "Claims": _rounded(flows.claims), "Income": _rounded(flows.income)}),
        side_digits=40,
        figures={
            "Claims in all": amount(round(flows.claims.sum())),
            "Income in all": amount(round(flows.income.sum())),
        },
        notes=["Exact expectations over every policy, in which funds earn the curve's rates: prices, not a forecast."],
        warnings=list(book_warnings(scenario, valued_book(scenario))),
        downloads=[Download("Export CSV", "cash-flows.csv", lambda: exact)],
    )


PANE = Pane(
    "Cash flows",
    {
        "By year": View(by_year, (*VALUATION, "simulation"), slow=True),
        "Holder's choices": View(holders_choices, VALUATION),
    },
)
BOOK_PANE = Pane("Cash flows", {"By year": View(book_by_year, BOOK_VALUATION, slow=True)})
