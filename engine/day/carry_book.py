"""A scenario's book on a later day, with the notes on what was carried and assumed."""

from datetime import date

from engine.day.book import book_side
from engine.day.forward import Forward, claims_paid
from engine.day.policies import BookCarry, Carried
from engine.files.exports.policy_file import policy_file
from engine.files.exports.table import Export
from engine.scenario.scenario import Scenario


def carry_book(forward: Forward, scenario: Scenario, day: date) -> Export | None:
    """Carry the book to `day`. Return the policy file to write, if its columns can hold the carried policies."""
    side = book_side(scenario)
    book = side.terms
    stated = book.policies.as_of
    if stated is not None:
        forward.note_to_update(f"book.policies: the file is as of {stated}, in a layout that cannot be carried.")
        return None
    passage = BookCarry(book, side.market.today, day)
    carried = passage.carried(forward.index_move or 1.0)
    forward.values["book.index_move"] = 0.0
    forward.note_carried(
        f"book.policies: {len(book.terms):,} are older, {len(passage.due):,} passed a date and {carried.ended:,} "
        f"ended.{claims_paid(carried.paid.claims)}"
    )
    forward.note_assumed("Every policyholder lived, stayed and withdrew as scheduled.")
    if faults := int(book.remarks.skipped.sum()):
        forward.note_assumed(f"The {faults:,} rows that could not be valued are not in the new policy file.")
    _note_funds(forward, carried, dates_passed=len(passage.due) > 0)
    return policy_file(carried.policies)


def _note_funds(forward: Forward, carried: Carried, *, dates_passed: bool) -> None:
    """Say which funds the policies' dates were given, and what is left to the user."""
    if forward.index_move is not None:
        level = "the new day's index level"
        forward.note_to_update(
            "book.policies: its funds have moved with the index, so leave book.index_move at zero. They have no "
            "dividends or running fees: import the day's own file for those."
        )
    else:
        level = "the earlier day's index level"
        forward.note_to_update(
            "book.policies: its funds have not moved with the index. Import the day's own file, or set book.index_move."
        )
        if dates_passed:
            forward.note_assumed(f"Withdrawals, fees and claims were taken from the funds at {level}.")
    if carried.step_ups_due:
        forward.note_carried(
            f"book.policies: {carried.step_ups_due:,} have a step-up due, which is tested on the new day's funds, "
            "after book.index_move."
        )
    if carried.step_ups_made:
        forward.note_to_update(
            f"book.policies: {carried.step_ups_made:,} had a step-up before their last date, tested at {level}."
        )
