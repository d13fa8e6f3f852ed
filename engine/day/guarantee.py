"""What the steps of a P&L attribution need to know of a liability. A contract and a book each supply one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from engine.base.notes import Note
from engine.contracts.schedule import Schedule
from engine.market.state import Market
from engine.models.base import Model
from engine.pricing.valuation import fee_value_of, value_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario
from engine.scenario.studies import SimulationSettings

Terms = TypeVar("Terms")
SAME_DATE = 7  # days; a next date this near the expected one is that date, on its business day
_A_YEAR = Schedule(times=(1.0,), flows=(1.0,), alive=(1.0,))


class GuaranteeValue(NamedTuple):
    """Present values, with an estimate of the error in the claims."""

    claims: float = 0.0
    income: float = 0.0  # counted only for the net liability
    error: float = 0.0
    warning: str | None = None


class Paid(NamedTuple):
    """What the guarantor paid and received between the two days."""

    claims: float
    income: float


@dataclass(frozen=True, eq=False)
class Side(Generic[Terms]):
    """One of the two days."""

    scenario: Scenario
    market: Market
    model: Model  # with any surface fitted
    terms: Terms


class Guarantee(ABC, Generic[Terms]):
    """A liability on two days. `Terms` is what describes it on one day: a scenario with a contract, or a book."""

    before: Side[Terms]
    after: Side[Terms]

    @property
    def net(self) -> bool:
        """Whether the liability is the claims less the income, and not the claims alone."""
        return self.after.scenario.hedge.target == "net"

    @property
    def aged_model(self) -> Model:
        """The earlier day's model, as it is stated on the later one."""
        return self.before.model

    @abstractmethod
    def carried(self, move: float) -> tuple[Terms, Paid]:
        """The earlier terms on the later day, had the index been multiplied by `move` at the start."""

    @abstractmethod
    def with_later_funds(self, terms: Terms) -> Terms:
        """`terms` with the funds that the later day states."""

    @abstractmethod
    def value(self, terms: Terms, market: Market, model: Model) -> GuaranteeValue:
        """The value of the guarantee on `terms`. Of `market` only the date and the curve count."""

    @abstractmethod
    def notes(self, terms: Terms) -> tuple[list[Note], list[Note]]:
        """Warnings and remarks on what passed, and on how `terms` differ from the later day's."""

    def setup(self, terms: Terms, market: Market, model: Model) -> Setup:
        """A setup whose model, business time and curve price the options that have no quote."""
        return Setup.of(_A_YEAR, market.curve, with_periods(model, 1))


def valued_alone(setup: Setup, fund: float, simulation: SimulationSettings, *, net: bool) -> GuaranteeValue:
    """One contract's value. Its income is valued only for the `net` liability."""
    found = value_of(setup, fund, simulation)
    income = fee_value_of(setup, fund, simulation) if net else 0.0
    return GuaranteeValue(found.value, income, found.error_estimate, found.warning)


def with_periods(model: Model, count: int, *, gone: int = 0) -> Model:
    """The model with any list of `forward_vols` cut or extended to `count` periods, after the first `gone`."""
    vols = getattr(model, "forward_vols", None)
    if not vols:
        return model
    extended = (*vols, *[vols[-1]] * (count + gone))
    return model.changed(forward_vols=extended[gone : gone + count])
