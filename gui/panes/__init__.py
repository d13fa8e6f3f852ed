"""The panes, one file each. A pane turns a scenario into pages, on a worker thread and without widgets."""

from importlib import import_module

from gui.pages.page import Pane

# By title, in the order of the tabs. Each is imported when it is first wanted, to keep its engine out of start-up.
FILES = {
    "Hedge": "hedge",
    "Weights": "weights",
    "Vega & volga": "volga",
    "Monte Carlo": "monte_carlo",
    "Models": "models",
    "Market": "market",
    "Stress": "stress",
    "Backtest": "backtest",
    "Book": "book",
    "Cash flows": "cash_flows",
    "Attribution": "attribution",
}
TITLES = tuple(FILES)

# Saved scenarios and settings name a pane and a view by title, so a title that was ever released must keep working.
_RENAMED_PANES: dict[str | None, str] = {"Explain": "Attribution"}
_RENAMED_VIEWS: dict[str | None, str] = {"Risk left": "Residual risk"}


def current_titles(pane: str | None, view: str | None) -> tuple[str | None, str | None]:
    """Today's titles for a pane and a view that may have been saved under earlier ones."""
    return _RENAMED_PANES.get(pane, pane), _RENAMED_VIEWS.get(view, view)


def pane_called(title: str) -> Pane:
    pane: Pane = import_module(f"{__name__}.{FILES[title]}").PANE
    return pane
