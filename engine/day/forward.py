"""A scenario's inputs on a later day, with what was carried, what was assumed and what only the user can know."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from engine.base.formats import amount
from engine.contracts.passing import Passed, passed
from engine.contracts.terms import Contract
from engine.day.book import book_side
from engine.day.contract import dates_text
from engine.day.guarantee import with_periods
from engine.day.policies import BookCarry
from engine.files.exports.policy_file import policy_file
from engine.files.exports.table import Export
from engine.resolve.case import case_of
from engine.scenario.scenario import Scenario


@dataclass(frozen=True)
class Forward:
    """It is filled as each part of the scenario is carried."""

    values: dict[str, Any] = field(default_factory=dict)  # by dotted key
    carried: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    to_update: list[str] = field(default_factory=list)


def carry_contract(forward: Forward, scenario: Scenario, contract: Contract, today: date, day: date) -> None:
    schedule = case_of(scenario.with_values({"market.valuation_date": today})).setup.schedule
    since = passed(contract, schedule, today, day)
    if since.dates:
        paid = f" The guarantor paid {amount(since.claims, 7)}." * (since.claims > 0)
        forward.carried.append(f"The contract passed its {dates_text(since.dates)}.{paid}")
    if since.changes is None:
        forward.values["contract"] = None
        forward.carried.append("That was its last, so the new day has no contract.")
        return
    forward.values.update({f"contract.{key}": value for key, value in since.changes.items()})
    forward.values["model"] = with_periods(scenario.model, len(schedule) - len(since.dates), gone=len(since.dates))
    forward.carried.extend(_change(contract, key, value) for key, value in since.changes.items())
    forward.assumed.extend(_assumptions(contract, since))
    grows = since.dates and (contract.ratchet or (since.anniversaries and contract.step_up_years))
    size = "withdrawal" if contract.ratchet else "benefit_base"
    forward.to_update.append("contract.fund: it has not moved with the index, nor paid its running fees.")
    if grows:
        forward.to_update.append(f"contract.{size}: its step-up was tested on the earlier day's fund.")


def _change(contract: Contract, key: str, value: Any) -> str:
    old = getattr(contract, key)
    if key == "second_life":
        key, old, value = "second_life.age", old.age, value.age
    if isinstance(old, tuple) and value is not None:
        return f"contract.{key}: {len(old)} entries to {len(value)}." if len(old) > 1 else f"contract.{key}."

    def text(entry: Any) -> str:
        plain = amount(entry, 7) if isinstance(entry, float) else "a list" if isinstance(entry, tuple) else str(entry)
        return "not set" if entry is None else plain

    return f"contract.{key}: {text(old)} to {text(value)}."


def _assumptions(contract: Contract, since: Passed) -> list[str]:
    lists = contract.lapse_rates or contract.surrender_charges
    ends = contract.mortality or contract.survival or lists
    holds = {
        "The holder lived and stayed: nothing is taken off for deaths or lapses.": ends,
        "The worst-case holder withdrew as scheduled.": since.dates and contract.behaviour == "worst-case",
        "The next date is on the same day of its month as the last.": since.dates and contract.next_withdrawal,
        "Lapse rates and surrender charges move on by a whole year at each anniversary"
        + (", counted back from the last date." if contract.kind != "lifetime" else "."): since.dates and lists,
    }
    return [assumption for assumption, applies in holds.items() if applies]


def carry_book(forward: Forward, scenario: Scenario, day: date) -> Export | None:
    """The policy file to write, if its columns can hold the carried policies."""
    side = book_side(scenario)
    book, stated = side.terms, side.terms.policies.as_of
    if stated is not None:
        forward.to_update.append(f"book.policies: the file is as of {stated}, in a layout that cannot be carried.")
        return None
    passage = BookCarry(book, scenario.book, side.market.today, day)
    carried = passage.carried(1.0)
    forward.values["book.index_move"] = 0.0
    paid = f" The guarantor paid {amount(carried.paid.claims, 7)}." * (carried.paid.claims > 0)
    forward.carried.append(
        f"book.policies: {len(book.terms):,} are older, {len(passage.due):,} passed a date and {carried.ended:,} "
        f"ended.{paid}"
    )
    forward.assumed.append("Every holder lived, stayed and withdrew as scheduled.")
    if faults := int(book.remarks.skipped.sum()):
        forward.assumed.append(f"The {faults:,} rows that could not be valued are not in the new policy file.")
    if scenario.book.lapse_rates or scenario.book.surrender_charges:
        forward.assumed.append("The book's lapse rates and surrender charges count their years from the new day.")
    forward.to_update.append(
        "book.policies: its funds have not moved with the index. Import the day's own file, or set book.index_move."
    )
    return policy_file(carried.policies)


def carry_settings(forward: Forward, scenario: Scenario, day: date) -> None:
    """Expiries that have gone are dropped, and the market's typed figures are left to the user."""
    for key in ("hedge.expiry", "hedge.expiries", "calibration.expiries"):
        chosen = scenario.value_at(key)
        days = chosen if isinstance(chosen, tuple) else (chosen,) if chosen else ()
        if gone := [each for each in days if each <= day]:
            left = tuple(each for each in days if each > day)
            forward.values[key] = left or None
            forward.carried.append(f"{key}: without {', '.join(map(str, gone))}.")
    typed = [f"market.{key}" for key in ("spot", "rate", "zero_rates") if getattr(scenario.market, key) is not None]
    if typed:
        forward.to_update.append(f"{' and '.join(typed)}: as typed on the earlier day.")
    forward.to_update.append("model: its parameters are the earlier day's. Fit it again if you mark it to the chain.")
