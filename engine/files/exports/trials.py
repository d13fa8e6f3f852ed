"""Stress and the backtest as tables."""

import numpy as np

from engine.backtest.outcomes import Backtest, PathRecord, Trade
from engine.files.exports.table import Export
from engine.hedging.risk.stress import Stress


def stress_export(stress: Stress) -> Export:
    """One row for each market shock and index move, with the gains under it."""

    def column(name: str) -> dict[str, np.ndarray]:
        return {f"{name}_shift": np.repeat([getattr(shift, name) for shift in stress.shifts], len(stress.moves))}

    moves = {"index_move": np.tile(stress.moves, len(stress.shifts))}
    gains = {name: table.ravel() for name, table in stress.gains.items()}
    slopes = column("slope") if any(shift.slope for shift in stress.shifts) else {}
    terms = column("term") if stress.by_term else {}
    return Export(moves | column("short") | column("forward") | column("rate") | gains | slopes | terms)


def profits_export(backtest: Backtest) -> Export:
    """One row for each path, with each strategy's P&L."""
    starts = {} if backtest.starts is None else {"start": backtest.starts}
    premiums = {"premium": backtest.premiums} if "strip_swaps" in backtest.strategies else {}
    return Export({**starts, **{name: outcome.profits for name, outcome in backtest.strategies.items()}, **premiums})


def trades_export(path: PathRecord) -> Export:
    """The trade log of one path."""
    return Export.of_rows(Trade._fields, path.trades)
