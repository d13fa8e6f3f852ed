"""One contract between two days."""

from datetime import date
from functools import cached_property
from typing import Any

from engine.base.errors import NotApplicable
from engine.base.notes import Note, remark, warning
from engine.contracts.passing import DUE_KEYS, Passed, passed
from engine.contracts.standing import stepped_up, years_to_next
from engine.contracts.terms import Contract
from engine.day.guarantee import SAME_DATE, Guarantee, GuaranteeValue, Paid, Side, valued_alone, with_periods
from engine.market.quotes import DAYS_A_YEAR
from engine.market.state import Market
from engine.models.base import Model
from engine.resolve.case import case_of, ready_model
from engine.resolve.contract import schedule_of
from engine.resolve.market import market_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

_NEXT_DATE = ("next_withdrawal", "first_period", "day_of_month")
_TOLD_APART = (
    "fund",
    "birth_year",
    *_NEXT_DATE,
)  # by the fund's own step, the chances of survival, and the years to go
# Policy years can be stated from any start, so these keys differ only if the contract's events do.
_BY_POLICY_YEAR = (
    *("issue_date", "dates_passed", "first_anniversary", "first_step_up", "bonus_years"),
    *("lapse_rates", "surrender_charges"),
)
_MOST_DATES = 4  # that a sentence lists


def contract_side(scenario: Scenario) -> Side[Scenario]:
    """One day of a contract. Its terms are its scenario, which names its tables, and has no contract once it ends."""
    if scenario.contract is not None:
        case_of(scenario)  # refuses one that cannot be priced
    market = market_of(scenario)
    return Side(scenario, market, ready_model(scenario.model, scenario, market), scenario)


def _with(scenario: Scenario, changes: dict[str, Any] | None) -> Scenario:
    """The scenario with `changes` to its contract. None ends the contract."""
    contract = None if changes is None or scenario.contract is None else scenario.contract.changed(**changes)
    return scenario.model_copy(update={"contract": contract})


def dates_text(dates: tuple[date, ...]) -> str:
    """Contract dates as a sentence names them, after "its"."""
    if len(dates) > _MOST_DATES:
        return f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
    noun = "dates" if len(dates) > 1 else "date"
    return f"{noun} of {', '.join(map(str, dates))}"


class ContractGuarantee(Guarantee[Scenario]):
    """One contract's guarantee on two days."""

    def __init__(self, before: Side[Scenario], after: Side[Scenario]) -> None:
        if before.scenario.contract is None:
            raise NotApplicable("The earlier day has no contract. Attribute its book's P&L, or choose another day.")
        if after.scenario.contract is None and after.scenario.book.policies is not None:
            raise NotApplicable("The later day has only a book, so there is no contract whose P&L to attribute.")
        self.before, self.after = before, after
        self._contract = before.scenario.contract
        self._schedule = schedule_of(before.scenario, self._contract, before.market)

    def _passed(self, move: float) -> Passed:
        """What its dates do to the earlier contract, after the index is multiplied by `move`."""
        return passed(self._contract, self._schedule, self.before.market.today, self.after.market.today, move)

    @cached_property
    def _dates(self) -> tuple[date, ...]:
        return self._passed(1.0).dates

    @property
    def aged_model(self) -> Model:
        gone = len(self._dates)
        return with_periods(self.before.model, max(len(self._schedule) - gone, 1), gone=gone)

    def carried(self, move: float) -> tuple[Scenario, Paid]:
        since = self._passed(move)
        paid = Paid(since.claims, since.income)
        if since.changes is None:
            return _with(self.before.scenario, None), paid
        expected = self._contract.changed(**since.changes)
        stated = self.after.scenario.contract
        day = self.after.market.today
        # A step-up waits for the later day's own fund only if it falls on that day, or if that day still has it due.
        if day not in since.dates and not (stated and any(getattr(stated, key) for key in DUE_KEYS)):
            expected = stepped_up(expected)
        if since.dates and stated and stated.issue_date == expected.issue_date:
            gap = abs(years_to_next(expected, day) - years_to_next(stated, day))
            if gap * DAYS_A_YEAR <= SAME_DATE:
                expected = expected.changed(**{key: getattr(stated, key) for key in _NEXT_DATE})
        return self.before.scenario.model_copy(update={"contract": expected}), paid

    def with_later_funds(self, terms: Scenario) -> Scenario:
        later = self.after.scenario.contract
        return terms if later is None else _with(terms, {"fund": later.fund})

    def setup(self, terms: Scenario, market: Market, model: Model) -> Setup:
        if terms.contract is None:
            return super().setup(terms, market, model)
        schedule = schedule_of(terms, terms.contract, market)
        return Setup.of(schedule, market.curve, with_periods(model, len(schedule)))

    def value(self, terms: Scenario, market: Market, model: Model) -> GuaranteeValue:
        if terms.contract is None:
            return GuaranteeValue()
        return valued_alone(self.setup(terms, market, model), terms.contract.fund, terms.simulation, net=self.net)

    def notes(self, terms: Scenario) -> tuple[list[Note], list[Note]]:
        warnings, remarks = [], []
        for side in (self.before, self.after):
            if side.scenario.contract and (doubt := case_of(side.scenario).warning):
                warnings.append(warning("doubtful_value", doubt))
        if self._dates:
            text = (
                f"Time includes the contract's {dates_text(self._dates)}, for a policyholder who lived, stayed and "
                "withdrew as scheduled. Index moves the fund before that."
            )
            remarks.append(remark("dates_passed", text))
        expected, stated = terms.contract, self.after.scenario.contract
        if expected is None:
            text = "The contract ended on its last date."
            if stated is not None:
                text += " Today's is a new one."
            remarks.append(remark("contract_ended", text))
        elif stated is None:
            text = "The later day has no contract, so the guarantee is taken to have ended early."
            warnings.append(warning("ended_early", text))
        elif keys := self._differences(terms, expected, stated):
            text = f"Contract: these are not as the earlier day's would now stand: {', '.join(keys)}."
            remarks.append(remark("terms_differ", text))
        return warnings, remarks

    def _differences(self, terms: Scenario, expected: Contract, stated: Contract) -> list[str]:
        """The keys in which the later day's contract differs from the one expected.

        A saved day's tables are copies, so a file counts only if it changes the chances of survival.
        """
        market = self.after.market
        one, other = (_comparable(each, market.today) for each in (expected, stated))
        keys = [key for key in one if one[key] != other[key] and key not in _TOLD_APART]
        carried = schedule_of(terms, expected, market)
        later = schedule_of(self.after.scenario, stated, market)
        if carried.dates == later.dates:
            keys = [key for key in keys if key not in _BY_POLICY_YEAR]
        if not keys and any(
            abs(first - second) > 1e-9 for first, second in zip(carried.alive, later.alive, strict=False)
        ):
            return ["mortality"]
        return keys


def _comparable(contract: Contract, today: date) -> dict[str, Any]:
    """A contract's terms without its files, and without the last digits, which rounding decides."""
    files = ("mortality", "improvement", "second_life")
    terms = {
        key: float(f"{value:.10g}") if isinstance(value, float) else value
        for key, value in stepped_up(contract)
        if not key.startswith(files)
    }
    return terms | {"next date": round(years_to_next(contract, today), 9)}
