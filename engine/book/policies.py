"""A book's policies as the file states them, with an entry for each of its rows."""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from typing import Any

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Ints, Texts
from engine.base.notes import Note
from engine.base.progress import checkpoint

SECOND = "second_life."  # before a key of the second life
# Whole numbers that differ from policy to policy. They are kept among the numbers, so that forms stay few.
OWN_COUNTS = ("periods", "dates_passed", "day_of_month", "birth_year", f"{SECOND}birth_year")


def alike(count: int, *columns: np.ndarray) -> tuple[Ints, Ints]:
    """The first of each distinct row of some columns, and which of those each row is."""
    codes = np.zeros(count, dtype=np.intp)
    first = np.zeros(min(count, 1), dtype=np.intp)
    for column in columns:
        checkpoint()
        if count and np.any(column != column[0]):
            values, which = np.unique(column, return_inverse=True)
            checkpoint()
            _, first, codes = np.unique(codes * len(values) + which, return_index=True, return_inverse=True)
    return first, codes


def groups(codes: Ints) -> list[Ints]:
    """The positions of each code, from the lowest code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(codes[order]))) if len(codes) else []


class SkipCause(IntEnum):
    """Why a row of the in-force file is not valued."""

    NONE = 0  # the row is valued
    BAD_ROW = 1  # it cannot be read or valued, so a liability may be missing from the totals
    NO_WITHDRAWAL_BENEFIT = 2  # another product, such as a GMDB
    ENDED = 3  # it has lapsed or matured, or its last withdrawal has been paid


class RowNotes:
    """What is said of each row of the in-force file. A skipped row keeps its first cause."""

    def __init__(self, rows: int) -> None:
        self.skipped: Flags = np.zeros(rows, dtype=bool)
        self.causes = np.full(rows, SkipCause.NONE, dtype=np.int8)
        self.approximated: Flags = np.zeros(rows, dtype=bool)  # never true of a skipped row
        self.notes: Texts = np.zeros(rows, dtype=np.dtypes.StringDType())

    def copy(self) -> "RowNotes":
        other = RowNotes(0)
        other.skipped = self.skipped.copy()
        other.causes = self.causes.copy()
        other.approximated = self.approximated.copy()
        other.notes = self.notes.copy()
        return other

    def count(self, cause: SkipCause) -> int:
        """How many rows were skipped for this cause."""
        return int(np.count_nonzero(self.causes == cause))

    def _not_skipped(self, rows: Flags | Ints) -> Ints:
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp)
        return positions[~self.skipped[positions]]

    def skip(
        self, rows: Flags | Ints, text: str, cells: Texts | None = None, *, cause: SkipCause = SkipCause.BAD_ROW
    ) -> None:
        """Leave some rows out. `cells` has an entry for every row of the file, which is quoted after the text."""
        rows = self._not_skipped(rows)
        self.skipped[rows] = True
        self.causes[rows] = cause
        self.approximated[rows] = False
        self.notes[rows] = f"skipped: {text}" if cells is None else f"skipped: {text}, not '" + cells[rows] + "'"

    def note(self, rows: Flags | Ints, text: str, *, approximated: bool = False) -> None:
        """Add the text to the notes of some rows. `approximated` says that they are not valued on their own terms."""
        rows = self._not_skipped(rows)
        self.approximated[rows] |= approximated
        self.notes[rows] = np.strings.lstrip(self.notes[rows] + f"; {text}", "; ")


@dataclass(frozen=True, eq=False, kw_only=True)
class Policies:
    """The in-force file's own cells, by the keys of a contract. `BookSettings.applied` adds the rest of the terms.

    `numbers` may also hold a `last_withdrawal` unlike the others. In a form, None switches off a product's term.
    """

    ids: Texts
    lines: Ints
    numbers: dict[str, Floats]  # NaN for a blank
    dates: dict[str, Dates]  # NaT for a blank
    forms: list[dict[str, Any]]  # each distinct choice of the product and of the keys that take a word, count or list
    form_of: Ints
    counts: Floats
    remarks: RowNotes
    as_of: date | None = None  # where the file states it
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def funds(self) -> Floats:
        return self.numbers["fund"]

    @property
    def next_withdrawals(self) -> Dates:
        return self.dates["next_withdrawal"]

    @property
    def without_benefit(self) -> int:
        """How many rows are of products with no withdrawal benefit."""
        return self.remarks.count(SkipCause.NO_WITHDRAWAL_BENEFIT)

    def column(self, key: str, rows: Ints, blank: float = np.nan) -> Floats:
        """The numbers under a key in some rows, with `blank` where the file gives none."""
        values = self.numbers[key][rows] if key in self.numbers else np.full(len(rows), np.nan)
        return np.where(np.isnan(values), blank, values)

    def date_column(self, key: str, rows: Ints, today: date, blank: date | None = None) -> Dates:
        """The dates under a key in some rows, with `blank` where the file gives none.

        A file that states a day of its own is taken as of `today`, so its dates move by the days between.
        """
        days = self.dates[key][rows] if key in self.dates else np.full(len(rows), "NaT", dtype="datetime64[D]")
        days = days + np.timedelta64((today - (self.as_of or today)).days, "D")
        return np.where(np.isnat(days), np.datetime64(blank, "D"), days)

    def contract(self, row: int, today: date) -> dict[str, Any]:
        """One policy as a scenario's contract, without its product's terms or the book's assumptions."""
        keys = {key: float(values[row]) for key, values in self.numbers.items() if not np.isnan(values[row])}
        contract: dict[str, Any] = self.forms[self.form_of[row]] | keys
        contract |= {key: int(keys[key]) for key in OWN_COUNTS if key in keys}
        if contract.pop("last_withdrawal", None) not in (None, contract.get("withdrawal")):
            level = (contract.pop("withdrawal"),) * (contract.pop("periods") - 1)
            contract["withdrawals"] = (*level, keys["last_withdrawal"])
        for key in self.dates:
            if (day := self.date_column(key, np.array([row]), today).item()) is not None:
                contract[key] = day
        second = {key.removeprefix(SECOND): contract.pop(key) for key in list(contract) if key.startswith(SECOND)}
        return contract | ({"second_life": second} if second else {})
