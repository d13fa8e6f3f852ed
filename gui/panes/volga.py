"""The Vega & volga pane. Figures are for one point of volatility or of rates."""

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.files.exports.weights import swaps_export
from engine.jobs.valuation import sensitivities as jobs
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Download, Page, Pane, Slider, View
from gui.widgets.chart import Axis, Chart, Series, series
from gui.widgets.columns import grouped_bars

POINT = 0.01
PER_POINT, PER_POINT_SQUARED = Axis("Money per point"), Axis("Money per point²")


def moneyness_axis(axis: jobs.FundAxis) -> tuple[Axis, Series]:
    """The axis, and the marker for the contract on it."""
    return Axis(axis.title, "percent"), series("marker", "This contract", axis.current, None, "guide")


def volga_regions(curves: jobs.VegaCurves) -> list[Series]:
    return [
        series("shade", "Net long volga", curves.long_volga.ravel(), None, "long"),
        series("shade", "Net short volga", curves.short_volga.ravel(), None, "short"),
    ]


def by_term(scenario: Scenario, _: int) -> Page:
    found = jobs.risk_by_term(scenario)
    covers = {"Claims": found.claims} | ({"Net liability": found.net} if found.net else {})
    charts, rows = [], list[tuple[object, ...]]()
    for title, risk, colour, x_title, parts in (
        ("Key rates", "Rho", "fund", "Key (years)", [each.key_rates for each in covers.values()]),
        (
            "Vega by term",
            "Vega",
            "vega",
            "When the volatility rises (years)",
            [each.vegas or {} for each in covers.values()],
        ),
    ):
        if terms := list(parts[0]):
            sizes = [[POINT * size for size in part.values()] for part in parts]
            groups = dict(zip(covers, zip(sizes, (colour, "guarantee"), strict=False), strict=True))
            charts.append(grouped_bars(title, terms, PER_POINT, groups, x_title=x_title))
            rows += [(risk, *row) for row in zip([*terms, "All"], *([*each, sum(each)] for each in sizes), strict=True)]
    table = Export.of_rows(("Risk", "Years", *covers), rows)
    return Page(
        charts=charts,
        table=table,
        side_digits=44,
        notes=[
            "A key rate moves the zero curve most at its own term, and not at all at its neighbours'.",
            *["A model that is only simulated has no vega, and its key rates are noisy."] * (not found.claims.vegas),
            *found.notes,
        ],
        downloads=[Download("Export CSV", "risk-by-term.csv", lambda: table)],
    )


def by_moneyness(scenario: Scenario, _: int) -> Page:
    found = jobs.vegas_by_moneyness(scenario)
    (x, marker), ratios, regions = moneyness_axis(found.axis), found.axis.ratios, volga_regions(found)

    def curve(name: str, colour: str, power: int) -> Series:
        return series("line", name.replace("_", " ").capitalize(), ratios, getattr(found, name) * POINT**power, colour)

    long = " and ".join(f"{low:.0%} to {high:.0%}" for low, high in found.long_volga)
    return Page(
        charts=[
            Chart("Value", x, Axis("Money"), [series("line", "Guarantee", ratios, found.values, "value"), marker]),
            Chart("Vega", x, PER_POINT, [curve("forward_vega", "vega", 1), marker]),
            Chart(
                "Volga",
                x,
                PER_POINT_SQUARED,
                [*regions, curve("forward_volga", "volga", 2), curve("net_volga", "net-volga", 2), marker],
            ),
        ],
        notes=[
            "Net volga is what the guarantor holds once forward variance swaps cancel the vega. "
            + (f"In this range it is long from {long}." if long else "In this range it is nowhere long.")
        ],
    )


def by_strike(scenario: Scenario, position: int) -> Page:
    risk = jobs.weight_risk(scenario, position or None)
    last = risk.last_period
    reach = risk.strikes[risk.density > 0.005 * risk.density.max(initial=0)]
    x = Axis("Strike (fund money)", limits=(0, 1.1 * float(reach[-1])) if len(reach) else None)

    def charts(name: str, total: Floats, parts: Floats, power: int) -> list[Chart]:
        y = Axis("Per point" + "²" * (power - 1))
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
        table=Export({"From": held.starts, "To": held.ends, "Vega": held.vegas * POINT, "Notional": notionals}),
        figures={"Forward vega, a point": amount(float(held.vegas.sum()) * POINT)},
        notes=[
            "A notional is in today's money for one variance point, 0.0001 of annual variance. The export is per 1.00."
        ],
        downloads=[Download("Export CSV", "variance-swaps.csv", lambda: swaps_export(held))],
    )


PANE = Pane(
    "Vega & volga",
    {
        "By term": View(by_term, (*VALUATION, "simulation")),
        "Moneyness": View(by_moneyness, VALUATION),
        "Weight function": View(by_strike, VALUATION),
        "Variance swaps": View(swaps, VALUATION),
    },
)
