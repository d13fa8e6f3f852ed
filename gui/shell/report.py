"""What goes into the PDF report for a model reviewer, of a contract or of a book."""

from dataclasses import replace

from engine.base.errors import InputError, NotApplicable
from engine.base.formats import amount
from engine.base.progress import each
from engine.files.exports.table import Export
from engine.jobs.imports.data_files import fingerprints, notes_on_files
from engine.jobs.subjects import Subject
from engine.jobs.subjects.contract import CONTRACT
from engine.scenario.scenario import Scenario
from gui.pages.page import Page, pages_of
from gui.pages.pdf import Report
from gui.panes import pane_called
from gui.shell.tiles import tiles_for

# The report's sections by subject, each as a pane's title and a view's name.
_ALWAYS = {
    "contract": (
        ("Hedge", "Listed order"),
        ("Weights", "Densities"),
        ("Vega & volga", "By term"),
        ("Vega & volga", "Moneyness"),
        ("Cash flows", "By year"),
    ),
    "book": (
        ("Book", "Order"),
        ("Book", "Exposure"),
        ("Book", "Breakdown"),
        ("Book", "Cash flows"),
        ("Stress", "Book"),
    ),
}
_WHERE_THEY_APPLY = {
    "contract": (("Cash flows", "Holder's choices"), ("Attribution", "Contract")),
    "book": (("Attribution", "Book"),),
}
_AS_EXPORTED = ("Listed order", "Order")  # an order's table is the export itself
_WITHOUT_TABLE = ("Densities",)


def _page(scenario: Scenario, title: str, name: str) -> Page:
    *_, page = pages_of(pane_called(title).views[name], scenario)
    if name in _AS_EXPORTED and page.downloads:
        return replace(page, table=page.downloads[0].make())
    return replace(page, table=None) if name in _WITHOUT_TABLE else page


def gather_report(scenario: Scenario, shown: dict[str, Page], subject: Subject = CONTRACT) -> Report:
    """The report of a subject. `shown` adds pages by their headings."""
    pages: dict[str, Page | str] = {}
    described = subject.alone(scenario)
    files = notes_on_files(described)
    found = subject.all_figures(scenario)
    usual = _ALWAYS[subject.name]

    def add(view: tuple[str, str]) -> None:
        try:
            pages[": ".join(view)] = _page(scenario, *view)
        except InputError as error:
            if view in usual or not isinstance(error, NotApplicable):
                pages[": ".join(view)] = str(error)

    list(each([*usual, *_WHERE_THEY_APPLY[subject.name]], add))
    tiles = tiles_for(scenario, subject).items()
    rows = [(tile.caption or name, tile.text(found.numbers[name]), tile.tip) for name, tile in tiles]
    rows.insert(1, ("Error", amount(found.numbers["error"] or 0, 2), "The estimated numerical error of the value."))
    if deaths := found.numbers["Death claims"]:
        rows.insert(2, ("Death claims", amount(deaths, 5), "The part of the value that is paid on death."))
    said = [note for file in files for note in file.notes]
    remarks = [f"The {subject.name} is valued on {found.today}.", *found.remarks.values()]
    return Report(
        scenario=described,
        figures=Export.of_rows(("Figure", "", "Meaning"), rows),
        remarks=[*filter(None, remarks), *(note for note in found.notes if note not in said)],
        files=Export.of_rows(
            ("Input", "File", "SHA-256 begins"),
            [(key, name, digest[:16]) for key, name, digest in fingerprints(described)],
        ),
        file_notes=[f"{file.name}: {' '.join(file.notes)}" for file in files],
        pages=pages | {heading: page for heading, page in shown.items() if heading not in pages},
    )
