"""What goes into the PDF report for a model reviewer, of a contract or of a book."""

from dataclasses import replace

from engine.base.errors import InputError, NotApplicable
from engine.base.formats import amount
from engine.base.progress import each
from engine.files.exports.table import Export
from engine.jobs.imports.data_files import fingerprints, notes_on_files
from engine.jobs.valuation.figures import all_figures
from engine.scenario.scenario import Scenario
from gui.pages.page import Page, pages_of
from gui.pages.pdf import Report
from gui.panes import pane_called
from gui.shell.tiles import tiles_for

_OF_A_CONTRACT = (
    ("Hedge", "Listed order"),
    ("Weights", "Densities"),
    ("Vega & volga", "By term"),
    ("Vega & volga", "Moneyness"),
    ("Cash flows", "By year"),
)
_OF_A_BOOK = (*(("Book", name) for name in ("Order", "Exposure", "Breakdown", "Cash flows")), ("Stress", "Book"))
_WHERE_THEY_APPLY = {
    False: (("Cash flows", "Holder's choices"), ("Explain", "Contract")),
    True: (("Explain", "Book"),),
}
_AS_EXPORTED = ("Listed order", "Order")  # an order's table is the export itself
_WITHOUT_TABLE = ("Densities",)


def _page(scenario: Scenario, title: str, name: str) -> Page:
    *_, page = pages_of(pane_called(title).views[name], scenario)
    if name in _AS_EXPORTED and page.downloads:
        return replace(page, table=page.downloads[0].make())
    return replace(page, table=None) if name in _WITHOUT_TABLE else page


def gather_report(scenario: Scenario, shown: dict[str, Page], *, of_book: bool = False) -> Report:
    """`shown` adds pages by their headings."""
    pages: dict[str, Page | str] = {}
    described = scenario.with_values({"contract": None} if of_book else {"book": {}})
    files = notes_on_files(described)
    found, usual = all_figures(scenario, of_book=of_book), _OF_A_BOOK if of_book else _OF_A_CONTRACT

    def add(view: tuple[str, str]) -> None:
        try:
            pages[": ".join(view)] = _page(scenario, *view)
        except InputError as error:
            if view in usual or not isinstance(error, NotApplicable):
                pages[": ".join(view)] = str(error)

    list(each([*usual, *_WHERE_THEY_APPLY[of_book]], add))
    tiles = tiles_for(scenario, of_book=of_book).items()
    rows = [(tile.caption or name, tile.text(found.numbers[name]), tile.tip) for name, tile in tiles]
    rows.insert(1, ("Error", amount(found.numbers["error"] or 0, 2), "The estimated numerical error of the value."))
    said = [note for file in files for note in file.notes]
    remarks = [f"The {'book' if of_book else 'contract'} is valued on {found.today}.", *found.remarks.values()]
    return Report(
        scenario=described,
        figures=Export.of_rows(("Figure", "", "Meaning"), rows),
        remarks=[*filter(None, remarks), *(note for note in found.notes if note not in said)],
        files=Export.of_rows(
            ("Input", "File", "SHA-256 begins"), [(*file[:2], file[2][:16]) for file in fingerprints(described)]
        ),
        file_notes=[f"{file.name}: {' '.join(file.notes)}" for file in files],
        pages=pages | {heading: page for heading, page in shown.items() if heading not in pages},
    )
