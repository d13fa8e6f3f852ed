"""The Book pane: many policies, hedged with one order."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.base.arrays import Ints
from engine.base.formats import amount
from engine.base.notes import Note, Severity, of_severity
from engine.files.exports.policies import COUNT_NOTE, policies_export
from engine.files.exports.table import Export
from engine.files.store.scenarios import load_scenario
from engine.jobs.valuation.book import (
    BookValue,
    book_order,
    book_totals,
    book_warnings,
    policies_by_expiry,
    policy_inputs,
    valued_book,
)
from engine.jobs.valuation.book_views import book_cash_flows, breakdowns, write_template
from engine.scenario.scenario import Scenario
from gui.pages.page import Ask, Command, Download, Page, Pane, View
from gui.panes.cash_flows import rounded
from gui.panes.orders import (
    ORDER_CONTROLS,
    RARE_CONTROLS,
    RARE_RISK_CONTROLS,
    RISK_CONTROLS,
    order_page,
    risk_page,
    with_risk,
)
from gui.widgets.chart import Axis, Chart, series
from gui.widgets.columns import grouped_bars
from resources import EXAMPLES, SAMPLE_DATE, SAMPLES

_POLICY_COLUMNS = (
    "line",
    "policy_id",
    "fund",
    "count",
    "value",
    "death_value",
    "fee_value",
    "delta",
    "gamma",
    "vega",
    "rho",
    "expiry",
)
_GROUPS = {"kind": "By kind", "moneyness": "By fund over guaranteed, in %", "age": "By age"}


def _not_routine(notes: Iterable[Note]) -> list[Note]:
    return of_severity(notes, Severity.REMARK, Severity.WARNING)


def _summary(scenario: Scenario, book: BookValue) -> Page:
    totals = book.totals
    figures = {"Policies": f"{totals['policies']:,}", "Left out": f"{totals['skipped']:,}"}
    if totals["without_benefit"]:
        figures["Of those, no benefit"] = f"{totals['without_benefit']:,}"
    figures["Approximated"] = f"{totals['approximated']:,}"
    if book.check.policies:
        figures["Sample's worst error"] = f"{book.check.worst_error:.1e}"
    return Page(
        table_at="below",
        figures=figures,
        tips={
            "Approximated": "Valued, but with an assumption that its note gives.",
            "Sample's worst error": "Against the single-contract pricer, in proportion to a policy's value.",
        },
        notes=[*book.notes, *of_severity(book.market.notes, Severity.ROUTINE)],
        warnings=[*book_warnings(scenario, book), *_not_routine(book.market.notes)],
        downloads=[Download("Export policies", "policies.csv", lambda: policies_export(book))],
    )


def _table(book: BookValue, names: tuple[str, ...], rows: Ints | slice) -> Export:
    columns = policies_export(book).columns
    return Export({name.replace("_", " ").capitalize(): np.asarray(columns[name])[rows] for name in names})


def policies(scenario: Scenario, _: int) -> Page:
    book = valued_book(scenario)
    page = _summary(scenario, book)
    counted = bool(np.any(book.policies.counts != 1))
    in_use = {"count": counted, "death_value": book.totals["death_value"] > 0}
    names = tuple(name for name in _POLICY_COLUMNS if in_use.get(name, True))
    units = "Delta and gamma are per unit of fund, and vega and rho per 1.00."
    notes = [f"Double-click a policy to open it as a contract. {units}"]
    if counted:
        notes.append(COUNT_NOTE)
    return replace(
        page,
        table=_table(book, (*names, "note"), slice(None)),
        open_row=lambda row: policy_inputs(scenario, book, row),
        notes=[*notes, *page.notes],
    )


def left_out(scenario: Scenario, _: int) -> Page:
    book = valued_book(scenario)
    rows = np.flatnonzero(book.remarks.skipped)
    page = _summary(scenario, book)
    table = _table(book, ("line", "policy_id", "note"), rows)
    said = "These rows are in no total and no order." if len(rows) else "Nothing was left out."
    return replace(
        page,
        table=table,
        notes=[f"{said} What was assumed for a valued policy is in its note, under Policies."],
        downloads=[Download("Export CSV", "left-out.csv", lambda: table)],
    )


def breakdown(scenario: Scenario, _: int) -> Page:
    book = valued_book(scenario)
    groups = breakdowns(book)
    page = _summary(scenario, book)
    charts = [
        grouped_bars(title, groups[name].names, Axis("Claims (money)"), {"Claims": (groups[name].value, "claims")})
        for name, title in _GROUPS.items()
    ]
    rows: list[tuple[Any, ...]] = [
        (name.capitalize(), *row)
        for name, by in groups.items()
        for row in zip(
            by.names,
            *(each.tolist() for each in (by.policies, by.fund, by.value, by.fee_value)),
            *((0.01 * each).tolist() for each in (by.delta, by.vega, by.rho)),
            strict=True,
        )
    ]
    names = ("By", "Group", "Policies", "Fund", "Claims", "Income", "Index +1%", "Vol +1 point", "Rates +1 point")
    table = Export.of_rows(names, rows)
    shown = Export.of_rows(names, [(*row[:3], *map(_whole, row[3:])) for row in rows])
    return replace(
        page,
        charts=charts,
        across=3,
        table=shown,
        notes=["The last three columns are the claims' first-order change.", *page.notes],
        downloads=[Download("Export CSV", "breakdown.csv", lambda: table)],
    )


def cash_flows(scenario: Scenario, _: int) -> Page:
    flows = book_cash_flows(scenario)
    names = ("claims", "claims_errors", "income", "claims_value", "income_value")
    exact = Export({"year": flows.years} | {name: getattr(flows, name) for name in names})
    drawn = (("Claims", flows.claims, "claims"), ("Income, drawn downwards", -flows.income, "income"))
    bars = [series("bars", name, flows.years, money, colour) for name, money, colour in drawn]
    years = Axis("Year from today", limits=(0, flows.years[-1] + 1))
    return Page(
        charts=[Chart("Expected cash flows", years, Axis("Money a year"), bars)],
        table=Export({"Year": flows.years, "Claims": rounded(flows.claims), "Income": rounded(flows.income)}),
        side_digits=40,
        figures={
            "Claims in all": amount(round(flows.claims.sum())),
            "Income in all": amount(round(flows.income.sum())),
        },
        notes=["Exact expectations over every policy, in which funds earn the curve's rates: prices, not a forecast."],
        warnings=list(book_warnings(scenario, valued_book(scenario))),
        downloads=[Download("Export CSV", "book-cash-flows.csv", lambda: exact)],
    )


def _noted(page: Page, scenario: Scenario) -> Page:
    return replace(page, notes=[*page.notes, *_not_routine(book_totals(scenario).notes)])


def order(scenario: Scenario, _: int) -> Iterator[Page]:
    ordered = book_order(scenario)
    page = _noted(order_page(ordered), scenario)
    yield page
    yield with_risk(page, ordered)


def _whole(money: float) -> float:
    """Money in whole units, but to at least three significant digits."""
    return round(money, 0) if abs(money) >= 100 else float(f"{money:.3g}")


def exposure(scenario: Scenario, _: int) -> Page:
    ordered = book_order(scenario)
    counts = policies_by_expiry(scenario)
    page = _noted(order_page(ordered), scenario)
    parts = ordered.plan.parts
    owed, lots, rows = [], [], []
    for number, part in enumerate(parts):
        shade = number / max(len(parts) - 1, 1)
        name = str(part.expiry)
        legs = part.options
        owed.append(series("line", name, part.index, part.liability, shade))
        lots.append(series("stems", name, [leg.strike or 0 for leg in legs], [leg.quantity for leg in legs], shade))
        amounts = (part.cost_mid, part.unhedged_std, part.residual_std, part.worst_gap)
        rows.append((part.expiry, counts.get(part.expiry, 0), len(legs), *map(_whole, amounts)))
    names = ("Expiry", "Policies", "Options", "Cost", "Index risk", "Residual index risk", "Worst gap")
    return replace(
        page,
        charts=[
            Chart("Owed by expiry", Axis("Index at expiry (points)"), Axis("Money"), owed),
            Chart("Options held, by strike", Axis("Strike (index points)"), Axis("Lots"), lots),
        ],
        across=2,
        table=Export.of_rows(names, rows),
        table_at="below",
        downloads=[replace(each, label=each.label.replace("CSV", "order")) for each in page.downloads],
        figures={name: text for name, text in page.figures.items() if text != "…"},
    )


def _with_sample_table() -> dict[str, str]:
    return dict.fromkeys(("male", "female"), str(SAMPLES / "synthetic-mortality.csv"))


def _sample_book(scenario: Scenario) -> tuple[dict[str, Any], str]:
    book = load_scenario(EXAMPLES / "desk-6-book.toml").book
    dated = {} if scenario.market.chain else {"market.valuation_date": SAMPLE_DATE}
    return {"book": book} | dated, f"The sample book is synthetic, and dated {SAMPLE_DATE}."


def _template(scenario: Scenario, path: str) -> tuple[dict[str, Any], str]:
    today = write_template(scenario, Path(path))
    changes: dict[str, Any] = {"book.policies": str(path), "book.policies_hints": {}}
    said = f"{Path(path).name} holds made-up policies, as of {today}: put your own in their place."
    if scenario.book.mortality.male or scenario.book.mortality.female:
        return changes, said
    return changes | {"book.mortality": _with_sample_table()}, f"{said} The mortality table is synthetic."


SAMPLE = Command("Sample book", "Load the synthetic book that comes with the product.", _sample_book)
_TEMPLATE = Command(
    "Template…",
    "Write a policy file to fill in, and load it.",
    _template,
    (Ask("new", "Save a policy template", "CSV files (*.csv)", "policies.csv"),),
)


def _view(pages: Callable[[Scenario, int], Page | Iterator[Page]], *controls: str, rare: tuple[str, ...] = ()) -> View:
    uses = ("market", "model", "calibration", "hedge", "book")
    offers = ("book.policies", SAMPLE, _TEMPLATE)
    return View(pages, uses, controls, rare, slow=True, subject="book", offers=offers)


PANE = Pane(
    "Book",
    {
        "Exposure": _view(exposure, "hedge.expiries"),
        "Order": _view(order, *ORDER_CONTROLS, rare=("hedge.expiries", *RARE_CONTROLS)),
        "Residual risk": _view(
            lambda scenario, _: _noted(risk_page(book_order(scenario)), scenario),
            *RISK_CONTROLS,
            rare=RARE_RISK_CONTROLS,
        ),
        "Breakdown": _view(breakdown),
        "Cash flows": _view(cash_flows),
        "Policies": _view(policies),
        "Left out": _view(left_out),
    },
)
