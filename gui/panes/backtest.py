"""The Backtest pane: the contract run to its end under each strategy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtWidgets import QWidget

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.files.exports.trials import profits_export, trades_export
from engine.jobs.hedging.backtest import HEDGE_KEYS, Backtest, Outcome, backtesting, one_path
from engine.scenario.scenario import Scenario
from gui.editors.form import Form
from gui.editors.model import ModelEditor
from gui.pages.page import VALUATION, Command, Download, Page, Pane, View
from gui.panes.stress import STRATEGIES
from gui.state.document import Document
from gui.widgets.chart import Axis, Chart, Kind, series
from resources import SAMPLES

_LEGS = (0, 2, 4, 8, 12, 20)  # the sizes of strip that the Legs view compares
_BINS = 51  # of a histogram: a few pixels each where four charts share the pane
_ASSUMED = tuple(
    f"backtest.{name}" for name in ("fixed_vol", "start", "start_months", "atm_ratio", "skew", "dividend_yield", "rate")
)
_OF_SWAPS = ("backtest.swap_days", "backtest.delta_swap_days", "backtest.swap_cost")
_SIMULATED = ("backtest.paths", "simulation.seed")
_PROFIT = "Final profit (money today)"


def _rounded(money: float) -> float:
    return float(f"{money:.4g}")


def _table(first: str, outcomes: dict[str, Outcome], result: Backtest) -> Export:
    """A row for each outcome, named in a column headed `first`. A single path has no statistics."""
    if result.wanted == 1:
        profits = [(name, _rounded(each.mean), _rounded(each.mean_cost)) for name, each in outcomes.items()]
        return Export.of_rows((first, "Profit", "Costs"), profits)
    rows = []
    for name, outcome in outcomes.items():
        figures = (outcome.mean, outcome.std, outcome.cvar_99, outcome.mean_cost)
        residual = result.risk_left(outcome)
        rows.append((name, *map(_rounded, figures), "" if residual is None else f"{residual:.2%}"))
    return Export.of_rows((first, "Mean", "Standard deviation", "99% shortfall", "Costs", "Residual risk"), rows)


def _notes(result: Backtest) -> list[str]:
    count = f"{result.paths:,}"
    if result.paths < result.wanted:
        count += f" of {result.wanted:,}"
    paths = "paths, each" if result.wanted > 1 else "path"
    premium = "its own premium, on average" if np.ptp(result.premiums) else "a premium of"
    return [f"{count} {paths} with {premium} {amount(result.premium)}.", result.risks, *result.notes]


def _binned(outcomes: dict[str, Outcome]) -> tuple[Axis, Floats, dict[str, Floats]]:
    """Histograms of profit on common bins: the axis, the bins' edges, and each outcome's share of paths in each bin.

    The outer bins also take the thousandth of the paths beyond them.
    """
    ends = np.array([np.quantile(each.profits, [0.001, 0.999]) for each in outcomes.values()])
    low, high = ends.min(), ends.max()
    width = (high - low) / (_BINS - 2) or 1e-3 * abs(high) or 1.0  # never zero, even if all profits are equal
    edges = width * (np.round(low / width) - 0.5 + np.arange(_BINS + 1))  # no profit is the middle of a bin
    counts = {name: np.histogram(np.clip(each.profits, low, high), edges)[0] for name, each in outcomes.items()}
    axis = Axis(_PROFIT, limits=(edges[0], edges[-1]))
    return axis, edges, {name: each / each.sum() for name, each in counts.items()}


def _histograms(outcomes: dict[str, Outcome]) -> list[Chart]:
    x, edges, shares = _binned(outcomes)
    y = Axis("Paths", "percent", (0, max(float(each.max()) for each in shares.values())))
    charts = []
    for name, outcome in outcomes.items():
        drawn = [
            series("bars", "Paths", (edges[1:] + edges[:-1]) / 2, shares[name], name, in_legend=False),
            series("marker", "99% shortfall", -outcome.cvar_99, None, "gap"),
        ]
        charts.append(Chart(STRATEGIES[name], x, y, drawn))
    return charts


def _overlaid(title: str, outcomes: dict[str, Outcome]) -> Chart:
    x, edges, shares = _binned(outcomes)
    steps = edges.repeat(2)[1:-1]
    drawn = [series("area", STRATEGIES[name], steps, each.repeat(2), name) for name, each in shares.items()]
    return Chart(title, x, Axis("Paths", "percent"), drawn)


def _by_start(starts: Any, outcomes: dict[str, Outcome]) -> Chart:
    years = 1970 + starts.astype(float) / 365.25
    kind: Kind = "line" if len(years) > 1 else "points"
    drawn = [series(kind, STRATEGIES[name], years, each.profits, name) for name, each in outcomes.items()]
    return Chart(
        "By start date", Axis("Start", "year", (years[0] - 1, years[-1] + 1)), Axis("Final profit (money)"), drawn
    )


def _distribution(result: Backtest) -> Page:
    outcomes = result.strategies
    if result.starts is None:
        hedged = {name: each for name, each in outcomes.items() if name != "unhedged"}
        charts = [*_histograms(outcomes), _overlaid("Enlarged", hedged)]
    else:
        charts = [_by_start(result.starts, outcomes)]
        if result.wanted > 1:
            spread = _overlaid("All starts", outcomes)
            charts.append(replace(spread, x=replace(spread.x, title="Final profit (money)")))
    return Page(
        charts=charts,
        across=2 if result.starts is None else 1,
        table=_table("Strategy", {STRATEGIES[name]: each for name, each in outcomes.items()}, result),
        table_at="below",
        notes=_notes(result),
        downloads=[Download("Export CSV", "backtest.csv", lambda: profits_export(result))],
    )


def distribution(scenario: Scenario, _: int) -> Iterator[Page]:
    return map(_distribution, backtesting(scenario))


def path_in_detail(scenario: Scenario, _: int) -> Page:
    path = one_path(scenario)
    x = Axis("Years")
    profits = [series("line", STRATEGIES[name], path.dates, marks, name) for name, marks in path.marks.items()]
    trades = trades_export(path)
    money = Axis("Money today" if path.start is None else "Money")
    start = "" if path.start is None else f", from {path.start}"
    key = f"Path {path.number:,}{start}. Quantities are lots bought; the strike of a future or forward is its level."
    if "strip_swaps" in path.marks:
        key += " Swaps give their notional and fixed rate, and last until the next resize."
    return Page(
        charts=[
            Chart("Index", x, Axis("Points"), [series("thin", "Close", path.years, path.index, "index")]),
            Chart("Fund", x, Axis("Money"), [series("thin", "After withdrawals", path.years, path.fund, "fund")]),
            Chart("Profit so far", x, money, [profits[0], *(replace(each, in_legend=False) for each in profits[1:])]),
            Chart("Hedged", x, money, profits[1:]),
        ],
        across=2,
        table=Export({name.capitalize(): column for name, column in trades.columns.items()}),
        table_at="below",
        notes=[key, *path.notes],
        downloads=[Download("Export CSV", "trades.csv", lambda: trades)],
    )


def by_legs(scenario: Scenario, _: int) -> Iterator[Page]:
    return map(_by_legs, backtesting(scenario, _LEGS))


def _by_legs(result: Backtest) -> Page:
    counts = list(result.by_legs)
    risks = [outcome.std for outcome in result.by_legs.values()]
    costs = [outcome.mean_cost for outcome in result.by_legs.values()]
    delta = result.strategies["delta"]
    risk = Axis("Standard deviation (money)")
    by_count = [
        series("line", "Strip", counts, risks, "strip"),
        series("points", "Strip", counts, risks, "strip", in_legend=False),
    ]
    by_cost = [
        series("points", f"{count} legs", cost, std, count / counts[-1])
        for count, cost, std in zip(counts, costs, risks, strict=True)
    ]
    strips = {f"{count} legs": outcome for count, outcome in result.by_legs.items()}
    table = _table("Hedge", strips | {STRATEGIES["delta"]: delta}, result)
    notes = _notes(result)
    if not any(costs):
        notes.insert(0, "Set the futures and option costs to see what each hedge pays for its risk.")
    return Page(
        charts=[
            Chart(
                "Risk by legs",
                Axis("Options in each strip"),
                risk,
                [*by_count, series("dashes", "Delta hedge", counts, delta.std, "delta")],
            ),
            Chart(
                "Risk against cost",
                Axis("Mean trading costs (money)"),
                risk,
                [
                    series("thin", "Strip", costs, risks, "guide", in_legend=False),
                    *by_cost,
                    series("points", "Delta hedge", delta.mean_cost, delta.std, "delta"),
                ],
            ),
        ],
        across=2,
        table=table,
        table_at="below",
        notes=notes,
        downloads=[Download("Export CSV", "risk-by-legs.csv", lambda: table)],
    )


def _sample_history(scenario: Scenario) -> tuple[dict[str, Any], str]:
    files = {
        "backtest.history": "synthetic-index.csv",
        "backtest.vol_history": "synthetic-volatility.csv",
        "backtest.curve_history": "synthetic-curves.csv",
    }
    values: dict[str, Any] = {key: str(SAMPLES / name) for key, name in files.items()}
    return values | {f"{key}_hints": {} for key in files}, "The replay uses twelve years of synthetic history."


class _Settings(Form):
    """A replay's settings show once it has a file, and a simulation's until then."""

    def applies(self, path: str) -> bool:
        settings = self.document.scenario.backtest
        replaying = settings.history is not None
        if path in _OF_SWAPS:
            return replaying and settings.curve_history is not None
        if path == "backtest.rate":
            return replaying and settings.curve_history is None
        if path == "backtest.start_months":
            return replaying and settings.start is None
        if path == "backtest.atm_ratio":
            return replaying and settings.fixed_vol is None
        if path in _ASSUMED:
            return replaying
        if path == "simulation.seed" and self.document.scenario.value_at("contract.basis_vol"):
            return True  # the basis is simulated even in a replay
        return path not in _SIMULATED or not replaying


class _GeneratorEditor(ModelEditor):
    """The scenario generator: the model that moves the market and prices the options. A replay has none."""

    def __init__(self, document: Document) -> None:
        super().__init__(document, "backtest.world", "Generator", absent="The hedger's model")
        document.changed.connect(self._hide_in_replay)
        self._hide_in_replay()

    def _hide_in_replay(self) -> None:
        replaying = self.document.scenario.backtest.history is not None
        if replaying or self.parentWidget() is not None:  # shown without a parent, it would be a window
            self.setHidden(replaying)


def _editors(document: Document) -> list[QWidget]:
    trading = ("years", "futures_cost", "option_cost", "swap_cost")
    files = ("history", "vol_history", "curve_history")
    return [
        _Settings(document, "Strip", ["hedge.max_legs", "backtest.top_up_days", "backtest.swap_days"]),
        _Settings(document, "Delta hedge", ["backtest.rebalance_days", "backtest.delta_swap_days"]),
        _Settings(document, "Both", [f"backtest.{name}" for name in trading]),
        _GeneratorEditor(document),
        _Settings(document, "", _SIMULATED),
        _Settings(document, "Or replay history", [*(f"backtest.{name}" for name in files), *_ASSUMED]),
    ]


_USES = (*VALUATION, *(f"hedge.{key}" for key in HEDGE_KEYS), "simulation.seed", "backtest")
PANE = Pane(
    "Backtest",
    {
        "Distribution": View(distribution, _USES, slow=True),
        "One path": View(path_in_detail, _USES, ("backtest.path",), slow=True),
        "Legs": View(by_legs, _USES, slow=True),
    },
    commands=(Command("Sample history", "Replay the synthetic history that comes with the product.", _sample_history),),
    editors=_editors,
)
