"""An order on a page, for a contract and a book alike: the trades first, and the risk that they leave afterwards."""

from dataclasses import replace
from typing import Any, TypeVar

from engine.base.formats import amount
from engine.base.notes import Severity, of_severity
from engine.files.exports.orders import hedge_export
from engine.files.exports.table import Export
from engine.jobs.hedging.hedge import Leg, Order, Ordered, ResidualRisk, Roll, about
from gui.pages.page import Download, Page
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
_RISK_AXIS = Axis("Std. dev. (money)")
_TOTAL = "Total residual risk"
_COVERS = "Covers"
_COST = "Cost at mid + spread"
_TO_COME = "…"
_SOURCE_NAMES = {"cross": "Cross term"}
_CROSS_TERM = (
    "The cross term is what moving together adds, such as volatility rising as the index falls. "
    "Squares sum to the total's."
)
_TIPS = {
    _TOTAL: "The standard deviation at expiry, with the index, rates, volatility and any basis moving together.",
    _COVERS: (
        "The hedge's share of the guarantee's delta, rho and vega at the model's volatility. "
        "The delta at quotes has each option at its own implied volatility."
    ),
    "Futures to trade": "The future rows, net of all months, or the forward rows as futures. Negative is a sale.",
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


def _name(leg: Leg) -> str:
    """A leg's name in the table: its symbol, which holds an option's expiry and type, or else those in words."""
    if leg.instrument == "swap" and leg.start:
        return f"{leg.symbol or 'swap'} {leg.start} to {leg.expiry}"
    if leg.instrument == "future":
        return f"{leg.symbol} future"
    return leg.symbol or f"{leg.instrument} {leg.expiry}"


def order_table(order: Order) -> Export:
    """The order's legs as a table that is brief enough to fit at the side of a page."""
    legs = order.legs
    columns: dict[str, Any] = {
        "Symbol": [_name(leg) for leg in legs],
        "Strike": [f"{leg.strike:.3%}" if leg.instrument == "swap" else leg.strike for leg in legs],
        "Quantity": [leg.quantity for leg in legs],
        "Bid": [leg.bid if leg.is_option else None for leg in legs],
        "Ask": [leg.ask if leg.is_option else None for leg in legs],
    }
    if any(leg.open_interest is not None for leg in legs):
        columns["Open int."] = [leg.open_interest for leg in legs]
    return Export(columns)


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
        "Futures to trade": amount(plan.futures, 4),
        _COST: f"{amount(trades.cost_mid)}  + {amount(trades.cost_spread, 4)}",
    }
    if plan.futures_to_close:
        figures["Futures to close"] = amount(plan.futures_to_close, 4)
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
        side_digits=66,
        figures=figures,
        tips=_TIPS | ({} if plan.roll else {_COST: ordered.cost_remark}),
        notes=[*notes, *of_severity(ordered.file_notes, Severity.ROUTINE)],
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
    residual = about(total.hedged)
    if total.unhedged:
        residual += f"  ({total.hedged / total.unhedged:.0%} of unhedged)"
    file_warnings = page.warnings[len(ordered.warnings) :]
    return replace(
        page,
        charts=[risk_chart(risk) if chart.title == _RISK else chart for chart in page.charts],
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


def risk_chart(risk: ResidualRisk) -> Chart:
    columns = risk_table(risk).columns
    groups = {name: (columns[name], name.lower()) for name in ("Unhedged", "Hedged")}
    return grouped_bars(_RISK, list(columns["Source"]), _RISK_AXIS, groups)
