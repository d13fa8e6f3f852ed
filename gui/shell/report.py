"""What goes into the PDF report for a model reviewer, of a contract or of a book."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from engine.base.errors import InputError, NotApplicable
from engine.base.formats import amount
from engine.base.notes import Note
from engine.base.progress import each
from engine.files.exports.table import Export
from engine.jobs.imports.data_files import FileNotes, fingerprints, notes_on_files
from engine.jobs.subjects import Subject
from engine.jobs.subjects.contract import CONTRACT
from engine.jobs.valuation.figures import HeadlineFigures
from engine.scenario.scenario import Scenario
from gui.pages.page import Page, pages_of
from gui.pages.pdf import Report
from gui.panes import pane_called
from gui.shell.tiles import tiles_for
from gui.widgets.remarks import ranked

# The report's sections by subject, each as a pane's title and a view's name. The order comes first.
_ALWAYS = {
    "contract": (
        ("Hedge", "Listed order"),
        ("Weights", "Densities"),
        ("Vega & volga", "Moneyness"),
        ("Vega & volga", "By term"),
        ("Cash flows", "By year"),
    ),
    "book": (
        ("Hedge", "Listed order"),
        ("Hedge", "Holding"),
        ("Book", "Breakdown"),
        ("Cash flows", "By year"),
        ("Stress", "Instant moves"),
    ),
}
_WHERE_THEY_APPLY = {
    "contract": (("Cash flows", "Holder's choices"), ("Attribution", "By cause")),
    "book": (("Attribution", "By cause"),),
}
_WITHOUT_TABLE = ("Densities",)


def _page(scenario: Scenario, subject: Subject, title: str, name: str) -> Page:
    *_, page = pages_of(pane_called(title, subject.name).views[name], scenario)
    return replace(page, table=None) if name in _WITHOUT_TABLE else page


class _Placed(NamedTuple):
    """The report's notes, each in one place."""

    warnings: list[str]
    general: list[str]  # on the valuation, or made by several pages
    pages: dict[str, Page | str]  # each with the notes that are its alone
    by_file: dict[str, list[str]]  # what else each reader said


def _beside_figures(found: HeadlineFigures, warnings: list[str]) -> list[str]:
    """The headline's remarks. One may be several warnings run together, so those already known are taken out."""
    remarks = []
    for remark in filter(None, found.remarks.values()):
        for known in warnings:
            remark = remark.replace(known, "")
        remarks.append(remark.strip())
    return remarks


def _says_what_the_risk_counts(note: str) -> bool:
    """That note belongs in the summary, beside the residual risk."""
    return isinstance(note, Note) and note.code == "risks_counted"


def _place_notes(found: HeadlineFigures, pages: dict[str, Page | str], files: tuple[FileNotes, ...]) -> _Placed:
    drawn = {heading: page for heading, page in pages.items() if isinstance(page, Page)}
    doubts = [note for page in drawn.values() for note in page.warnings]
    pages_saying = Counter(note for page in drawn.values() for note in dict.fromkeys(page.notes))
    warnings, remarks = ranked(doubts, [*_beside_figures(found, doubts), *found.notes, *pages_saying])
    general = [note for note in remarks if pages_saying[note] != 1 or _says_what_the_risk_counts(note)]
    own = {
        heading: replace(page, warnings=[], notes=[n for n in remarks if n in page.notes and n not in general])
        for heading, page in drawn.items()
    }
    placed = {*warnings, *remarks}
    by_file: dict[str, list[str]] = {}
    for file in files:  # a file may serve two inputs, as a table does for men and for women
        listed = by_file.setdefault(file.name, [])
        listed += [
            note for note in file.notes if placed.isdisjoint([note, f"{file.name}: {note}"]) and note not in listed
        ]
    return _Placed(warnings, general, pages | own, by_file)


def gather_report(scenario: Scenario, shown: dict[str, Page], subject: Subject = CONTRACT) -> Report:
    """The report of a subject. `shown` adds pages by their headings."""
    pages: dict[str, Page | str] = {}
    described = subject.alone(scenario)
    files = notes_on_files(described)
    found = subject.all_figures(scenario)
    usual = _ALWAYS[subject.name]

    def add(view: tuple[str, str]) -> None:
        try:
            pages[": ".join(view)] = _page(scenario, subject, *view)
        except InputError as error:
            if view in usual or not isinstance(error, NotApplicable):
                pages[": ".join(view)] = str(error)

    list(each([*usual, *_WHERE_THEY_APPLY[subject.name]], add))
    tiles = tiles_for(scenario, subject).items()
    rows = [(tile.caption or name, tile.text(found.numbers[name]), tile.tip) for name, tile in tiles]
    rows.insert(1, ("Error", amount(found.numbers["error"] or 0, 2), "The estimated numerical error of the value."))
    if deaths := found.numbers["Death claims"]:
        rows.insert(2, ("Death claims", amount(deaths, 5), "The part of the value that is paid on death."))
    pages |= {heading: page for heading, page in shown.items() if heading not in pages}
    placed = _place_notes(found, pages, files)
    return Report(
        scenario=described,
        subtitle=f"The {subject.name} is valued on {found.today}.",
        figures=Export.of_rows(("Figure", "", "Meaning"), rows),
        warnings=placed.warnings,
        notes=placed.general,
        files=Export.of_rows(
            ("Input", "File", "SHA-256 begins"),
            [(key, name, digest[:16]) for key, name, digest in fingerprints(described)],
        ),
        file_notes=placed.by_file,
        pages=placed.pages,
    )
