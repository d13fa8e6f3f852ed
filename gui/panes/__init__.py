"""The panes. A pane turns a scenario into pages, on a worker thread and without widgets.

A file's `PANE` shows a contract, and its `BOOK_PANE` a book.
"""

from importlib import import_module

from engine.base.errors import NotApplicable
from engine.jobs.subjects import SubjectName, subject_named
from engine.scenario.scenario import Scenario
from gui.pages.page import BOOK_VALUATION, Page, Pane, View

# By title, in the order of the tabs. Each is imported when it is first wanted, to keep its engine out of start-up.
FILES: dict[str, dict[SubjectName, str]] = {
    "Hedge": {"contract": "hedge", "book": "book_hedge"},
    "Weights": {"contract": "weights"},
    "Vega & volga": {"contract": "volga"},
    "Monte Carlo": {"contract": "monte_carlo"},
    "Models": {"contract": "models"},
    "Market": {"contract": "market", "book": "market"},
    "Stress": {"contract": "stress", "book": "stress"},
    "Backtest": {"contract": "backtest"},
    "Book": {"book": "book"},
    "Cash flows": {"contract": "cash_flows", "book": "cash_flows"},
    "Attribution": {"contract": "attribution", "book": "attribution"},
}
TITLES = tuple(FILES)

# Saved scenarios and settings name a pane and a view by title, so a title that was ever released must keep working.
_RENAMED_PANES: dict[str | None, str] = {"Explain": "Attribution"}
_RENAMED_VIEWS: dict[str | None, str] = {"Risk left": "Residual risk"}
_MOVED_FROM_BOOK: dict[str | None, tuple[str, str]] = {
    "Order": ("Hedge", "Listed order"),
    "Exposure": ("Hedge", "Holding"),
    "Residual risk": ("Hedge", "Residual risk"),
    "Cash flows": ("Cash flows", "By year"),
}
_SUBJECTS_OF_VIEWS: dict[str | None, SubjectName] = {
    "Book": "book",
    "Contract": "contract",
    "Put strip": "contract",
    "Holder's choices": "contract",
}


def place_of(title: str | None, view: str | None) -> tuple[str | None, str | None, SubjectName | None]:
    """Today's titles for a pane and a view that may have been saved under earlier ones, and any subject they imply."""
    title = _RENAMED_PANES.get(title, title)
    view = _RENAMED_VIEWS.get(view, view)
    if title == "Book" and view in _MOVED_FROM_BOOK:
        return *_MOVED_FROM_BOOK[view], "book"
    subjects = list(FILES.get(title or "", ()))
    return title, view, subjects[0] if len(subjects) == 1 else _SUBJECTS_OF_VIEWS.get(view)


def _needs_a_contract(scenario: Scenario, _: int) -> Page:
    raise NotApplicable("This pane shows one contract, and the switch is on Book. Any policy can be opened as one.")


def _needs_the_book(scenario: Scenario, _: int) -> Page:
    subject_named("book").valuation_date(scenario)  # which says so, if there is no book
    raise NotApplicable("This pane shows the book's policies, and the switch is on Contract.")


def pane_called(title: str, subject: SubjectName = "contract") -> Pane:
    """A subject's pane. Where only the other subject has one, a pane that says so."""
    if subject not in FILES[title]:
        refusal = _needs_a_contract if subject == "book" else _needs_the_book
        return Pane(title, {"": View(refusal, ("contract", *BOOK_VALUATION))})  # what it offers depends on these
    file = import_module(f"{__name__}.{FILES[title][subject]}")
    pane: Pane = file.BOOK_PANE if subject == "book" else file.PANE
    return pane
