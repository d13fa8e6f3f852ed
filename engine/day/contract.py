"""One contract between two days."""

from datetime import date
from functools import cached_property
from typing import Any

from engine.base.errors import NotApplicable
from engine.contracts.passing import Passed, passed
from engine.contracts.terms import Contract
from engine.day.guarantee import SAME_DATE, Guarantee, GuaranteeValue, Paid, Side, valued_alone, with_periods
from engine.market.quotes import DAYS_A_YEAR
from engine.market.state import Market
from engine.models.base import Model
from engine.resolve.case import case_of, ready_model
from engine.resolve.contract import first_period, schedule_of
from engine.resolve.market import market_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

_TOLD_APART = ("fund", "next_withdrawal", "first_period")
_MOST_DATES = 4


def contract_side(scenario: Scenario) -> Side[Scenario]:
    """A contract's terms are its scenario, which names its tables. One that has ended has no contract."""
    if scenario.contract is not None:
        case_of(scenario)
    market = market_of(scenario)
    return Side(scenario, market, ready_model(scenario.model, scenario, market), scenario)


def _with(scenario: Scenario, changes: dict[str, Any] | None) -> Scenario:
    contract = None if changes is None or scenario.contract is None else scenario.contract.changed(**changes)
    return scenario.model_copy(update={"contract": contract})


def dates_text(dates: tuple[date, ...]) -> str:
    if len(dates) > _MOST_DATES:
        return f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
    return f"date{'s' * (len(dates) > 1)} of {', '.join(map(str, dates))}"


class ContractGuarantee(Guarantee[Scenario]):
    def __init__(self, before: Side[Scenario], after: Side[Scenario]) -> None:
        if before.scenario.contract is None:
            raise NotApplicable("The earlier day has no contract. Explain its book, or choose another day.")
        if after.scenario.contract is None and after.scenario.book.policies is not None:
            raise NotApplicable("The later day has only a book, so there is no contract to explain.")
        self.before, self.after, self._contract = before, after, before.scenario.contract
        self._schedule = schedule_of(before.scenario, self._contract, before.market)

    def _passed(self, move: float) -> tuple[Contract, Passed]:
        moved = self._contract.changed(fund=self._contract.fund * move**self._contract.index_beta)
        return moved, passed(moved, self._schedule, self.before.market.today, self.after.market.today)

    @cached_property
    def _dates(self) -> tuple[date, ...]:
        return self._passed(1.0)[1].dates

    @property
    def aged_model(self) -> Model:
        gone = len(self._dates)
        return with_periods(self.before.model, max(len(self._schedule) - gone, 1), gone=gone)

    def carried(self, move: float) -> tuple[Scenario, Paid]:
        moved, since = self._passed(move)
        terms = _with(self.before.scenario, None if since.changes is None else {"fund": moved.fund} | since.changes)
        expected, stated, market = terms.contract, self.after.scenario.contract, self.after.market
        if since.dates and expected and stated:
            gap = abs(first_period(expected, market) - first_period(stated, market))
            if gap * DAYS_A_YEAR <= SAME_DATE:
                terms = _with(terms, {"next_withdrawal": stated.next_withdrawal, "first_period": stated.first_period})
        return terms, Paid(since.claims, since.income)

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

    def notes(self, terms: Scenario) -> tuple[list[str], list[str]]:
        sides = (side.scenario for side in (self.before, self.after) if side.scenario.contract)
        warnings, remarks = [warning for scenario in sides if (warning := case_of(scenario).warning)], []
        if self._dates:
            remarks.append(
                f"Time includes the contract's {dates_text(self._dates)}, for a holder who lived, stayed and withdrew "
                "as scheduled. Index moves the fund before that."
            )
        expected, stated = terms.contract, self.after.scenario.contract
        if expected is None:
            remarks.append("The contract ended on its last date." + " Today's is a new one." * (stated is not None))
        elif stated is None:
            warnings.append("The later day has no contract, so the guarantee is taken to have ended early.")
        elif keys := self._differences(terms, expected, stated):
            remarks.append(f"Contract: these are not as the earlier day's would now stand: {', '.join(keys)}.")
        return warnings, remarks

    def _differences(self, terms: Scenario, expected: Contract, stated: Contract) -> list[str]:
        """A saved day's tables are copies, so a file counts only if it changes the chances of survival."""
        market = self.after.market
        one, other = (
            _comparable(each) | {"next date": round(first_period(each, market), 9)} for each in (expected, stated)
        )
        keys = [key for key in one if one[key] != other[key] and key not in _TOLD_APART]
        alive = schedule_of(terms, expected, market).alive, schedule_of(self.after.scenario, stated, market).alive
        return keys or ["mortality"] * any(abs(first - second) > 1e-9 for first, second in zip(*alive, strict=False))


def _comparable(contract: Contract) -> dict[str, Any]:
    files = ("mortality", "improvement", "second_life")
    return {
        key: float(f"{value:.10g}") if isinstance(value, float) else value
        for key, value in contract
        if not key.startswith(files)
    }
