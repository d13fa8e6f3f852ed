"""One contract's order."""

from dataclasses import asdict
from typing import Any

from engine.api.result import Result, notes_of
from engine.files.exports.orders import hedge_export
from engine.files.exports.table import Export
from engine.jobs.hedging.hedge import Hedge, Ordered, contract_order
from engine.jobs.subjects import position_warnings
from engine.jobs.valuation.value import value
from engine.scenario.scenario import Scenario


def order_figures(ordered: Ordered) -> dict[str, Any]:
    """An order's JSON figures. Those at the top describe the trades, and "holding" what is held after them."""
    plan = ordered.plan
    trades = plan.trades
    figures: dict[str, Any] = {
        "futures": plan.futures,
        "cost_mid": trades.cost_mid,
        "cost_spread": trades.cost_spread,
        "premium": trades.premium,
        "legs": len(trades.options),
        "holding": {
            "futures": plan.futures_held,
            "legs": len(plan.options),
            "cost_mid": ordered.worth,
            "premium": plan.premium,
            "cost_over_value": ordered.cost_over_value._asdict(),
        },
        "settlement_std": plan.settlement_std,
    }
    if ordered.settings.target == "net":
        figures["net_liability"] = ordered.owed
    if (roll := plan.roll) is not None:
        figures["futures_to_close"] = plan.futures_to_close
        figures["roll"] = {"before": asdict(roll.before), "after": asdict(roll.after), "measured": roll.measured}
    return figures


def risk_figures(ordered: Ordered) -> dict[str, Any]:
    settings = ordered.settings
    return {
        "risk": {source: left._asdict() for source, left in ordered.risk.sources.items()},
        "risk_moves": {"level": settings.level_move, "slope": settings.slope_move, "volatility": settings.vol_move},
        "term_factor": {
            "move": settings.term_move,
            "power": settings.term_power,
            "correlation": settings.term_correlation,
        },
        "coverage": dict(ordered.risk.coverage),
    }


def settlement_futures(part: Hedge) -> list[dict[str, float]]:
    """The futures that cover one expiry's last session, by the level at which its options settle."""
    return [row._asdict() for row in part.settlement_futures]


def order_notes(ordered: Ordered) -> list[str]:
    return [*ordered.warnings, *ordered.risk.notes, ordered.risk.statement, *ordered.remarks]


def order_tables(ordered: Ordered) -> dict[str, Export]:
    return {"order": hedge_export(ordered.plan.trades), "holding": hedge_export(ordered.plan)}


def hedge(scenario: Scenario) -> Result:
    """The table "order" holds what to trade from `hedge.position`, if any, and "holding" what is held afterwards."""
    ordered = contract_order(scenario)
    valuation = value(scenario).valuation
    market = ordered.liability.market
    (part,) = ordered.plan.parts  # a contract is hedged at one expiry
    figures = {
        "value": valuation.value,
        "expiry": part.expiry.isoformat(),
        "forward": part.forward,
        **order_figures(ordered),
        "residual_std": part.residual_std,
        "unhedged_std": part.unhedged_std,
        "worst_gap": part.worst_gap,
        "settlement_futures": settlement_futures(part),
        **risk_figures(ordered),
        "dropped": market.quotes.dropped if market.quotes else {},
    }
    # The valuation's warning leads the notes, and already holds the case's own.
    notes = [note for note in order_notes(ordered) if note not in (valuation.warning or "")]
    notes += position_warnings(scenario, "contract")
    return Result(figures | notes_of(valuation, *notes, *ordered.file_notes), order_tables(ordered))
