"""The Weights pane: the strip's density at every date, and the return that drives it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.jobs.hedging.weights import Density, Weights, all_weights, returns, weights
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Download, Page, Pane, Slider, View
from gui.panes.hedge import holding_table
from gui.widgets.chart import Axis, Chart, Series, series

_SHADES = 6  # of colour for the dates: as many as a legend can tell apart
_LINEAR_PERIODS = 12  # beyond this the strikes span too many scales for a linear axis


def _shown(found: Weights) -> Weights:
    """The weights as they are drawn: as notionals, beyond the paper's contracts.

    There, many cheap puts on a nearly empty fund would hide the rest.
    """
    if found.plain:
        return found
    chosen, *densities = (each._replace(puts=each.puts * each.strikes) for each in (found.chosen, *found.densities))
    return replace(found, chosen=chosen, densities=tuple(densities))


def _joined(densities: Sequence[Density], stride: int) -> tuple[Floats, Floats]:
    """Every `stride`-th strike and weight of several densities as one curve, with a NaN after each to lift the pen."""
    strikes = np.concatenate([np.append(each.strikes[::stride], np.nan) for each in densities])
    puts = np.concatenate([np.append(each.puts[::stride], np.nan) for each in densities])
    return strikes, puts


def _every_date(found: Weights, unit: str) -> Chart:
    chosen = found.chosen
    many = found.periods > _LINEAR_PERIODS
    logarithmic = many and chosen.withdrawal >= 0
    stride = 1
    if many:  # fewer points draw faster, and a plain contract's densities are smooth enough to spare more
        stride = 5 if found.plain else 2
    curves = []
    groups = np.array_split(np.arange(len(found.densities)), min(_SHADES, len(found.densities)))
    for shade, rows in enumerate(groups):
        group = [found.densities[row] for row in rows]
        x, y = _joined(group, stride)
        name = f"Period {group[0].period}"
        if len(group) > 1:
            name += f"–{group[-1].period}"
        if np.isfinite(x).any():
            curves.append(series("thin", name, x, x * y if logarithmic else y, shade / max(len(groups) - 1, 1)))
    heights = chosen.puts * chosen.strikes if logarithmic else chosen.puts
    curves.append(series("line", "Chosen", chosen.strikes, heights, "value"))
    if logarithmic:
        return Chart("All dates", Axis("Strike (fund money, log scale)", "log"), Axis(f"{unit} per log strike"), curves)
    x_axis = Axis("Strike (fund money)", limits=(0, _reach(found.densities)))
    return Chart("All dates", x_axis, Axis(f"{unit} per strike"), curves)


def _reach(densities: Sequence[Density]) -> float:
    """The strike at which an axis ends: a little past the last where a density is above 1% of its peak."""
    ends = [1.5 * abs(each.withdrawal) for each in densities]
    for _, strikes, puts, _ in densities[:_LINEAR_PERIODS]:
        ends += strikes[np.abs(puts) > 0.01 * np.abs(puts).max(initial=0)][-1:].tolist()
    return 1.08 * max(ends) or 1.0


def _masses_name(sizes: Sequence[float], kind: str) -> str:
    """The legend's entry for point masses of puts or of calls. It has space for four weights."""
    digits = 3 if len(sizes) < 3 else 2
    listed = ", ".join(amount(size, digits) for size in sizes[:4])
    if len(sizes) > 4:
        listed += ", …"
    masses = "masses" if len(sizes) > 1 else "mass"
    return f"Point {masses} of {listed} {kind}s"


def _one_date(found: Weights, unit: str) -> Chart:
    """The chosen date's density, with its point masses as stems that are scaled to the density's height."""
    chosen = found.chosen
    masses = found.masses
    height = float(np.abs(chosen.puts).max(initial=0))
    scale = height / max(abs(mass.weight) for mass in masses) if height and masses else 1.0
    drawn: list[Series] = [series("area", "Density", chosen.strikes, chosen.puts, "put")]
    for kind, colour in (("put", "point-mass"), ("call", "call")):
        if group := [mass for mass in masses if mass.instrument == kind]:
            name = _masses_name([mass.weight for mass in group], kind)
            drawn.append(series("stems", name, [m.strike for m in group], [m.weight * scale for m in group], colour))
    ends = [_reach([chosen]), *(1.08 * mass.strike for mass in masses)]
    if not _has_short_puts(found):
        drawn.append(series("marker", "Mean strike", found.mean_strike, None, "guide"))
        ends.append(1.1 * np.nan_to_num(found.mean_strike))
    x = Axis("Strike (fund money)", limits=(0, max(ends)))
    return Chart("The chosen date", x, Axis(f"{unit} per strike" if height else "Puts"), drawn)


def _has_short_puts(found: Weights) -> bool:
    """Whether short puts are over 5% of the long ones. Weights of both signs have no mean strike to speak of."""
    puts = found.holding.weights[np.array(found.holding.instruments, dtype=str) == "put"]
    return bool(-puts[puts < 0].sum() > 0.05 * puts[puts > 0].sum())


def densities(scenario: Scenario, position: int) -> Page:
    found = weights(scenario, position)
    holding = found.holding
    kinds = np.array(holding.instruments, dtype=str)
    figures = {"Puts in all": amount(round(float(holding.weights[kinds == "put"].sum()), 6))}
    figures["Mean strike"] = "none: some puts are short" if _has_short_puts(found) else amount(found.mean_strike)
    for name, kind in (("Calls", "call"), ("Cash", "cash")):
        if kind in holding.instruments:
            figures[name] = amount(float(holding.weights[kinds == kind].sum()))
    notes = ["A point mass is not a density: its stem shows its place, and the legend its weight.", *found.notes]
    if not found.plain:
        notes.append("A notional is a weight times its strike.")
    shown = _shown(found)
    unit = "Puts" if found.plain else "Notional"
    return Page(
        charts=[_every_date(shown, unit), _one_date(shown, unit)],
        table=holding_table(holding),
        figures=figures,
        notes=notes,
        downloads=[Download("Export all dates", "weights.csv", partial(all_weights, scenario))],
        slider=Slider("Date", found.periods - 1, f"Period {found.chosen.period}, expiring in {found.expiry:.2f} years"),
    )


def adjoint(scenario: Scenario, _: int) -> Page:
    found = returns(scenario)
    curves = [
        series("area", "Return", found.logs, found.density, "direct"),
        series("line", "Reverse Γ-adjoint", found.logs, found.adjoint, "dual"),
    ]
    notes = [
        "Under a Lévy model the weights are the law of a fund that is paid the withdrawals and earns "
        "the adjoint return. A left skew becomes a right one."
    ]
    if not found.drives_the_weights:
        notes.append(
            "That holds for the paper's contracts, on the index itself. This contract's weights are not such a law."
        )
    chart = Chart("One period's log return", Axis("Log return", "percent"), Axis("Density"), curves)
    return Page(charts=[chart], notes=notes)


PANE = Pane(
    "Weights",
    {
        "Densities": View(densities, (*VALUATION, "hedge.buckets"), ("hedge.buckets",)),
        "Return and adjoint": View(adjoint, VALUATION),
    },
)
