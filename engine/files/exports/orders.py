"""An order or a holding as a table."""

from engine.files.exports.table import Export
from engine.hedging.instruments.legs import Order

_TERMS = ("instrument", "symbol", "expiry", "strike", "quantity", "multiplier")
_HEDGE_COLUMNS = (*_TERMS, "bid", "ask", "price", "cost", "start", "day_count")


def hedge_export(order: Order) -> Export:
    return Export({name: [getattr(leg, name) for leg in order.legs] for name in _HEDGE_COLUMNS})
