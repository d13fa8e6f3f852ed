"""The Attribution pane: the change since an earlier day by cause, the guarantee against the hedge."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.files.store.scenarios import load_scenario
from engine.jobs.days.attribution import Attribution, attributed, steps_export
from engine.jobs.days.next_day import open_day
from engine.jobs.days.sample_days import sample_days
from engine.jobs.subjects import SubjectName, subject_named
from engine.scenario.scenario import Scenario
from gui.pages.page import Ask, Command, Download, Page, Pane, View
from gui.state.storage import data_folder
from gui.widgets.chart import Axis
from gui.widgets.columns import grouped_bars, waterfall
from gui.widgets.dialogs import SCENARIOS
from resources import BOOK_EXAMPLE, FIRST_EXAMPLE, SAMPLES

_TIPS = {
    "Left": "The hedge's gain less the guarantee's rise: the desk's profit, before new trades and their spread.",
    "Guarantee rose": "The change in its value, with any claims paid between the days.",
    "Hedge gained": "The change in the position's value, with what expired and what its swaps accrued.",
}


def _page(found: Attribution) -> Page:
    total, early, late = found.total, found.before, found.after
    names = [step.capitalize() for step in found.steps]
    steps = list(found.steps.values())
    owed = "Net liability" if found.net else "Guarantee"
    # Whole money for a desk's amounts, and decimals for the paper's small contracts.
    decimals = 0 if max(abs(value) for value in (*early.values, *late.values)) >= 1e5 else 4

    def money(value: float) -> str:
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"

    groups = {
        f"{owed}'s rise": ([step.guarantee for step in steps], "guarantee"),
        "Hedge's gain": ([step.hedge for step in steps], "hedge"),
    }
    left = {"Left": ([*(step.left for step in steps), total.left], "gap")}
    by_cause = [(name, *step, step.left) for name, step in zip([*names, "Total"], [*steps, total], strict=True)]
    values = [(f"{early.day}", *early.values), (f"{late.day}", *late.values), ("Cash paid", *found.cash)]

    def table(headings: tuple[str, ...], rows: list[Any]) -> Export:
        return Export.of_rows(headings, [(name, *(round(each, decimals) + 0.0 for each in row)) for name, *row in rows])

    return Page(
        charts=[
            waterfall(f"From {early.day} to {late.day}", names, Axis("Change (money)"), groups),
            grouped_bars("Left: the hedge's gain less the rise", [*names, "Total"], Axis("Profit (money)"), left),
        ],
        table=table(("Cause", owed, "Hedge", "Left"), by_cause),
        second_table=table(("Value", owed, "Hedge"), values),
        side_digits=48,
        figures={
            "Left": money(total.left),
            "Guarantee rose": money(total.guarantee),
            "Hedge gained": money(total.hedge),
            "Index": f"{amount(early.spot)} to {amount(late.spot)} ({late.spot / early.spot - 1:+.2%})",
        },
        tips=_TIPS,
        warnings=list(found.warnings),
        notes=list(found.remarks),
        downloads=[Download("Export CSV", f"explain-{late.day}.csv", lambda: steps_export(found))],
    )


def _pages(subject: SubjectName, scenario: Scenario, _: int) -> Page:
    subject_named(subject).valuation_date(scenario)  # a missing book is said before a missing day
    return _page(attributed(scenario, subject_named(subject)))


def _choose(scenario: Scenario, path: Path) -> tuple[dict[str, Any], str]:
    return {"explain": {"before": str(open_day(path).path)}}, f"Attributed from {path.name}."


def _samples(subject: SubjectName, _: Scenario) -> tuple[Path, str]:
    earlier = load_scenario(BOOK_EXAMPLE if subject == "book" else FIRST_EXAMPLE)
    folder = Path(tempfile.mkdtemp(dir=data_folder("sample-days")))
    path = sample_days(earlier, SAMPLES / "synthetic-next-chain.csv", folder, subject_named(subject))
    return path, "Both days are synthetic: over a weekend the index and rates fell, and volatility rose."


_OFFERS = (
    Command("Choose a saved day…", "A folder that Save the day wrote.", _choose, (Ask("folder", "The earlier day"),)),
    Command("Choose a scenario…", "Any earlier scenario.", _choose, (Ask("file", "The earlier day", SCENARIOS),)),
)
_USES = ("market", "model", "calibration", "hedge", "explain")
_CONTROLS = ("explain.before", "explain.position", "explain.settlement")


def _pane(subject: SubjectName, *own_inputs: str) -> Pane:
    samples = Command("Sample days", f"Open two synthetic days of a sample {subject}.", partial(_samples, subject))
    view = View(partial(_pages, subject), (*own_inputs, *_USES), _CONTROLS, slow=True, offers=(*_OFFERS, samples))
    return Pane("Attribution", {"By cause": view})


PANE = _pane("contract", "contract", "simulation")
BOOK_PANE = _pane("book", "book")
