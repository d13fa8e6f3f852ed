"""Today's order, and the risk that it leaves. A contract and a book differ only in their `Liability`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark, warning
from engine.files.positions.reader import read_position_file
from engine.hedging.instruments.legs import Leg, Legs, Order, model_value
from engine.hedging.liability.horizon import kept_by_own_vols
from engine.hedging.liability.interface import ContractLiability, Liability
from engine.hedging.orders.listed import Hedge
from engine.hedging.orders.notes import about
from engine.hedging.orders.plan import OrderPlan, Roll, plans
from engine.hedging.risk.residual import ResidualRisk, residual_risk
from engine.resolve.case import case_of
from engine.resolve.sources import source_of
from engine.scenario.hedge import HedgeSettings
from engine.scenario.scenario import Scenario

__all__ = [
    "Hedge",
    "Leg",
    "Order",
    "OrderPlan",
    "Ordered",
    "ResidualRisk",
    "Roll",
    "about",
    "contract_liability",
    "contract_order",
    "contract_orders",
    "order_for",
    "outlay_of",
    "owed_on_expiry",
    "position_of",
]

# A cause of the cost is named only if it passes all three. Below them it is rounding, or not worth the reading.
_LEAST_OF_LARGEST_CAUSE = 0.02
_LEAST_OF_LIABILITY = 1e-5
_LEAST_OF_FUND = 1e-12

_CLAIMS_JUMP = warning(
    "claims_jump",
    "The claims jump where the worst-case holder's choice switches, so options follow them badly. "
    "The net liability is smooth: set hedge.target to net.",
)


class CostOverValue(NamedTuple):
    """Why the holding costs more than the liability is worth. The three sum to the difference."""

    market_prices: float  # the options at their mids, less the same at the model's prices
    early_fees: float  # which the net liability counts, but which are collected before the options expire
    fit: float  # what the holding pays above the liability, on average


class Outlay(NamedTuple):
    """What trades cost at mid, in today's money. The three sum to the whole, because forwards and futures are free."""

    premium: float  # of the options
    cash: float  # lent, or borrowed if it is negative
    swaps: float  # nothing for a new one, which is at par


def outlay_of(order: Order) -> Outlay:
    def cost(instrument: str) -> float:
        return float(sum(leg.cost for leg in order.legs if leg.instrument == instrument))

    return Outlay(order.premium, cost("cash"), cost("swap"))


@dataclass(frozen=True, eq=False)
class Ordered:
    """An order, with the liability that it hedges. The order is ready at once.

    `risk` takes several valuations, so it is worked out when it is first read.
    """

    liability: Liability
    settings: HedgeSettings
    plan: OrderPlan
    warnings: tuple[Note, ...]
    file_notes: tuple[Note, ...]  # what was read, dropped and assumed

    @cached_property
    def risk(self) -> ResidualRisk:
        return residual_risk(self.liability, self.plan.legs, self.settings)

    @property
    def horizon_days(self) -> int:
        """The calendar days over which `risk` is measured, which end on the first expiry."""
        return (self.liability.first_expiry - self.liability.market.today).days

    @cached_property
    def owed(self) -> float:
        """The value of what is hedged: the claims, or the net liability."""
        return self.liability.today(np.ones(1)).item()

    @cached_property
    def worth(self) -> float:
        """The holding at mid, with any old swaps at their value."""
        return self.plan.cost_mid

    @cached_property
    def cost_over_value(self) -> CostOverValue:
        at_model = model_value(self.plan.legs, self.liability.market, self.liability.setup, np.ones(1)).item()
        if self.plan.long_options:  # the strip's cash allows for their own volatilities, so that is no fault of the fit
            at_model += kept_by_own_vols(self.liability, self.plan.legs)
        due = sum(part.discount * part.mean_owed for part in self.plan.parts)
        fees = due - self.owed if self.settings.target == "net" else 0.0
        return CostOverValue(self.worth - at_model, fees, at_model - self.owed - fees)

    @cached_property
    def cost_remark(self) -> Note:
        return remark("cost_over_value", self._why_the_cost_differs())

    def _why_the_cost_differs(self) -> str:
        what = "net liability" if self.settings.target == "net" else "value"
        causes = (
            "the options trade at other prices than the model's",
            "the fees up to expiry are collected apart from it",
            f"it pays {'more' if self.cost_over_value.fit > 0 else 'less'} than the liability on average",
        )
        difference = self.worth - self.owed
        least = max(
            _LEAST_OF_LARGEST_CAUSE * max(map(abs, self.cost_over_value)),
            _LEAST_OF_LIABILITY * abs(self.owed),
            _LEAST_OF_FUND * self.liability.fund,
        )
        parts = [(size, cause) for size, cause in zip(self.cost_over_value, causes, strict=True) if abs(size) > least]
        if not parts:
            return f"At mid the hedge costs the {what}."

        def compared(size: float) -> str:
            return f"{about(abs(size))} {'more' if size > 0 else 'less'}"

        if len(parts) == 1:
            why = f", because {parts[0][1]}"
        else:
            why = ": " + "; ".join(f"{compared(size)} because {cause}" for size, cause in parts)
        verb = "is worth" if self.plan.roll else "costs"
        return f"At mid the hedge {verb} {compared(difference)} than the {what} of {about(self.owed, 4)}{why}."

    @property
    def remarks(self) -> list[str]:
        return [*self.plan.remarks, self.cost_remark]


def position_of(scenario: Scenario) -> tuple[Legs | None, tuple[Note, ...]]:
    """The legs of `hedge.position`, if there is one, and its reader's notes."""
    source = source_of(scenario, "hedge.position")
    return source.read(read_position_file) if source else (None, ())


def order_for(
    liability: Liability, scenario: Scenario, *, warnings: Iterable[Note] = (), file_notes: Iterable[Note] = ()
) -> Ordered:
    *_, ordered = _orders_for(liability, scenario, tuple(warnings), tuple(file_notes), drafts=False)
    return ordered


def _orders_for(
    liability: Liability, scenario: Scenario, warnings: tuple[Note, ...], file_notes: tuple[Note, ...], *, drafts: bool
) -> Iterator[Ordered]:
    position, notes = position_of(scenario)
    notes = (*notes, *file_notes, *liability.market.notes)
    for plan in plans(liability, scenario.hedge, position, drafts=drafts):
        yield Ordered(liability, scenario.hedge, plan, (*warnings, *plan.notes), notes)


def contract_liability(scenario: Scenario) -> ContractLiability:
    case = case_of(scenario)
    position, _ = position_of(scenario)
    return ContractLiability(case, position or ())


def contract_order(scenario: Scenario) -> Ordered:
    *_, ordered = contract_orders(scenario, drafts=False)
    return ordered


def contract_orders(scenario: Scenario, *, drafts: bool = True) -> Iterator[Ordered]:
    """The contract's order, last. The drafts before it are only to be looked at."""
    case = case_of(scenario)
    warnings = [warning("doubtful_inputs", case.warning)] if case.warning else []
    if case.setup.schedule.worst_case and scenario.hedge.target == "claims":
        warnings.append(_CLAIMS_JUMP)
    return _orders_for(contract_liability(scenario), scenario, tuple(warnings), case.notes, drafts=drafts)


def owed_on_expiry(scenario: Scenario, part: Hedge) -> Floats:
    """The liability at the index levels of an earlier order, which is all that a new fund level needs at once."""
    return ContractLiability(case_of(scenario)).on(part.expiry).owed(part.index / part.forward)
