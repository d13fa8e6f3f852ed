"""A book of policies as a subject."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from engine.book.cash_flows import BookCashFlows
from engine.day.book import BookGuarantee, book_side
from engine.day.guarantee import Guarantee, Side
from engine.hedging.liability.interface import Liability
from engine.jobs.hedging.hedge import Ordered
from engine.jobs.hedging.stress import Stress, stressed_book
from engine.jobs.subjects.interface import Subject
from engine.jobs.valuation.book import book_liability, book_order, book_totals, valued_book
from engine.jobs.valuation.book_views import book_cash_flows
from engine.jobs.valuation.figures import POINT, HeadlineFigures, death_details, fee_figures
from engine.resolve.book import policies_of
from engine.resolve.market import market_of
from engine.scenario.scenario import Scenario


class BookSubject(Subject):
    name = "book"
    headline_inputs = ("book", "market", "model", "calibration", "hedge.expiries", "hedge.root", "hedge.target")
    is_slow = True

    def alone(self, scenario: Scenario) -> Scenario:
        return scenario.with_values({"contract": None})

    def valuation_date(self, scenario: Scenario) -> date:
        return market_of(scenario, policies_of(scenario).as_of).today

    def value(self, scenario: Scenario) -> float:
        return valued_book(scenario).totals["value"]

    def first_figures(self, scenario: Scenario) -> HeadlineFigures:
        totals = book_totals(scenario)
        return HeadlineFigures(
            numbers={
                "Value": totals.value,
                "error": totals.error_estimate,
                "Death claims": totals.death_value,
                "Fund": totals.fund,
                "Policies": totals.policies,
                "Delta": totals.delta,
                "Gamma": totals.gamma * totals.fund * POINT,
                "Vega": totals.vega * POINT,
                "Rho": totals.rho * POINT,
                **fee_figures(totals.value, totals.fee_value),
            },
            remarks={"Value": " ".join(totals.warnings)},
            details={"Policies": f"{totals.left_out:,} left out"} | death_details(totals.death_value),
            today=totals.today,
            notes=totals.notes,
        )

    def liability(self, scenario: Scenario) -> Liability:
        return book_liability(scenario)

    def order(self, scenario: Scenario) -> Ordered:
        return book_order(scenario)

    def stress(self, scenario: Scenario) -> Stress:
        return stressed_book(scenario)

    def cash_flows(self, scenario: Scenario) -> Iterator[BookCashFlows]:
        yield book_cash_flows(scenario)

    def side(self, scenario: Scenario) -> Side[Any]:
        return book_side(scenario)

    def guarantee(self, before: Side[Any], after: Side[Any]) -> Guarantee[Any]:
        return BookGuarantee(before, after)


BOOK = BookSubject()
