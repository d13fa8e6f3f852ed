"""A book's policies as the file states them, with an entry for each of its rows."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Ints, Texts
from engine.base.progress import checkpoint

SECOND = "second_life."  # before a key of the second life


def alike(count: int, *columns: np.ndarray) -> tuple[Ints, Ints]:
    """The first of each distinct row of some columns, and which of those each row is."""
    codes, first = np.zeros(count, dtype=np.intp), np.zeros(min(count, 1), dtype=np.intp)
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


class RowNotes:
    """What is said of each row. A skipped row keeps its first cause."""

    def __init__(self, rows: int) -> None:
        self.skipped: Flags = np.zeros(rows, dtype=bool)
        self.notes: Texts = np.zeros(rows, dtype=np.dtypes.StringDType())

    def copy(self) -> "RowNotes":
        other = RowNotes(0)
        other.skipped, other.notes = self.skipped.copy(), self.notes.copy()
        return other

    def _open(self, which: Flags | Ints) -> Ints:
        rows = np.flatnonzero(which) if which.dtype == bool else which.astype(np.intp)
        return rows[~self.skipped[rows]]

    def skip(self, bad: Flags | Ints, cause: str, cells: Texts | None = None) -> None:
        """`cells` are quoted after the cause."""
        rows = self._open(bad)
        self.skipped[rows] = True
        self.notes[rows] = f"skipped: {cause}" if cells is None else f"skipped: {cause}, not '" + cells[rows] + "'"

    def note(self, which: Flags | Ints, text: str) -> None:
        rows = self._open(which)
        self.notes[rows] = np.strings.lstrip(self.notes[rows] + f"; {text}", "; ")


@dataclass(frozen=True, eq=False, kw_only=True)
class Policies:
    """Keys are a contract's. `numbers` may also hold a `last_withdrawal` that differs from the others."""

    ids: Texts
    lines: Ints
    numbers: dict[str, Floats]  # NaN for a blank
    forms: list[dict[str, Any]]  # each distinct choice of the keys that take a word, a whole number or a list
    form_of: Ints
    next_withdrawals: Dates  # NaT for a blank
    counts: Floats
    remarks: RowNotes
    as_of: date | None = None  # where the file states it
    without_benefit: int = 0
    notes: tuple[str, ...] = field(default=())

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def funds(self) -> Floats:
        return self.numbers["fund"]

    def column(self, key: str, rows: Ints, blank: float = np.nan) -> Floats:
        values = self.numbers[key][rows] if key in self.numbers else np.full(len(rows), np.nan)
        return np.where(np.isnan(values), blank, values)

    def days_to_next(self, today: date, rows: Ints | int) -> Floats:
        return (self.next_withdrawals[rows] - np.datetime64(self.as_of or today)) / np.timedelta64(1, "D")

    def contract(self, row: int, today: date) -> dict[str, Any]:
        """One policy as a scenario's contract, without the book's assumptions."""
        keys = {key: float(values[row]) for key, values in self.numbers.items() if not np.isnan(values[row])}
        contract: dict[str, Any] = self.forms[self.form_of[row]] | keys
        if "periods" in contract:
            contract["periods"] = int(contract["periods"])
        if contract.pop("last_withdrawal", None) not in (None, contract.get("withdrawal")):
            level = (contract.pop("withdrawal"),) * (contract.pop("periods") - 1)
            contract["withdrawals"] = (*level, keys["last_withdrawal"])
        if not np.isnan(days := float(self.days_to_next(today, row))):
            contract["next_withdrawal"] = today + timedelta(days)
        second = {key.removeprefix(SECOND): contract.pop(key) for key in list(contract) if key.startswith(SECOND)}
        return contract | ({"second_life": second} if second else {})
