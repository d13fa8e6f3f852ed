"""One contract as a subject. The window's first screen needs this file, so what it does not need is imported late."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

from engine.hedging.liability.interface import Liability
from engine.hedging.replication.target import COVERS
from engine.jobs.hedging.hedge import Ordered, contract_liability, contract_order
from engine.jobs.subjects.interface import Subject
from engine.jobs.valuation.figures import POINT, HeadlineFigures, death_details, fee_figures
from engine.jobs.valuation.value import Stopwatch, fair_fee, fee_value, total_vega, value
from engine.pricing.greeks.summary import greeks_of
from engine.pricing.valuation import value_of
from engine.resolve.case import case_of
from engine.resolve.market import market_of
from engine.scenario.scenario import Scenario

if TYPE_CHECKING:
    from engine.day.guarantee import Guarantee, Side
    from engine.hedging.risk.stress import Stress
    from engine.pricing.cash_flows import CashFlows


class ContractSubject(Subject):
    name = "contract"
    headline_inputs = ("contract", "market", "model", "calibration", "simulation", "hedge.root", "hedge.target")
    is_slow = False

    def alone(self, scenario: Scenario) -> Scenario:
        return scenario.with_values({"book": {}})

    def valuation_date(self, scenario: Scenario) -> date:
        return market_of(scenario).today

    def value(self, scenario: Scenario) -> float:
        return value(scenario).valuation.value

    def first_figures(self, scenario: Scenario) -> HeadlineFigures:
        stopwatch = Stopwatch()
        priced = value(scenario)
        claims = priced.valuation
        numbers: dict[str, float | None] = {"Value": claims.value, "error": claims.error_estimate, "Fund": priced.fund}
        numbers["Death claims"] = claims.death_value
        hedged = claims
        if scenario.hedge.target == "net":
            numbers |= fee_figures(claims.value, fee_value(scenario))
            hedged = value_of(case_of(scenario).setup, priced.fund, scenario.simulation, COVERS["net"])
        return HeadlineFigures(
            numbers=numbers | {"Delta": hedged.delta, "Gamma": hedged.gamma * priced.fund * POINT},
            remarks={"Value": claims.warning},
            details=death_details(claims.death_value),
            seconds=stopwatch.seconds(hedged),
            today=priced.today,
            notes=(*priced.notes, *priced.reach),
        )

    def later_figures(self, scenario: Scenario) -> Iterator[HeadlineFigures]:
        case = case_of(scenario)
        greeks = greeks_of(case.setup, case.fund, scenario.simulation, COVERS[scenario.hedge.target])
        vega = total_vega(greeks)
        yield HeadlineFigures(
            numbers={
                "Vega": None if vega is None else vega * POINT,
                "Net volga": None if greeks.net_volga is None else greeks.net_volga * POINT**2,
                "Rho": greeks.rho * POINT,
                **fee_figures(self.value(scenario), fee_value(scenario)),
            }
        )
        fee = fair_fee(scenario)
        unit = "a year, of base" if fee.key == "base_fee" else "a year"
        yield HeadlineFigures(
            numbers={"Fair fee": fee.fair_fee}, remarks={"Fair fee": fee.reason}, details={"Fair fee": unit}
        )

    def liability(self, scenario: Scenario) -> Liability:
        return contract_liability(scenario)

    def order(self, scenario: Scenario) -> Ordered:
        return contract_order(scenario)

    def stress(self, scenario: Scenario) -> "Stress":
        from engine.jobs.hedging.stress import stressed

        return stressed(scenario)

    def cash_flows(self, scenario: Scenario) -> "Iterator[CashFlows]":
        from engine.jobs.valuation.cash_flows import cash_flows

        return cash_flows(scenario)

    def side(self, scenario: Scenario) -> "Side[Any]":
        from engine.day.contract import contract_side

        return contract_side(scenario)

    def guarantee(self, before: "Side[Any]", after: "Side[Any]") -> "Guarantee[Any]":
        from engine.day.contract import ContractGuarantee

        return ContractGuarantee(before, after)


CONTRACT = ContractSubject()
