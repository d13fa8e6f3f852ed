"""An order on a page, for a contract and a book alike: the trades first, and the risk that they leave afterwards."""

from dataclasses import replace
from typing import Any, TypeVar

from engine.base.formats import amount
from engine.base.notes import Severity, of_severity
from engine.files.exports.orders import hedge_export
from engine.files.exports.table import Export
from engine.jobs.hedging.hedge import Leg, Order, Ordered, ResidualRisk, Roll, about, outlay_of
from gui.pages.page import Download, Page
from gui.widgets.cells import Grouped, Written, fixed
from gui.widgets.chart import Axis, Chart
from gui.widgets.columns import grouped_bars

AnyPage = TypeVar("AnyPage", bound=Page)

ORDER_CONTROLS = tuple(f"hedge.{name}" for name in ("max_legs", "rates", "vega", "target", "position"))
RARE_CONTROLS = tuple(
    f"hedge.{name}" for name in ("conventions", "root", "method", "whole_lots", "multiplier", "futures_multiplier")
)
RISK_CONTROLS = tuple(f"hedge.{name}" for name in ("rates", "vega", "vol_move", "term_move"))
RARE_RISK_CONTROLS = tuple(f"hedge.{name}" for name in ("term_power", "term_correlation", "level_move", "slope_move"))

_RISK = "Residual risk"
_RISK_AXIS = Axis("Money")
_TOTAL = "Total residual risk"
_COVERS = "Covers"
_PREMIUM = "Option premium"
_CASH = "Cash"
_SWAPS = "Swaps' value"
_TO_COME = "…"
_SOURCE_NAMES = {"cross": "Cross term"}
_CROSS_TERM = (
    "The cross term is what moving together adds, such as volatility rising as the index falls. "
    "Squares sum to the total's."
)
# The words for a positive quantity and a negative one, by instrument. Options, forwards and futures take the default.
_SIDES = {"swap": ("Receive", "Pay"), "cash": ("Lend", "Borrow")}
_TRADED = ("Buy", "Sell")
_HELD = ("Long", "Short")
_TIPS = {
    _TOTAL: (
        "The standard deviation on the first expiry, with the index, rates, volatility and any basis moving together. "
        "It grows with the horizon, so compare two orders only over the same one."
    ),
    _PREMIUM: "The options bought less those sold, at mid. Crossing the bid-ask spread costs the second amount too.",
    _CASH: "Today's value of the cash rows. It backs the liability, and is not sent to the market.",
    _SWAPS: "What the trades in held swaps cost at today's value. A new swap is at par.",
    _COVERS: (
        "The hedge's share of the guarantee's delta, rho and vega at the model's volatility. "
        "The delta at quotes has each option at its own implied volatility."
    ),
    "Futures to trade": "The future rows, net of all months, or the forward rows as futures.",
    "Futures to close": "To trade as well: the futures that have outlived the position's forward rows.",
    "Settlement day": "The risk from the open, when the options settle, to the close. It is in no other figure.",
    "Residual index risk": "The gap's standard deviation at expiry. It counts the index alone.",
    "Worst gap": "The most that the hedge underpays, for an index from 50% to 150% of the forward.",
}


def share(part: float, whole: float, of: str) -> str:
    """An amount with its share of a whole that is called `of`, as in "1,200  (3.00% of fund)"."""
    text = amount(part, 4)
    if whole > 1e-6 * abs(part):  # a share of next to nothing would be a meaninglessly large number
        text += f"  ({part / whole:.2%} of {of})"
    return text


def _money(value: float) -> str:
    """The size of a sum of money: in whole units, unless it is so small that this would leave under three digits."""
    return amount(abs(value), 3)


def _payment(value: float) -> str:
    return f"{'pay' if value > 0 else 'receive'} {_money(value)}" if value else "none"


def _futures(contracts: float) -> str:
    return f"{'buy' if contracts > 0 else 'sell'} {amount(abs(contracts), 4)}" if contracts else "none"


def _side(leg: Leg, held: bool) -> str:
    positive, negative = _SIDES.get(leg.instrument, _HELD if held else _TRADED)
    return negative if leg.quantity < 0 else positive


def _quantity(leg: Leg) -> Written:
    size = abs(leg.quantity)
    return Written(size, _money(size) if leg.instrument in ("cash", "swap") else amount(size))


def _name(leg: Leg) -> str:
    """A leg's symbol, or else its kind. Swaps and cash have no heading of their expiry, so they name it here."""
    if leg.instrument in ("swap", "cash"):
        return f"{leg.symbol or leg.instrument} to {leg.expiry}"
    if leg.instrument == "future":
        return f"{leg.symbol} future"
    return leg.symbol or leg.instrument


def _strike(leg: Leg) -> Written | None:
    if leg.strike is None:
        return None
    if leg.is_option:
        return Written(leg.strike, f"{amount(leg.strike)} {leg.instrument[0].upper()}")
    return Written(leg.strike, f"{leg.strike:.3%}") if leg.instrument == "swap" else fixed(leg.strike, 2)


def _groups(order: Order, held: bool) -> dict[str, list[Leg]]:
    """The legs by heading: each expiry's options, forwards and futures, then the swaps, and last the cash."""
    groups: dict[str, list[Leg]] = {}
    on_the_index = [leg for leg in order.legs if leg.instrument not in ("swap", "cash")]
    for expiry in sorted({leg.expiry for leg in on_the_index}):
        part = Order(legs=tuple(leg for leg in on_the_index if leg.expiry == expiry))
        heading = f"Expiry {expiry}"
        if part.options and held:
            heading += f":  options worth {amount(part.premium, 3)}"
        elif part.premium:
            heading += f":  {_payment(part.premium)} of premium"
        groups[heading] = list(part.legs)
    for leg in order.legs:
        if leg.instrument == "swap":
            start = f" from {leg.start}" if leg.start else ""
            groups.setdefault(f"Swaps{start}:  receive or pay the fixed rate", []).append(leg)
    if cash := [leg for leg in order.legs if leg.instrument == "cash"]:
        groups["Cash:  the amounts at maturity"] = cash
    return groups


def order_table(order: Order, *, held: bool = False) -> Grouped:
    """The order as a ticket, brief enough for the side of a page. Legs that are `held` read long or short."""
    groups = _groups(order, held)
    legs = [leg for group in groups.values() for leg in group]
    decimals = 2 if all(leg.ask >= 0.01 for leg in legs if leg.is_option) else 4  # a model's price can be under a cent
    columns: dict[str, Any] = {
        "Side": [_side(leg, held) for leg in legs],
        "Quantity": [_quantity(leg) for leg in legs],
        "Symbol": [_name(leg) for leg in legs],
        "Strike": [_strike(leg) for leg in legs],
        "Bid": [fixed(leg.bid, decimals) if leg.is_option else None for leg in legs],
        "Ask": [fixed(leg.ask, decimals) if leg.is_option else None for leg in legs],
    }
    if any(leg.open_interest is not None for leg in legs):
        columns["Open int."] = [leg.open_interest for leg in legs]
    return Grouped(columns, [heading for heading, group in groups.items() for _ in group])


def outlay_figures(trades: Order) -> dict[str, str]:
    """What the trades cost: the options' premium, and apart from it the cash and any trade in held swaps."""
    outlay = outlay_of(trades)
    figures = {_PREMIUM: _payment(outlay.premium), _CASH: "none"}
    if trades.cost_spread:
        figures[_PREMIUM] += f" at mid;  the spread costs {_money(trades.cost_spread)}"
    if outlay.cash:
        figures[_CASH] = f"{'lend' if outlay.cash > 0 else 'borrow'} {_money(outlay.cash)} today"
    if outlay.swaps:
        figures[_SWAPS] = _payment(outlay.swaps)
    return figures


def _horizon(ordered: Ordered) -> str:
    return "1 day" if ordered.horizon_days == 1 else f"{ordered.horizon_days:,} days"


def roll_figures(roll: Roll) -> dict[str, str]:
    return {
        "Index risk before → after": f"{amount(roll.before.residual_std, 4)} → {amount(roll.after.residual_std, 4)}",
        "Worst gap before → after": f"{amount(roll.before.worst_gap, 4)} → {amount(roll.after.worst_gap, 4)}",
    }


def order_page(ordered: Ordered) -> Page:
    """The page of an order's trades. Its first chart is the residual risk, which `with_risk` fills in."""
    plan = ordered.plan
    trades = plan.trades
    first = plan.parts[0]
    figures = {
        _TOTAL: _TO_COME,
        _COVERS: _TO_COME,
        **outlay_figures(trades),
        "Futures to trade": _futures(plan.futures),
    }
    if plan.futures_to_close:
        figures["Futures to close"] = _futures(plan.futures_to_close)
    if ordered.settings.target == "net" and not plan.roll:
        figures["Net liability"] = amount(ordered.owed)
    if plan.settlement_std:
        figures["Settlement day"] = about(plan.settlement_std)
    downloads = [
        Download("Export CSV", f"{'trades' if plan.roll else 'hedge'}-{first.expiry}.csv", lambda: hedge_export(trades))
    ]
    notes = ordered.remarks
    if plan.roll:
        figures |= roll_figures(plan.roll)
        held = Download("Export holding", f"holding-{ordered.liability.market.today}.csv", lambda: hedge_export(plan))
        downloads = [replace(downloads[0], label="Export trades"), held]
        counted = ", and count forward volatility too" if first.unexplained_std else ""
        said = f"These are the trades from the position. Before and after are taken {plan.roll.measured}{counted}."
        notes = [said, *notes]
    return Page(
        charts=[Chart(_RISK, Axis(""), _RISK_AXIS, [], pending=True)],
        table=order_table(trades),
        side_digits=72,
        figures=figures,
        tips=_TIPS,
        notes=notes,
        warnings=[*ordered.warnings, *of_severity(ordered.file_notes, Severity.REMARK, Severity.WARNING)],
        downloads=downloads,
        final_downloads=not plan.draft,
    )


def with_risk(page: AnyPage, ordered: Ordered) -> AnyPage:
    """An order's page with its residual risk and its coverage filled in."""
    risk = ordered.risk
    total = risk.sources["total"]
    shares = {name: "–" if part is None else f"{round(100 * part)}%" for name, part in risk.coverage.items()}
    covered = "delta {delta} ({market_delta} at quotes),  rho {rho},  vega {vega}".format(**shares)
    residual = f"{about(total.hedged)} over {_horizon(ordered)}"
    if total.unhedged:
        residual += f"  ({total.hedged / total.unhedged:.0%} of unhedged)"
    file_warnings = page.warnings[len(ordered.warnings) :]
    return replace(
        page,
        charts=[risk_chart(ordered) if chart.title == _RISK else chart for chart in page.charts],
        figures=page.figures | {_TOTAL: residual, _COVERS: covered},
        flagged=[_COVERS] if risk.flagged else [],
        notes=[risk.statement, *page.notes],
        warnings=[*ordered.warnings, *risk.notes, *file_warnings],
    )


def risk_table(risk: ResidualRisk) -> Export:
    """The risk by source, unhedged and hedged. Basis risk has a row only where the fund has some."""
    rows = [
        (_SOURCE_NAMES.get(source, source.capitalize()), *stds)
        for source, stds in risk.sources.items()
        if source != "basis" or stds.unhedged
    ]
    return Export.of_rows(("Source", "Unhedged", "Hedged"), rows)


def risk_page(ordered: Ordered) -> Page:
    """The residual risk by source. The table shows four digits, and the export has them all."""
    risk = ordered.risk
    page = with_risk(order_page(ordered), ordered)
    exact = risk_table(risk)
    sources, unhedged, hedged = exact.columns.values()
    shown = {
        "Source": sources,
        "Unhedged": [float(f"{each:.4g}") for each in unhedged],
        "Hedged": [float(f"{each:.4g}") for each in hedged],
    }
    return replace(
        page,
        table=Export(shown),
        side_digits=60,
        figures={name: text for name, text in page.figures.items() if name in (_TOTAL, _COVERS, "Settlement day")},
        notes=[risk.statement, _CROSS_TERM, *ordered.remarks],
        downloads=[Download("Export CSV", f"risk-{risk.on}.csv", lambda: exact)],
    )


def risk_chart(ordered: Ordered) -> Chart:
    columns = risk_table(ordered.risk).columns
    groups = {name: (columns[name], name.lower()) for name in ("Unhedged", "Hedged")}
    horizon = f"Standard deviation over {_horizon(ordered)}, to {ordered.risk.on}"
    return grouped_bars(_RISK, list(columns["Source"]), _RISK_AXIS, groups, x_title=horizon)
