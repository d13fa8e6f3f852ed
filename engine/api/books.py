"""A book's values and its order."""

from typing import Any

import numpy as np

from engine.api.orders import order_figures, order_notes, order_tables, risk_figures, settlement_futures
from engine.api.result import Result
from engine.base.notes import Note, warning
from engine.base.progress import stage
from engine.book.policies import SkipCause
from engine.book.results import BookValue
from engine.files.exports.policies import COUNT_NOTE, policies_export
from engine.jobs.subjects import position_warnings
from engine.jobs.valuation.book import book_order, book_warnings, valued_book
from engine.scenario.scenario import Scenario

_MOST_FAULTS = 10  # named in the notes: the table's note column has them all


def _bad_rows(valued: BookValue) -> list[Note]:
    """Why the first skipped rows were skipped. A row of another product, such as a GMDB, is no fault."""
    remarks = valued.remarks
    rows = np.flatnonzero(remarks.skipped & (remarks.causes != SkipCause.NO_WITHDRAWAL_BENEFIT))
    texts = [f"Line {valued.policies.lines[row]}: {remarks.notes[row]}" for row in rows[:_MOST_FAULTS]]
    if len(rows) > _MOST_FAULTS:
        texts.append(f"{len(rows) - _MOST_FAULTS:,} more rows were skipped; each has its cause in the note column.")
    return [warning("skipped_row", text) for text in texts]


def book(scenario: Scenario, *, with_order: bool = False) -> Result:
    """Value `book.policies`, as the table "policies". `with_order` adds the tables "order" and "holding"."""
    with stage(0, 0.95):
        valued = valued_book(scenario)
    figures: dict[str, Any] = valued.totals | {"key_rates": valued.key_rates, "check": valued.check._asdict()}
    tables = {"policies": policies_export(valued)}
    notes: list[str] = [*book_warnings(scenario, valued), *valued.notes, *valued.market.notes]
    if np.any(valued.terms.counts != 1):
        notes.append(COUNT_NOTE)
    if with_order:
        with stage(0.95, 1):
            ordered = book_order(scenario)
            figures |= order_figures(ordered) | risk_figures(ordered)
        figures["expiries"] = {
            part.expiry.isoformat(): {
                key: getattr(part, key)
                for key in ("forward", "residual_std", "unhedged_std", "worst_gap", "settlement_std")
            }
            | {"settlement_futures": settlement_futures(part)}
            for part in ordered.plan.parts
        }
        tables |= order_tables(ordered)
        notes += [*order_notes(ordered), *position_warnings(scenario, "book"), *ordered.file_notes]
    notes += _bad_rows(valued)
    return Result(figures | {"notes": list(dict.fromkeys(notes))}, tables)
