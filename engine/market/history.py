"""Daily series of closes and of curves."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from engine.base.arrays import Dates, Floats, Ints
from engine.base.errors import InputError
from engine.base.notes import Note
from engine.market.curve import Curve

STALE_DAYS = 7  # a curve serves for this long


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    name: str
    dates: Dates  # rising
    closes: Floats
    dropped: dict[str, int] = field(default_factory=dict)  # rows left out, by reason
    notes: tuple[Note, ...] = ()  # what its reader assumed and dropped
    vix_named_by: str = ""  # such as "its heading"; blank unless the closes are the VIX's

    def latest(self, days: Dates) -> Ints:
        """The position of the last close on or before each day."""
        return np.searchsorted(self.dates, days, side="right") - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveHistory:
    name: str
    dates: Dates  # rising; empty where the file holds one curve and does not date it
    curve_at: Callable[[int], Curve]  # by position in `dates`
    notes: tuple[Note, ...] = ()

    def latest(self, days: Dates) -> Ints:
        """The position of the last curve on or before each day."""
        return np.searchsorted(self.dates, days, side="right") - 1

    def on(self, day: date) -> Curve:
        """The last curve on or before `day`, and at most a week old."""
        if not len(self.dates):
            return self.curve_at(0)
        at = int(np.searchsorted(self.dates, np.datetime64(day), side="right")) - 1
        if at < 0 or (day - self.dates[at].item()).days > STALE_DAYS:
            raise InputError(
                f"{self.name} has no curve for {day} or the week before; "
                f"it runs from {self.dates[0]} to {self.dates[-1]}"
            )
        return self.curve_at(at)
