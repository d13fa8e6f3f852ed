"""The Weights pane: the strip's density at every date, and the return that drives it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from engine.base.formats import amount
from engine.jobs.hedging.weights import Density, Weights, all_weights, returns, weights
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Download, Page, Pane, Slider, View
from gui.panes.hedge import holding_table
from gui.widgets.chart import Axis, Chart, Series, series

_SHADES = 6
_LINEAR_PERIODS = 12  # beyond this the strikes span too many scales for a linear axis


def _shown(found: Weights) -> Weights:
    """Beyond the paper's contracts, many cheap puts on a nearly empty fund would hide the rest. So draw notionals."""
    if found.plain:
        return found
    chosen, *densities = (each._replace(puts=each.puts * each.strikes) for each in (found.chosen, *found.densities))
    return replace(found, chosen=chosen, densities=tuple(densities))


def _every_date(found: Weights, unit: str) -> Chart:
    many, chosen = found.periods > _LINEAR_PERIODS, found.chosen
    logarithmic, curves = many and chosen.withdrawal >= 0, []
    groups = np.array_split(np.arange(len(found.densities)), min(_SHADES, len(found.densities)))
    for shade, rows in enumerate(groups):
        group = [found.densities[row] for row in rows]
        thinned = (
            np.array((each.strikes, each.puts))[:, :: (5 if found.plain else 2) if many else 1] for each in group
        )
        x, y = np.hstack([np.append(curve, [[np.nan]] * 2, axis=1) for curve in thinned])
        name = f"Period {group[0].period}" + (f"–{group[-1].period}" if len(group) > 1 else "")
        if np.isfinite(x).any():
            curves.append(series("thin", name, x, x * y if logarithmic else y, shade / max(len(groups) - 1, 1)))
    curves.append(
        series("line", "Chosen", chosen.strikes, chosen.puts * (chosen.strikes if logarithmic else 1), "value")
    )
    if logarithmic:
        return Chart("All dates", Axis("Strike (fund money, log scale)", "log"), Axis(f"{unit} per log strike"), curves)
    x_axis = Axis("Strike (fund money)", limits=(0, _reach(found.densities)))
    return Chart("All dates", x_axis, Axis(f"{unit} per strike"), curves)


def _reach(densities: Sequence[Density]) -> float:
    """Where they have all but died away."""
    ends = [1.5 * abs(each.withdrawal) for each in densities]
    for _, strikes, puts, _ in densities[:_LINEAR_PERIODS]:
        ends += strikes[np.abs(puts) > 0.01 * np.abs(puts).max(initial=0)][-1:].tolist()
    return 1.08 * max(ends) or 1.0


def _one_date(found: Weights, unit: str) -> Chart:
    chosen, masses = found.chosen, found.masses
    height = float(np.abs(chosen.puts).max(initial=0))
    scale = height / max(abs(mass.weight) for mass in masses) if height and masses else 1.0
    drawn: list[Series] = [series("area", "Density", chosen.strikes, chosen.puts, "put")]
    for kind, colour in (("put", "point-mass"), ("call", "call")):
        if group := [mass for mass in masses if mass.instrument == kind]:
            sizes = ", ".join(amount(mass.weight, 3 if len(group) < 3 else 2) for mass in group[:4])
            name = f"Point mass{'es' * (len(group) > 1)} of {sizes}{', …' * (len(group) > 4)} {kind}s"
            drawn.append(series("stems", name, [m.strike for m in group], [m.weight * scale for m in group], colour))
    ends = [_reach([chosen]), *(1.08 * mass.strike for mass in masses)]
    if not _has_short_puts(found):
        drawn.append(series("marker", "Mean strike", found.mean_strike, None, "guide"))
        ends.append(1.1 * np.nan_to_num(found.mean_strike))
    x = Axis("Strike (fund money)", limits=(0, max(ends)))
    return Chart("The chosen date", x, Axis(f"{unit} per strike" if height else "Puts"), drawn)


def _has_short_puts(found: Weights) -> bool:
    """Enough of them to leave the puts no mean strike to speak of."""
    puts = found.holding.weights[np.array(found.holding.instruments, dtype=str) == "put"]
    return bool(-puts[puts < 0].sum() > 0.05 * puts[puts > 0].sum())


def densities(scenario: Scenario, position: int) -> Page:
    found = weights(scenario, position)
    holding, kinds = found.holding, np.array(found.holding.instruments, dtype=str)
    figures = {"Puts in all": amount(round(float(holding.weights[kinds == "put"].sum()), 6))}
    figures["Mean strike"] = "none: some puts are short" if _has_short_puts(found) else amount(found.mean_strike)
    for name, kind in (("Calls", "call"), ("Cash", "cash")):
        if kind in holding.instruments:
            figures[name] = amount(float(holding.weights[kinds == kind].sum()))
    return Page(
        charts=[draw(_shown(found), "Puts" if found.plain else "Notional") for draw in (_every_date, _one_date)],
        table=holding_table(holding),
        figures=figures,
        notes=[
            "A point mass is not a density: its stem shows its place, and the legend its weight.",
            *found.notes,
            *["A notional is a weight times its strike."] * (not found.plain),
        ],
        downloads=[Download("Export all dates", "weights.csv", partial(all_weights, scenario))],
        slider=Slider("Date", found.periods - 1, f"Period {found.chosen.period}, expiring in {found.expiry:.2f} years"),
    )


def adjoint(scenario: Scenario, _: int) -> Page:
    found = returns(scenario)
    curves = [
        series("area", "Return", found.logs, found.density, "direct"),
        series("line", "Reverse Γ-adjoint", found.logs, found.adjoint, "dual"),
    ]
    beyond = "That holds for the paper's contracts, on the index itself. This contract's weights are not such a law."
    return Page(
        charts=[Chart("One period's log return", Axis("Log return", "percent"), Axis("Density"), curves)],
        notes=[
            "With independent returns the weights are the law of a fund that is paid the withdrawals and earns "
            "the adjoint return. A left skew becomes a right one.",
            *[beyond] * (not found.drives_the_weights),
        ],
    )


PANE = Pane(
    "Weights",
    {
        "Densities": View(densities, (*VALUATION, "hedge.buckets"), ("hedge.buckets",)),
        "Return and adjoint": View(adjoint, VALUATION),
    },
)
