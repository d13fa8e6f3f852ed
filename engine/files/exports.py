"""Results as tables, and tables as CSV or as text for the clipboard."""

import csv
import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from engine.book.valuation import BookValue
from engine.case import Case
from engine.files.writing import write_files
from engine.hedging.backtest import Backtest
from engine.hedging.order import Order
from engine.hedging.stress import MOVES, Stress
from engine.pricing.forward_risk import VarianceSwaps
from engine.pricing.strip import Strip
from engine.progress import checkpoint

_BLOCK = 2000  # rows
_HEDGE_COLUMNS = ("instrument", "symbol", "expiry", "strike", "quantity", "multiplier", "bid", "ask", "price", "cost")


@dataclass(frozen=True, eq=False)
class Export:
    """Named columns of equal length. None and NaN are written as empty cells."""

    columns: Mapping[str, Sequence[Any] | np.ndarray]

    @classmethod
    def of_rows(cls, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> "Export":
        return cls({name: [row[index] for row in rows] for index, name in enumerate(names)})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def chunks(self, *, semicolons: bool = False, tabs: bool = False) -> Iterator[bytes]:
        """The text in pieces. `semicolons` also gives decimal commas; `tabs` suits the clipboard."""
        separator, decimal = "\t" if tabs else ";" if semicolons else ",", "," if semicolons else "."

        def encoded(rows: Any) -> bytes:
            text = io.StringIO()
            csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
            return text.getvalue().encode()

        yield encoded([[_cell(name, decimal) for name in self.columns]])
        for start in range(0, len(self), _BLOCK):
            checkpoint(start / len(self))
            blocks = (column[start : start + _BLOCK] for column in self.columns.values())
            plain = (block.tolist() if isinstance(block, np.ndarray) else block for block in blocks)
            yield encoded(zip(*([_cell(value, decimal) for value in block] for block in plain), strict=True))

    def write(self, path: str | os.PathLike[str], *, semicolons: bool = False) -> None:
        """Write CSV atomically. `semicolons` also gives decimal commas."""
        write_files({Path(path): self.chunks(semicolons=semicolons)})


def _cell(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0").replace(".", decimal)
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running the text as a formula.
        text = value.replace("\r", " ")
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith("\t") else text
    return "" if value is None else str(value)


def hedge_export(order: Order) -> Export:
    return Export({name: [getattr(leg, name) for leg in order.legs] for name in _HEDGE_COLUMNS})


def weights_export(case: Case, strips: Sequence[Strip]) -> Export:
    rows: list[tuple[Any, ...]] = []
    for strip in strips:
        checkpoint(strip.period / len(strips))
        holding = strip.holding(case.scenario.hedge.buckets)
        prices = holding.prices(case.setup, case.fund) if strip.period == 0 else np.nan * holding.weights
        columns = (part.tolist() for part in (holding.strikes, holding.weights, prices))
        rows += [(strip.period, strip.expiry, *row) for row in zip(holding.instruments, *columns, strict=True)]
    return Export.of_rows(("period", "expiry_years", "instrument", "strike", "weight", "price"), rows)


def swaps_export(swaps: VarianceSwaps) -> Export:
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


def stress_export(stress: Stress) -> Export:
    shifts = {
        f"{name}_shift": np.repeat([getattr(shift, name) for shift in stress.shifts], len(MOVES))
        for name in ("short", "forward", "rate")
    }
    gains = {name: table.ravel() for name, table in stress.gains.items()}
    return Export({"index_move": np.tile(MOVES, len(stress.shifts))} | shifts | gains)


def profits_export(backtest: Backtest) -> Export:
    starts = {} if backtest.starts is None else {"start": backtest.starts}
    return Export({**starts, **{name: outcome.profits for name, outcome in backtest.strategies.items()}})


def policies_export(book: BookValue) -> Export:
    policies = book.policies
    return Export(
        {"policy_id": policies.ids}
        | book.results
        | {"fund": policies.funds, "count": policies.counts, "expiry": book.policy_expiries, "line": policies.lines}
        | {"note": book.remarks.notes}
    )
