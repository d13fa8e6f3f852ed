"""The Hedge pane of a book: one order for all of its policies."""

from collections.abc import Iterator
from dataclasses import replace

from engine.files.exports.table import Export
from engine.jobs.hedging.hedge import Ordered
from engine.jobs.subjects import position_warnings
from engine.jobs.valuation.book import book_order, book_totals, policies_by_expiry
from engine.scenario.scenario import Scenario
from gui.pages.page import BOOK_VALUATION, Page, Pane, View
from gui.panes.book import whole_money
from gui.panes.hedge import holding_figures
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


def _noted(page: Page, scenario: Scenario) -> Page:
    return replace(page, notes=[*page.notes, *book_totals(scenario).notes, *position_warnings(scenario, "book")])


def listed_order(scenario: Scenario, _: int) -> Iterator[Page]:
    ordered = book_order(scenario)
    page = _noted(order_page(ordered), scenario)
    yield page
    yield with_risk(page, ordered)


def _holding_charts(ordered: Ordered) -> list[Chart]:
    parts = ordered.plan.parts
    owed, lots = [], []
    for number, part in enumerate(parts):
        shade = number / max(len(parts) - 1, 1)
        name = str(part.expiry)
        legs = part.options
        owed.append(series("line", name, part.index, part.liability, shade))
        lots.append(series("stems", name, [leg.strike or 0 for leg in legs], [leg.quantity for leg in legs], shade))
    return [
        Chart("Owed by expiry", Axis("Index at expiry (points)"), Axis("Money"), owed),
        Chart("Options held, by strike", Axis("Strike (index points)"), Axis("Lots"), lots),
    ]


def holding(scenario: Scenario, _: int) -> Page:
    """What is owed on each expiry, and what is held against it after the trades."""
    ordered = book_order(scenario)
    plan = ordered.plan
    counts = policies_by_expiry(scenario)
    page = _noted(order_page(ordered), scenario)
    rows = []
    for part in plan.parts:
        amounts = (part.premium, part.unhedged_std, part.residual_std, part.worst_gap)
        rows.append((part.expiry, counts.get(part.expiry, 0), len(part.options), *map(whole_money, amounts)))
    names = ("Expiry", "Policies", "Options", "Options at mid", "Index risk", "Residual index risk", "Worst gap")
    return replace(
        page,
        charts=_holding_charts(ordered),
        across=2,
        table=Export.of_rows(names, rows),
        table_at="below",
        figures=holding_figures(ordered),
        downloads=page.downloads[::-1],  # the holding before the trades
    )


def risk(scenario: Scenario, _: int) -> Page:
    return _noted(risk_page(book_order(scenario)), scenario)


_RARE = ("hedge.expiries", *RARE_CONTROLS)
BOOK_PANE = Pane(
    "Hedge",
    {
        "Listed order": View(listed_order, BOOK_VALUATION, ORDER_CONTROLS, _RARE, slow=True),
        "Holding": View(holding, BOOK_VALUATION, ORDER_CONTROLS, _RARE, slow=True),
        "Residual risk": View(risk, BOOK_VALUATION, RISK_CONTROLS, RARE_RISK_CONTROLS, slow=True),
    },
)
