"""The Hedge pane: the listed order with the risk that it leaves, or the paper's pure put strip."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.files.exports.table import Export
from engine.jobs.hedging.hedge import Hedge, Order, Ordered, contract_order, contract_orders, outlay_of, owed_on_expiry
from engine.jobs.hedging.put_strip import StripPortfolio, put_strip_of
from engine.jobs.subjects import position_warnings
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Download, Page, Pane, View
from gui.panes.orders import (
    ORDER_CONTROLS,
    RARE_CONTROLS,
    RARE_RISK_CONTROLS,
    RISK_CONTROLS,
    order_page,
    order_table,
    risk_page,
    share,
    with_risk,
)
from gui.widgets.chart import Axis, Chart, Series, series


@dataclass(frozen=True, eq=False, kw_only=True)
class _OrderPage(Page):
    part: Hedge  # against which a drag of the fund redraws the gap


def option_bars(instruments: list[str] | tuple[str, ...], strikes: Floats, sizes: Floats) -> list[Series]:
    """Bars of size by strike: one series for the puts, and one for the calls."""
    kinds = np.array(instruments, dtype=str)
    return [
        series("bars", f"{kind.capitalize()}s", strikes[kinds == kind], sizes[kinds == kind], kind)
        for kind in ("put", "call")
    ]


def holding_table(holding: StripPortfolio) -> Export:
    return Export({"Instrument": holding.instruments, "Strike": holding.strikes, "Weight": holding.weights})


def _payoff_charts(x: Axis, levels: Floats, liability: Floats, payoff: Floats, forward: float) -> list[Chart]:
    marker = series("marker", "Forward", forward, None, "guide")
    curves = [
        series("line", "Hedge", levels, payoff, "strip"),
        series("dashes", "Liability", levels, liability, "liability"),
    ]
    return [
        Chart("Payoff at expiry", x, Axis("Money"), [*curves, marker]),
        Chart(
            "Gap", x, Axis("Money"), [series("area", "Liability less hedge", levels, liability - payoff, "gap"), marker]
        ),
    ]


def _span(part: Hedge) -> tuple[float, float]:
    """The index levels to draw: the payoff's, widened so that the outermost bars stand clear of the frame."""
    strikes = [leg.strike or part.forward for leg in part.legs]
    return min(part.index[0], 0.97 * min(strikes)), max(part.index[-1], 1.02 * max(strikes))


def _expiry_charts(part: Hedge, liability: Floats) -> list[Chart]:
    x = Axis("Index at expiry (points)", limits=_span(part))
    return _payoff_charts(x, part.index, liability, part.payoff, part.forward)


def _quantity_chart(order: Order, part: Hedge, title: str) -> Chart:
    """The strip's options as bars, and those of other expiries as points."""
    own = [leg for leg in order.options if leg.expiry == part.expiry]
    others = [leg for leg in order.options if leg.expiry != part.expiry]
    strikes = np.array([leg.strike for leg in own], dtype=float)
    lots = np.array([leg.quantity for leg in own], dtype=float)
    drawn = option_bars([leg.instrument for leg in own], strikes, lots)
    if others:
        name = "Long-dated" if all(leg.expiry > part.expiry for leg in others) else "Other expiries"
        drawn.append(
            series("stems", name, [leg.strike or 0 for leg in others], [leg.quantity for leg in others], "vega")
        )
    return Chart(title, Axis("Strike (index points)", limits=_span(part)), Axis("Lots"), drawn)


def _gap_figures(ordered: Ordered) -> dict[str, str]:
    (part,) = ordered.plan.parts
    by_index = max(part.residual_std**2 - part.unexplained_std**2, 0) ** 0.5
    figures = {
        "Residual index risk": share(by_index, part.unhedged_std, "unhedged"),
        "Worst gap": share(part.worst_gap, ordered.liability.fund, "fund"),
    }
    if part.unexplained_std:
        figures["Forward-volatility risk"] = amount(part.unexplained_std, 4)
    return figures


def _noted(page: Page, scenario: Scenario) -> Page:
    return replace(page, notes=[*page.notes, *position_warnings(scenario, "contract")])


def listed_order(scenario: Scenario, _: int) -> Iterator[Page]:
    """A page for each draft of the order, and a last one that adds the residual risk, which is slower to find."""
    for ordered in contract_orders(scenario):
        page = _noted(_listed_page(ordered), scenario)
        yield page
    yield with_risk(page, ordered)


def _listed_page(ordered: Ordered) -> Page:
    plan = ordered.plan
    (part,) = plan.parts  # one contract is hedged on one expiry
    page = order_page(ordered)
    _, gap_chart = _expiry_charts(part, part.liability)
    charts = [
        *page.charts,
        gap_chart,
        _quantity_chart(plan.trades, part, "Trades by strike" if plan.roll else "Quantity by strike"),
    ]
    figures = page.figures | ({} if plan.roll else _gap_figures(ordered))
    return _OrderPage(**vars(replace(page, charts=charts, figures=figures)), part=part)


def holding_figures(ordered: Ordered) -> dict[str, str]:
    """What is held after the trades. Most of its worth is cash, so the options stand apart."""
    outlay = outlay_of(ordered.plan)
    return {
        "Futures held": amount(ordered.plan.futures_held, 4),
        "Options at mid": amount(outlay.premium),
        "Cash": amount(outlay.cash),
        "Holding in all": amount(ordered.worth),
    }


def holding(scenario: Scenario, _: int) -> Page:
    ordered = contract_order(scenario)
    plan = ordered.plan
    (part,) = plan.parts  # one contract is hedged on one expiry
    page = order_page(ordered)
    figures = {
        "Expiry and forward": f"{part.expiry}  at {part.forward:,.2f}",
        **holding_figures(ordered),
        "Net liability" if scenario.hedge.target == "net" else "Value": amount(ordered.owed),
    }
    notes: list[str] = [ordered.cost_remark, *plan.remarks]
    if plan.roll:
        notes.insert(0, "This is what is held after the trades.")
    page = replace(
        page,
        charts=[*_expiry_charts(part, part.liability), _quantity_chart(plan, part, "Quantity by strike")],
        table=order_table(plan, held=True),
        figures=figures | _gap_figures(ordered),
        notes=notes,
        downloads=page.downloads[::-1],  # the holding before the trades
    )
    return _noted(_OrderPage(**vars(page), part=part), scenario)


def _glance(scenario: Scenario, page: Page) -> Page | None:
    """A quick redraw while the fund is dragged: the new liability against the legs as they stand."""
    if not isinstance(page, _OrderPage):
        return None
    redrawn = {chart.title: chart for chart in _expiry_charts(page.part, owed_on_expiry(scenario, page.part))}
    return replace(page, charts=[redrawn.get(chart.title, chart) for chart in page.charts])


def risk(scenario: Scenario, _: int) -> Page:
    return risk_page(contract_order(scenario))


def put_strip(scenario: Scenario, _: int) -> Page:
    strip = put_strip_of(scenario)
    held = strip.holding
    span = (0, float(strip.funds[-1]))
    figures = {
        "Expiry": f"{strip.strip.expiry:.3f} years",
        "Model value": amount(strip.value),
        "Strip at model prices": amount(strip.at_model),
    }
    notes = ["The paper's strip: options on the fund itself, which expire at the next withdrawal."]
    if strip.at_market is not None:
        figures["Strip at market volatilities"] = amount(strip.at_market)
        notes.append("At market volatilities the same puts are priced on the chain's smile instead of the model's.")
    if strip.strip.averaged:
        notes.append("It is averaged over the volatility given the index, so a weight can be short.")
    bars = option_bars(held.instruments, held.strikes, held.weights)
    funds = Axis("Fund before the withdrawal (money)", limits=span)
    return Page(
        charts=[
            Chart("Weight by strike", Axis("Strike (fund money)", limits=span), Axis("Options"), bars),
            *_payoff_charts(funds, strip.funds, strip.owed, strip.payoff, strip.forward),
        ],
        table=Export({**holding_table(held).columns, "Price": strip.prices}),
        figures=figures,
        notes=notes,
        downloads=[Download("Export CSV", "strip.csv", strip.export)],
    )


_USES = (*VALUATION, "hedge")
_CONTROLS = ("hedge.expiry", *ORDER_CONTROLS)
PANE = Pane(
    "Hedge",
    {
        "Listed order": View(listed_order, _USES, _CONTROLS, RARE_CONTROLS, glance=_glance),
        "Holding": View(holding, _USES, _CONTROLS, RARE_CONTROLS, glance=_glance),
        "Residual risk": View(risk, _USES, RISK_CONTROLS, RARE_RISK_CONTROLS),
        "Put strip": View(put_strip, (*VALUATION, "hedge.buckets"), ("hedge.buckets",)),
    },
)
