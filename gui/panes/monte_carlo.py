"""The Monte Carlo pane: the recursion checked by simulation."""

import math
import time
from collections.abc import Iterator

import numpy as np

from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.jobs.studies import monte_carlo as jobs
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Page, Pane, View
from gui.widgets.chart import Axis, Chart, Series, series

_NAMES = {"direct": "Direct", "dual": "Adjoint fund", "recursion": "Recursion"}
_BAND = 1.96  # standard errors in half of a 95% interval
_FRAME_SECONDS = 0.12  # between redraws of a running simulation; more would take time from the simulation itself
_SHOWN_PATHS = 12  # as many as the eye can follow on one chart
_NO_NOISE = 1e-7  # of the value: a smaller standard error is rounding, and a distance in such errors means nothing


def _convergence_page(found: jobs.Convergence, paths: int) -> Page:
    bands: list[Series] = []
    lines: list[Series] = []
    rows = []
    exact = found.recursion
    for route, run in found.runs.items():
        name = _NAMES[route]
        counts, values, errors = np.array(run).T
        half_width = _BAND * errors
        bands.append(series("band", f"{name}, 95%", counts, values + half_width, route, low=values - half_width))
        lines.append(series("line", name, counts, values, route))
        errors_off = math.nan
        if exact is not None and errors[-1] > _NO_NOISE * exact:
            errors_off = (values[-1] - exact) / errors[-1]
        rows.append((name, values[-1], errors[-1], counts[-1], round(errors_off, 2)))
    if exact is not None:
        lines.append(series("dashes", "Recursion", [100, paths], exact, "recursion"))
        rows.append(("Recursion", exact, math.nan, math.nan, math.nan))
    x = Axis("Paths (log scale)", "log", (min(250, paths / 2), paths))
    return Page(
        charts=[Chart("Convergence", x, Axis("Value (money)"), bands + lines)],
        table=Export.of_rows(("Method", "Value", "Standard error", "Paths", "Errors from the recursion"), rows),
        table_at="below",
        notes=list(found.notes),
    )


def convergence(scenario: Scenario, _: int) -> Iterator[Page]:
    shown = 0.0
    for found in jobs.convergence(scenario):
        if found.finished or time.monotonic() - shown > _FRAME_SECONDS:
            shown = time.monotonic()
            yield _convergence_page(found, scenario.simulation.paths)


def by_moneyness(scenario: Scenario, _: int) -> Iterator[Page]:
    for found in jobs.by_moneyness(scenario):
        drawn = []
        rows = []
        for years, method, ratios, values, errors, seconds in found.curves:
            number = found.terms.index(years)
            term = f"{years:.3g} years"
            name = _NAMES[method]
            if method == "recursion":
                shade = number / max(len(found.terms) - 1, 1)
                drawn.append(series("line", f"{name}, {term}", ratios, values, shade))
            elif number == 0:  # a simulation has one colour for all terms, and so one entry in the legend
                drawn.append(series("points", name, ratios, values, method))
            else:
                drawn.append(series("points", f"{name}, {term}", ratios, values, method, in_legend=False))
            rows.append((term, name, len(errors), float(f"{errors.max():.3g}"), float(f"{seconds:.2g}")))
        drawn.sort(key=lambda each: each.kind)  # the lines first, so that the points lie on top
        title = "Value by maturity" if len(found.terms) > 1 else "Value"
        yield Page(
            charts=[Chart(title, Axis(found.ratio_title, "percent"), Axis("Value (money)"), drawn)],
            table=Export.of_rows(("Maturity", "Method", "Funds", "Largest error", "Seconds"), rows),
            notes=list(found.notes),
        )


def sample_paths(scenario: Scenario, _: int) -> Page:
    found = jobs.sample_paths(scenario, _SHOWN_PATHS)
    funds = found.funds
    paid = found.claims > 0
    dry = np.asarray(paid.any(axis=1))
    times = np.broadcast_to(found.times, funds.shape)

    def lines(name: str, which: np.ndarray, colour: str) -> Series:
        """The chosen paths as one series, with a NaN after each to lift the pen."""
        x, y = (np.pad(part[which], ((0, 0), (0, 1)), constant_values=np.nan).ravel() for part in (times, funds))
        return series("thin", name, x, y, colour)

    drawn = [lines("Lasts", ~dry, "guide"), lines("Runs dry", dry, "fund")]
    drawn.append(series("points", "The guarantor pays", times[paid], 0.0, "payment"))
    payments = series("bars", "Summed over these paths", found.times, found.claims.sum(axis=0), "payment")
    x = Axis("Years", limits=(0, 1.02 * found.times[-1]))
    # One lucky path must not flatten those that run dry.
    top = float(min(np.nanmax(funds), 3 * max(funds[0, 0], found.guaranteed)))
    return Page(
        charts=[
            Chart("Fund after each withdrawal", x, Axis("Money", limits=(0, top)), drawn),
            Chart("The guarantor's payments", x, Axis("Money"), [payments]),
        ],
        notes=[
            f"The guarantor pays on {dry.sum()} of these {_SHOWN_PATHS} paths. Change the seed for others.",
            *found.notes,
        ],
    )


def limit(scenario: Scenario, _: int) -> Iterator[Page]:
    for found in jobs.towards_continuous(scenario):
        counts = found.counts[: len(found.values)]
        values = [value for value, _ in found.values]
        ends = 0.9 * found.counts[0], 1.5 * found.counts[-1]
        drawn = [series("line", "Discrete", counts, values, "recursion")]
        drawn.append(series("points", "Discrete", counts, values, "recursion", in_legend=False))
        rows = [
            (f"{count} a year", value, float(f"{error:.2g}"))
            for count, (value, error) in zip(counts, found.values, strict=True)
        ]
        if found.limit is not None:
            value, error = found.limit
            route = "dual" if found.by_adjoint else "direct"
            name = "Call on the adjoint fund" if found.by_adjoint else "Nearly continuous, simulated"
            half = _BAND * error
            band = series("band", f"95% band, ± {amount(half, 3)}", ends, value + half, route, low=[value - half] * 2)
            drawn = [band, series("dashes", name, ends, value, route), *drawn]
            rows.append((name, value, float(f"{error:.3g}")))
        x = Axis("Dates a year (log scale)", "log", ends)
        yield Page(
            charts=[Chart("As payments become more frequent", x, Axis("Value (money)"), drawn)],
            table=Export.of_rows(("Dates", "Value", "Error"), rows),
            notes=["The same money is paid over the same term, in ever smaller parts.", *found.notes],
        )


_USES = (*VALUATION, "simulation")
_CONTROLS = ("simulation.paths", "simulation.seed")
PANE = Pane(
    "Monte Carlo",
    {
        "Convergence": View(convergence, _USES, _CONTROLS, slow=True),
        "Moneyness": View(by_moneyness, _USES, _CONTROLS, slow=True),
        "Sample paths": View(sample_paths, _USES, ("simulation.seed",)),
        "Continuous limit": View(limit, _USES, _CONTROLS, slow=True),
    },
)
