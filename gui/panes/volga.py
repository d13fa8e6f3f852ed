"""The Vega & volga pane. Figures are for one point of volatility or of rates."""

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.files.exports.weights import swaps_export
from engine.jobs.valuation import sensitivities as jobs
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Download, Page, Pane, Slider, View
from gui.widgets.cells import aligned, fixed
from gui.widgets.chart import Axis, Chart, Series, series
from gui.widgets.columns import grouped_bars

POINT = 0.01
PER_POINT = Axis("Money per point")
PER_POINT_SQUARED = Axis("Money per point²")


def moneyness_axis(axis: jobs.FundAxis) -> tuple[Axis, Series]:
    """The axis of moneyness, and a marker at the contract's own."""
    return Axis(axis.title, "percent"), series("marker", "This contract", axis.current, None, "guide")


def volga_regions(curves: jobs.VegaCurves) -> list[Series]:
    return [
        series("shade", "Net long volga", curves.long_volga.ravel(), None, "long"),
        series("shade", "Net short volga", curves.short_volga.ravel(), None, "short"),
    ]


def _buckets(
    title: str, x_title: str, colour: str, risks: dict[str, dict[str, float]]
) -> tuple[Chart, list[tuple[object, ...]]]:
    """A bucketed sensitivity as a chart, and as a table's rows with a last one for the sum.

    `risks` has the sensitivity by term of the claims, and then of the net liability if there is one.
    """
    terms = list(risks["Claims"])
    sizes = {name: [POINT * size for size in risk.values()] for name, risk in risks.items()}
    groups = {name: (column, colour if name == "Claims" else "guarantee") for name, column in sizes.items()}
    columns = [aligned([*column, sum(column)]) for column in sizes.values()]
    rows = list(zip([*terms, "All"], *columns, strict=True))
    return grouped_bars(title, terms, PER_POINT, groups, x_title=x_title), rows


def by_term(scenario: Scenario, _: int) -> Page:
    found = jobs.risk_by_term(scenario)
    subjects = {"Claims": found.claims}
    if found.net:
        subjects["Net liability"] = found.net
    charts = []
    rows: list[tuple[object, ...]] = []
    notes = ["A key rate moves the zero curve most at its own term, and not at all at its neighbours'."]
    if found.claims.key_rates:
        key_rates = {name: risk.key_rates for name, risk in subjects.items()}
        chart, buckets = _buckets("Key rates", "Key (years)", "fund", key_rates)
        charts.append(chart)
        rows += [("Rho", *bucket) for bucket in buckets]
    if found.claims.vegas:
        vegas = {name: risk.vegas or {} for name, risk in subjects.items()}
        chart, buckets = _buckets("Vega by term", "When the volatility rises (years)", "vega", vegas)
        charts.append(chart)
        rows += [("Vega", *bucket) for bucket in buckets]
    else:
        notes.append("A model that is only simulated has no vega, and its key rates are noisy.")
    table = Export.of_rows(("Risk", "Years", *subjects), rows)
    return Page(
        charts=charts,
        table=table,
        side_digits=44,
        notes=[*notes, *found.notes],
        downloads=[Download("Export CSV", "risk-by-term.csv", lambda: table)],
    )


def by_moneyness(scenario: Scenario, _: int) -> Page:
    found = jobs.vegas_by_moneyness(scenario)
    x, marker = moneyness_axis(found.axis)
    ratios = found.axis.ratios
    regions = volga_regions(found)

    def curve(name: str, colour: str, power: int) -> Series:
        return series("line", name.replace("_", " ").capitalize(), ratios, getattr(found, name) * POINT**power, colour)

    long = " and ".join(f"{low:.0%} to {high:.0%}" for low, high in found.long_volga)
    return Page(
        charts=[
            Chart(
                "Volga",
                x,
                PER_POINT_SQUARED,
                [*regions, curve("forward_volga", "volga", 2), curve("net_volga", "net-volga", 2), marker],
            ),
            Chart("Vega", x, PER_POINT, [curve("forward_vega", "vega", 1), marker]),
            Chart("Value", x, Axis("Money"), [series("line", "Guarantee", ratios, found.values, "value"), marker]),
        ],
        across=2,
        notes=[
            "Net volga is what the guarantor holds once forward variance swaps cancel the vega. "
            + (f"In this range it is long from {long}." if long else "In this range it is nowhere long.")
        ],
    )


def by_strike(scenario: Scenario, position: int) -> Page:
    risk = jobs.weight_risk(scenario, position or None)
    last = risk.last_period
    # The axis ends soon after the density has become too low to see.
    reach = risk.strikes[risk.density > 0.005 * risk.density.max(initial=0)]
    x = Axis("Strike (fund money)", limits=(0, 1.1 * float(reach[-1])) if len(reach) else None)

    def charts(name: str, total: Floats, parts: Floats, power: int) -> list[Chart]:
        y = Axis("Per point" if power == 1 else "Per point²")
        each = [
            series("line", str(period), risk.strikes, parts[:, column] * POINT**power, (period - 1) / max(last - 1, 1))
            for column, period in enumerate(risk.periods)
        ]
        whole = series("line", "All forward periods", risk.strikes, total * POINT**power, name)
        return [Chart(f"Its {name}", x, y, [whole]), Chart(f"Its {name} by period", x, y, each)]

    density = Chart(
        "Today's weight function",
        x,
        Axis("Puts per strike"),
        [series("area", "Density", risk.strikes, risk.density, "put")],
    )
    return Page(
        charts=[density, *charts("vega", risk.vega, risk.vegas, 1), *charts("volga", risk.volga, risk.volgas, 2)],
        across=2,
        notes=[
            "The periods' vegas add up to the total. Their volgas do not, because the total also has the cross terms."
        ],
        slider=Slider("Forward period", last, f"Period {risk.periods[0]}" if position else "Several"),
    )


def swaps(scenario: Scenario, _: int) -> Page:
    held = jobs.variance_swaps(scenario)
    x = Axis("End of the period (years)")
    notionals = held.notionals * POINT**2
    return Page(
        charts=[
            Chart(
                "Forward vega", x, PER_POINT, [series("bars", "Each period's", held.ends, held.vegas * POINT, "vega")]
            ),
            Chart(
                "Variance swaps to buy",
                x,
                PER_POINT_SQUARED,
                [series("bars", "Notional", held.ends, notionals, "strip")],
            ),
        ],
        table=Export(
            {
                "From (years)": [fixed(start, 2) for start in held.starts],
                "To (years)": [fixed(end, 2) for end in held.ends],
                "Vega": aligned(held.vegas * POINT),
                "Notional": aligned(notionals),
            }
        ),
        figures={"Forward vega, a point": amount(float(held.vegas.sum()) * POINT)},
        notes=[
            "A notional is in today's money for one variance point, 0.0001 of annual variance. The export is per 1.00."
        ],
        downloads=[Download("Export CSV", "variance-swaps.csv", lambda: swaps_export(held))],
    )


PANE = Pane(
    "Vega & volga",
    {
        "Moneyness": View(by_moneyness, VALUATION),
        "By term": View(by_term, (*VALUATION, "simulation")),
        "Weight function": View(by_strike, VALUATION),
        "Variance swaps": View(swaps, VALUATION),
    },
)
