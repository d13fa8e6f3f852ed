"""The Book pane: what only a book has, which is its groups, its policies and the rows left out."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.base.arrays import Ints
from engine.base.notes import Note, Severity, of_severity
from engine.files.exports.policies import COUNT_NOTE, policies_export
from engine.files.exports.table import Export
from engine.files.store.scenarios import load_scenario
from engine.jobs.valuation.book import (
    BookValue,
    book_warnings,
    policy_inputs,
    valued_book,
)
from engine.jobs.valuation.book_views import breakdowns, write_template
from engine.scenario.scenario import Scenario
from gui.pages.page import BOOK_VALUATION, Ask, Command, Download, Page, Pane, View
from gui.widgets.chart import Axis
from gui.widgets.columns import grouped_bars
from resources import BOOK_EXAMPLE, SAMPLE_DATE, SAMPLES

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
    columns = dict(policies_export(book).columns)
    columns["delta"] = np.round(columns["delta"], 4) + 0.0  # one near zero would be too long for its column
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
    shown = Export.of_rows(names, [(*row[:3], *map(whole_money, row[3:])) for row in rows])
    return replace(
        page,
        charts=charts,
        across=3,
        table=shown,
        notes=["The last three columns are the claims' first-order change.", *page.notes],
        downloads=[Download("Export CSV", "breakdown.csv", lambda: table)],
    )


def whole_money(money: float) -> float:
    """Money in whole units, but to at least three significant digits."""
    return round(money, 0) if abs(money) >= 100 else float(f"{money:.3g}")


def _with_sample_table() -> dict[str, str]:
    return dict.fromkeys(("male", "female"), str(SAMPLES / "synthetic-mortality.csv"))


def _sample_book(scenario: Scenario) -> tuple[dict[str, Any], str]:
    book = load_scenario(BOOK_EXAMPLE).book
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
WAYS_TO_A_BOOK = ("book.policies", SAMPLE, _TEMPLATE)

BOOK_PANE = Pane(
    "Book",
    {
        "Breakdown": View(breakdown, BOOK_VALUATION, slow=True),
        "Policies": View(policies, BOOK_VALUATION, slow=True),
        "Left out": View(left_out, BOOK_VALUATION, slow=True),
    },
)
