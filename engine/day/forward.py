"""A scenario's inputs on a later day, with what was carried, what was assumed and what only the user can know."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from engine.base.formats import amount
from engine.base.notes import remark, warning
from engine.contracts.lives import SecondLife
from engine.contracts.passing import DUE_KEYS, Passed, passed
from engine.contracts.terms import Contract
from engine.day.contract import dates_text
from engine.day.guarantee import with_periods
from engine.resolve.case import case_of
from engine.scenario.scenario import Scenario


@dataclass
class Forward:
    """The changes that carry a scenario to a later day, and the notes on them. Each `carry_` function adds its part."""

    index_move: float | None = None  # the new day's spot over the earlier day's; None until it is known
    values: dict[str, Any] = field(default_factory=dict)  # by dotted key
    carried: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    to_update: list[str] = field(default_factory=list)

    def note_carried(self, text: str) -> None:
        self.carried.append(remark("carried", text))

    def note_assumed(self, text: str) -> None:
        self.assumed.append(remark("assumed", text))

    def note_to_update(self, text: str) -> None:
        self.to_update.append(warning("to_update", text))


def claims_paid(claims: float) -> str:
    """A sentence to append, where there were any."""
    return f" The guarantor paid {amount(claims, 7)}." if claims > 0 else ""


def carry_contract(forward: Forward, scenario: Scenario, contract: Contract, today: date, day: date) -> None:
    """Carry the contract from `today` to `day`, through any dates between. The fund first moves with the index."""
    schedule = case_of(scenario.with_values({"market.valuation_date": today})).setup.schedule
    since = passed(contract, schedule, today, day, forward.index_move or 1.0)
    if since.dates:
        paid = claims_paid(since.claims)
        forward.note_carried(f"The contract passed its {dates_text(since.dates)}.{paid}")
    if since.changes is None:
        forward.values["contract"] = None
        forward.note_carried("That was its last, so the new day has no contract.")
        return
    forward.values.update({f"contract.{key}": value for key, value in since.changes.items()})
    forward.values["model"] = with_periods(scenario.model, len(schedule) - len(since.dates), gone=len(since.dates))
    for key, value in since.changes.items():
        if key not in DUE_KEYS:
            _note_change(forward, f"contract.{key}", getattr(contract, key), value)
    _note_assumptions(forward, contract, since)
    _note_fund(forward, contract, since)


def _note_fund(forward: Forward, contract: Contract, since: Passed) -> None:
    """Say which fund the contract's dates were given, and what is left to the user."""
    known = forward.index_move is not None
    if known:
        forward.note_to_update("contract.fund: it has moved with the index, but has no dividends or running fees.")
    else:
        forward.note_to_update("contract.fund: it has not moved with the index, nor paid its running fees.")
    size = "contract.withdrawal" if contract.ratchet else "contract.benefit_base"
    level = "the new day's index level" if known else "the earlier day's index level"
    changes = since.changes or {}
    if since.step_ups:
        rising = [size] if contract.ratchet or contract.step_up_years else []
        if contract.death_step_up:
            rising.append("contract.death_benefit")
        forward.note_to_update(
            f"{' and '.join(rising)}: the step-up on its {dates_text(since.step_ups)} was tested at {level}."
        )
    if not since.dates:
        return
    if contract.death_benefit:
        forward.note_assumed(f"Any withdrawal cut the death benefit in proportion to the fund at {level}.")
    for key, raised in (("step_up_due", size), ("death_step_up_due", "contract.death_benefit")):
        if changes.get(key, getattr(contract, key)):
            forward.note_carried(
                f"contract.{key}: the step-up of {since.dates[-1]} is tested on the fund that the new day states. "
                f"Turn it off if you give {raised} yourself."
            )


def _note_change(forward: Forward, key: str, old: Any, value: Any) -> None:
    if not isinstance(value, SecondLife):
        forward.note_carried(_change(key, old, value))
        return
    for name, new in value:
        if new != getattr(old, name):
            forward.note_carried(_change(f"{key}.{name}", getattr(old, name), new))


def _change(key: str, old: Any, value: Any) -> str:
    """A sentence on the change of the input `key` from `old` to `value`."""
    if isinstance(old, tuple) and value is not None:
        return f"{key}: {len(old)} entries to {len(value)}." if len(old) > 1 else f"{key}."

    def text(entry: Any) -> str:
        if entry is None:
            return "not set"
        if isinstance(entry, tuple):
            return "a list"
        return amount(entry, 7) if isinstance(entry, float) else str(entry)

    return f"{key}: {text(old)} to {text(value)}."


def _note_assumptions(forward: Forward, contract: Contract, since: Passed) -> None:
    has_lapses = contract.lapse_rates or contract.surrender_charges
    if contract.mortality or contract.survival or has_lapses:
        forward.note_assumed("The policyholder lived and stayed: nothing is taken off for deaths or lapses.")
    if not since.dates:
        return
    if contract.behaviour == "worst-case":
        forward.note_assumed("The policyholder withdrew as scheduled, whatever the optimal action was.")
    if contract.utilisation < 1:
        forward.note_assumed(f"While the fund lasted, {100 * contract.utilisation:g}% of any allowance was drawn.")
    if contract.next_withdrawal:
        forward.note_assumed("The next date is on the same day of its month as the last.")


def carry_settings(forward: Forward, scenario: Scenario, day: date) -> None:
    """Expiries that have gone are dropped, and the market's typed figures are left to the user."""
    for key in ("hedge.expiry", "hedge.expiries", "calibration.expiries"):
        chosen = scenario.value_at(key)
        if not chosen:
            continue
        days = chosen if isinstance(chosen, tuple) else (chosen,)
        if gone := [each for each in days if each <= day]:
            left = tuple(each for each in days if each > day)
            forward.values[key] = left or None
            forward.note_carried(f"{key}: without {', '.join(map(str, gone))}.")
    typed = [f"market.{key}" for key in ("spot", "rate", "zero_rates") if getattr(scenario.market, key) is not None]
    if typed:
        forward.note_to_update(f"{' and '.join(typed)}: as typed on the earlier day.")
    forward.note_to_update("model: its parameters are the earlier day's. Fit it again if you mark it to the chain.")
