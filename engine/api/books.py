"""A book's values and its order."""

from typing import Any

import numpy as np

from engine.api.orders import order_figures, order_notes, order_tables, risk_figures
from engine.api.result import Result
from engine.base.progress import stage
from engine.files.exports.policies import COUNT_NOTE, policies_export
from engine.jobs.valuation.book import book_order, book_warnings, valued_book
from engine.scenario.scenario import Scenario

_MOST_FAULTS = 10  # named in the notes


def book(scenario: Scenario, *, with_order: bool = False) -> Result:
    """Value `book.policies`, as the table "policies". `with_order` adds the tables "order" and "holding"."""
    with stage(0, 0.95):
        valued = valued_book(scenario)
    figures: dict[str, Any] = valued.totals | {"key_rates": valued.key_rates, "check": valued.check._asdict()}
    tables = {"policies": policies_export(valued)}
    notes = [*book_warnings(scenario, valued), *valued.notes, *valued.market.notes]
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
            for part in ordered.plan.parts
        }
        tables |= order_tables(ordered)
        notes += [*order_notes(ordered), *ordered.file_notes]
    faults = np.flatnonzero(valued.remarks.skipped)
    faults = faults[np.strings.find(valued.remarks.notes[faults], "no withdrawal benefit") < 0]
    notes += [f"Line {valued.policies.lines[row]}: {valued.remarks.notes[row]}" for row in faults[:_MOST_FAULTS]]
    if len(faults) > _MOST_FAULTS:
        notes.append(f"{len(faults) - _MOST_FAULTS:,} more rows were skipped; each has its cause in the note column.")
    return Result(figures | {"notes": list(dict.fromkeys(notes))}, tables)
