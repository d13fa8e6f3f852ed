"""The Models pane: the scenario's model beside any others. Each appears as it finishes."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from engine.base.arrays import Floats
from engine.files.exports.table import Export
from engine.jobs.studies import comparison, model_studies
from engine.jobs.studies.comparison import Entry, Summary
from engine.models import MODELS
from engine.models.base import Model
from engine.scenario.scenario import Scenario
from gui.editors.model import ModelTicks
from gui.pages.page import VALUATION, Download, Page, Pane, View
from gui.panes.volga import PER_POINT_SQUARED, POINT, moneyness_axis, volga_regions
from gui.widgets.chart import Axis, Chart, Series, series, short
from gui.widgets.columns import grouped_bars

_SHOWN_IN_PERCENT = {"Delta": 1, "Gamma": 3, "Hedge gap": 1}  # and their decimals
_TIPS = {
    "Values": "The lowest and the highest.",
    "Apart by": "The highest value less the lowest, as a share of the base's.",
    "Deltas": "The lowest and the highest.",
    "Hedge gap": "Buy another model's strip while the base is right. This is the largest share of the index risk at "
    "the next withdrawal that is then left. It counts no other risk.",
}
_UNITS = "Greeks are the claims', scaled as in the headline. The misfit to the chain is in volatility points."
_SECOND_PEAK = (
    "Where volatility depends on the index, the strip has a second peak near the level at which volatility is least: "
    "it hedges the guarantee's vega too."
)


def model_colour(model: Model) -> int:
    return list(MODELS).index(model.kind)


def _curve(entry: Entry, x: Floats, y: Floats) -> Series:
    return series("dashes" if entry.twin else "line", entry.name, x, y, model_colour(entry.model))


def _download(name: str, table: Export) -> list[Download]:
    return [Download("Export", name, lambda: table)]


def _row(entry: Entry, found: Summary) -> dict[str, Any]:
    valuation = found.valuation
    greeks = {
        "Delta": valuation.delta,
        "Gamma": valuation.gamma * found.fund * 0.01,  # for a rise of 1% in the fund
        "Vega": found.vega * POINT,
        "Net volga": found.net_volga * POINT**2,
        "Rho": found.rho * POINT,
    }
    return {
        "Model": entry.name,
        "Value": valuation.value,
        "Error": float(f"{valuation.error_estimate:.2g}"),
        **{name: float(f"{figure:.4g}") for name, figure in greeks.items()},
        "Misfit": round(found.misfit / POINT, 2),
        "Seconds": round(found.seconds, 3),
        "Hedge gap": round(found.hedge_gap, 4),
    }


def _shown(table: Export) -> Export:
    columns = {name: column for name, column in table.columns.items() if name != "Seconds"}
    for name, decimals in _SHOWN_IN_PERCENT.items():
        columns[name] = [None if math.isnan(share) else f"{share:.{decimals}%}" for share in columns[name]]
    return Export(columns)


def _spreads(found: Sequence[tuple[Entry, Summary]]) -> dict[str, str]:
    """How far apart the models are. The base comes first in `found`."""
    values = [summary.valuation.value for _, summary in found]
    deltas = [summary.valuation.delta for _, summary in found]
    figures = {
        "Values": f"{short(min(values), 3)} to {short(max(values), 3)}",
        "Apart by": f"{(max(values) - min(values)) / values[0]:.1%}" if values[0] else "–",
        "Deltas": f"{100 * min(deltas):.1f} to {max(deltas):.1%}",
    }
    if gaps := [one.hedge_gap for _, one in found[1:] if not math.isnan(one.hedge_gap)]:
        figures["Hedge gap"] = f"up to {max(gaps):.1%}"
    return figures


def _differences(found: Sequence[tuple[Entry, Summary]]) -> Chart:
    """Each other model's value, delta and vega, as a relative difference from the base's."""
    (first, base), *others = found

    def against(size: Callable[[Summary], float]) -> list[float]:
        return [round(size(one) / size(base) - 1, 3) if size(base) else math.nan for _, one in others] or [math.nan]

    groups = {
        "Value": (against(lambda one: one.valuation.value), "guarantee"),
        "Delta": (against(lambda one: one.valuation.delta), "delta"),
        "Vega": (against(lambda one: one.vega), "vega"),
    }
    names = [entry.name for entry, _ in others] or [""]
    return grouped_bars(f"Against {first.name}", names, Axis("Larger by", "percent"), groups, x_title="Model")


def values(scenario: Scenario, _: int) -> Iterator[Page]:
    for compared in comparison.summaries(scenario):
        found = compared.found
        rows = [_row(*pair) for pair in found]
        table = Export({name: [row[name] for row in rows] for name in rows[0]})
        notes = [note for _, summary in found for note in summary.notes]
        notes.append(_UNITS)
        if compared.count == 1:
            notes.insert(0, "Tick models to compare them, or use Fit all in Market.")
        yield Page(
            charts=next(by_moneyness(scenario, 0)).charts if compared.count == 1 else [_differences(found)],
            table=_shown(table),
            table_at="below",
            figures=_spreads(found) if compared.count > 1 else {},
            tips=_TIPS,
            notes=notes,
            warnings=[*compared.warnings, *(doubt for _, one in found for doubt in one.doubts)],
            downloads=_download("models.csv", table),
        )


def by_moneyness(scenario: Scenario, _: int) -> Iterator[Page]:
    for compared in comparison.value_curves(scenario):
        first, base = compared.found[0]
        x, marker = moneyness_axis(base.axis)
        ratios = base.axis.ratios
        curves = [_curve(entry, ratios, one.values) for entry, one in compared.found]
        differences = [_curve(entry, ratios, one.values - base.values) for entry, one in compared.found[1:]]
        zero = series("thin", "Base", ratios, 0.0, "guide", in_legend=False)
        charts = [Chart("Value", x, Axis("Money"), [*curves, marker])]
        if compared.count > 1:
            charts.append(Chart(f"Less {first.name}", x, Axis("Money"), [zero, *differences, marker]))
        yield Page(charts=charts, warnings=list(compared.warnings))


def strips_and_smiles(scenario: Scenario, _: int) -> Iterator[Page]:
    for compared in comparison.strips_and_smiles(scenario):
        strips = [_curve(entry, *one.strip) for entry, one in compared.found if one.strip]
        smiles = [_curve(entry, one.strikes, one.vols) for entry, one in compared.found]
        # The axis ends where every density has fallen below 2% of its peak, and is too low to see.
        reach = max((one.x[one.y > 0.02 * one.y.max(initial=0)].max(initial=0) for one in strips), default=0)
        strikes = Axis("Strike (fund money)", limits=(0, reach) if reach else None)
        moneyness = Axis("Strike over forward", "percent")
        vols = Axis("Implied volatility", "percent")
        models = [entry.model for entry, _ in compared.found]
        volatility_moves = any(model.has_random_variance or model.depends_on_index_level for model in models)
        without = [
            f"{entry.name} has no strip: with random rates puts do not replicate the guarantee."
            for entry, one in compared.found
            if not one.strip
        ]
        yield Page(
            charts=[
                Chart("Today's strip", strikes, Axis("Puts per strike"), strips),
                Chart("Smile at the next withdrawal", moneyness, vols, smiles),
            ],
            notes=[_SECOND_PEAK] if volatility_moves else [],
            warnings=[*compared.warnings, *without],
        )


def heston_and_volga(scenario: Scenario, _: int) -> Iterator[Page]:
    for study in model_studies.heston_and_volga(scenario):
        x, marker = moneyness_axis(study.flat.axis)
        ratios = study.flat.axis.ratios
        regions = volga_regions(study.flat)
        volga = series("line", "Net volga", ratios, study.flat.net_volga * POINT**2, "net-volga")
        charts = [
            Chart("Black-Scholes at the variance swap volatility", x, PER_POINT_SQUARED, [*regions, volga, marker])
        ]
        for other, excess in study.excesses:
            difference = series("line", "Difference", ratios, excess, model_colour(other))
            charts.append(Chart(f"Heston less {other.label}", x, Axis("Money"), [*regions, difference, marker]))
        yield Page(
            charts=charts,
            notes=[
                "Where the hedger is long volga, random volatility should make the guarantee cheaper. "
                "That holds against Black-Scholes, but need not against local volatility, which has the smile already."
            ],
            warnings=list(study.warnings),
        )


def rate_volatility(scenario: Scenario, _: int) -> Iterator[Page]:
    for study in model_studies.rate_volatility(scenario):
        drawn = []
        for colour, product in enumerate(dict.fromkeys(row.product for row in study.rows)):
            rows = [row for row in study.rows if row.product == product]
            years = [row.years for row in rows]
            shares = [row.share for row in rows]
            drawn += [series("line", product, years, shares, colour)]
            drawn += [series("points", product, years, shares, colour, in_legend=False)]
        cells = [
            (
                row.product,
                row.years,
                *(round(figure, 3) for figure in (row.value, row.standard_error, row.gain)),
                round(row.gain_error, 4),
                f"{row.share:.2%}",
            )
            for row in study.rows
        ]
        names = ("Product", "Years", "Value", "Standard error", "Gain", "Its error", "Gain over value")
        table = Export.of_rows(names, cells)
        before, after = study.rate_vols
        title = f"Gain when rate volatility goes from {before:.2%} to {after:.2%}"
        x = Axis("Maturity (years)", limits=(8, 32))
        y = Axis("Share of the value", "percent")
        yield Page(
            charts=[Chart(title, x, y, drawn)],
            table=table,
            table_at="below",
            notes=[
                "Each product is at the money, with unit amounts each quarter. "
                "The put is in closed form; the others are simulated, and their gains share random numbers."
            ],
            warnings=list(study.warnings),
            downloads=_download("rate-volatility.csv", table),
        )


_USES = (*VALUATION, "compare", "simulation")
PANE = Pane(
    "Models",
    {
        "Values": View(values, _USES, ("compare.base",), slow=True),
        "Curves": View(by_moneyness, _USES, ("compare.base",), slow=True),
        "Strips and smiles": View(strips_and_smiles, _USES, slow=True),
        "Heston and volga": View(heston_and_volga, _USES, slow=True),
        "Rate volatility": View(
            rate_volatility, ("market", "model", "compare", "simulation"), ("simulation.paths",), slow=True
        ),
    },
    editors=lambda document: [ModelTicks(document)],
)
