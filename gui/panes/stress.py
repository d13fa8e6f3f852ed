"""The Stress pane: three strategies under instant moves, on one scale."""

from functools import partial

import numpy as np

from engine.base.formats import amount
from engine.files.exports.trials import stress_export
from engine.jobs.hedging.stress import Stress
from engine.jobs.subjects import SubjectName, subject_named
from engine.scenario.scenario import Scenario
from gui.pages.page import BOOK_VALUATION, VALUATION, Download, Page, Pane, View
from gui.widgets.chart import Axis, Chart, Heat, series

STRATEGIES = {
    "unhedged": "Unhedged",
    "delta": "Delta hedge",
    "strip": "Listed strip",
    "delta_swaps": "Delta and swaps",
    "strip_swaps": "Strip and swaps",
}
_ROWS = {"volatility": "Volatility shift", "rates": "Rate shift", "slope": "Slope shift"}
_MAPPED = slice(None, None, 2)  # of the index moves: a map has room for the numbers of every other one


def _page(stress: Stress) -> Page:
    shown = {name: "strip_swaps" if name == "strip" and stress.has_swaps else name for name in stress.gains}
    limit = max(float(np.abs(gains).max()) for gains in stress.gains.values())
    shift = "1-year volatility shift" if stress.by_term else _ROWS[stress.against]
    rows = f"Further {shift.lower()}" if stress.on_top else shift
    x = Axis("Index move", "percent")
    y = Axis(rows, "percent")
    maps, lines, figures = [], [], {}
    for name, gains in stress.gains.items():
        title = STRATEGIES[shown[name]]
        maps.append(Chart(title, x, y, [], Heat(stress.moves[_MAPPED], stress.steps, gains[:, _MAPPED], limit)))
        lines.append(series("line", title, stress.moves, stress.at_rest(name), shown[name]))
        figures[f"{title}, worst"] = amount(float(f"{stress.worst(name):.4g}"))
    return Page(
        charts=[*maps, Chart(f"No {rows.lower()}", x, Axis("Profit (money)"), lines)],
        across=2,
        figures=figures,
        table_at="below",
        notes=list(stress.notes),
        downloads=[Download("Export CSV", "stress.csv", lambda: stress_export(stress))],
    )


def _pages(subject: SubjectName, scenario: Scenario, _: int) -> Page:
    return _page(subject_named(subject).stress(scenario))


of_contract = partial(_pages, "contract")
of_whole_book = partial(_pages, "book")


def _idle(scenario: Scenario) -> tuple[str, ...]:
    return () if scenario.stress.against == "volatility" else ("stress.volatility",)


_CONTROLS = ("stress.against", "stress.volatility", "stress.rate_shift", "stress.slope_shift")
PANE = Pane("Stress", {"Instant moves": View(of_contract, (*VALUATION, "hedge", "stress"), _CONTROLS, idle=_idle)})
BOOK_PANE = Pane(
    "Stress", {"Instant moves": View(of_whole_book, (*BOOK_VALUATION, "stress"), _CONTROLS, idle=_idle, slow=True)}
)
