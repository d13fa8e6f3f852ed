"""What can be asked of a contract and of a book alike."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from engine.hedging.liability.interface import Liability
from engine.jobs.hedging.hedge import Ordered
from engine.jobs.valuation.figures import HeadlineFigures
from engine.scenario.scenario import Scenario

if TYPE_CHECKING:
    from engine.book.cash_flows import BookCashFlows
    from engine.day.guarantee import Guarantee, Side
    from engine.hedging.risk.stress import Stress
    from engine.pricing.cash_flows import CashFlows

SubjectName = Literal["contract", "book"]


class Subject(ABC):
    """What is valued and hedged. A subject holds no state: each method takes the scenario to read it from."""

    name: ClassVar[SubjectName]  # as in a saved day's record, and in JSON
    headline_inputs: ClassVar[tuple[str, ...]]  # the scenario's keys whose change outdates the headline figures
    is_slow: ClassVar[bool]  # to value: other work should not wait for the headline

    @abstractmethod
    def alone(self, scenario: Scenario) -> Scenario:
        """The scenario without the other subject's inputs."""

    @abstractmethod
    def valuation_date(self, scenario: Scenario) -> date:
        """The date of the market that the subject is valued in. Nothing is valued to find it."""

    @abstractmethod
    def value(self, scenario: Scenario) -> float:
        """The present value of the claims, in money."""

    @abstractmethod
    def first_figures(self, scenario: Scenario) -> HeadlineFigures:
        """The value, and the headline figures that come with it at no cost."""

    def later_figures(self, scenario: Scenario) -> Iterator[HeadlineFigures]:
        """The other headline figures, the quickest first."""
        return iter(())

    def all_figures(self, scenario: Scenario) -> HeadlineFigures:
        figures = self.first_figures(scenario)
        for later in self.later_figures(scenario):
            figures |= later
        return figures

    @abstractmethod
    def liability(self, scenario: Scenario) -> Liability:
        """What the guarantor owes, as the hedge sees it."""

    @abstractmethod
    def order(self, scenario: Scenario) -> Ordered:
        """Today's trades, and the holding after them."""

    @abstractmethod
    def stress(self, scenario: Scenario) -> "Stress":
        """The guarantor's profit under instant moves, with and without the hedge."""

    @abstractmethod
    def cash_flows(self, scenario: Scenario) -> "Iterator[CashFlows | BookCashFlows]":
        """Expected claims and income by year: one exact result, or ever better estimates from a simulation."""

    @abstractmethod
    def side(self, scenario: Scenario) -> "Side[Any]":
        """The terms, market and model of one of the two days of a P&L attribution."""

    @abstractmethod
    def guarantee(self, before: "Side[Any]", after: "Side[Any]") -> "Guarantee[Any]":
        """The guarantee between two days, which the attribution revalues a step at a time."""
