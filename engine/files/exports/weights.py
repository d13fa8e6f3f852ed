"""The strips and the variance swaps as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.base.progress import checkpoint
from engine.files.exports.table import Export
from engine.pricing.greeks.forward_risk import VarianceSwaps
from engine.pricing.strip.weights import Strip
from engine.scenario.case import Case


def weights_export(case: Case, strips: Sequence[Strip]) -> Export:
    """One row for each option of each period's strip. Only the first period's options have prices."""
    rows: list[tuple[Any, ...]] = []
    for strip in strips:
        checkpoint(strip.period / len(strips))
        holding = strip.holding(case.scenario.hedge.buckets)
        prices = holding.prices(case.setup, case.fund) if strip.period == 0 else np.nan * holding.weights
        columns = (part.tolist() for part in (holding.strikes, holding.weights, prices))
        rows += [(strip.period, strip.expiry, *row) for row in zip(holding.instruments, *columns, strict=True)]
    return Export.of_rows(("period", "expiry_years", "instrument", "strike", "weight", "price"), rows)


def swaps_export(swaps: VarianceSwaps) -> Export:
    """One row for each period's forward variance swap."""
    return Export(
        {
            "period": np.arange(1, len(swaps.vegas) + 1),
            "start_years": swaps.starts,
            "end_years": swaps.ends,
            "volatility": swaps.vols,
            "vega": swaps.vegas,
            "variance_notional": swaps.notionals,
        }
    )
