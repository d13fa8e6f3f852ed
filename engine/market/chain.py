"""Option quotes as a file gives them."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.notes import Note


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain:
    """One entry for each option. NaN stands for a missing bid or ask.

    A volatility grid is a chain too: it has `forwards` where it states them, no symbols, and
    volatilities in place of bids and asks.
    """

    roots: Texts
    symbols: Texts
    expiries: Dates
    strikes: Floats
    is_call: Flags
    bids: Floats
    asks: Floats
    open_interest: Floats = field(default_factory=lambda: np.empty(0))  # lots; NaN where unknown
    quoted_on: date | None
    spot: float | None
    is_grid: bool = False
    forwards: Floats | None = None
    unread: dict[str, int] = field(default_factory=dict)  # rows left out, by reason
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.open_interest):
            object.__setattr__(self, "open_interest", np.full(len(self.strikes), np.nan))
