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
    "Explain": "attribution",
}
TITLES = tuple(FILES)


def pane_called(title: str) -> Pane:
    pane: Pane = import_module(f"{__name__}.{FILES[title]}").PANE
    return pane
