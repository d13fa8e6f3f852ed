"""P&L attribution by sequential full revaluation: the change between two days, by cause.

Each of `STEPS` moves one input from the earlier day to the later and keeps the moves before it, so the steps sum to
the change. A cross term falls to the later of its two steps.
"""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from engine.base.notes import Note, warning
from engine.base.progress import each
from engine.day.guarantee import Guarantee, GuaranteeValue, Paid, Terms
from engine.day.holding import HeldHedge
from engine.hedging.instruments.legs import Legs
from engine.market.state import Market
from engine.models.base import Model

STEPS = ("time", "index", "rates", "volatility", "fund", "contract")
_ROUNDING = 1e-13  # of the position's size: some hundreds of roundings, and far below any real gain


class Pair(NamedTuple):
    """An amount for the guarantee and one for the hedge. A perfect hedge makes their changes equal."""

    guarantee: float  # the liability, or its rise
    hedge: float  # the position's value, or its gain

    @property
    def left(self) -> float:
        """The desk's profit, where the pair is a change."""
        return self.hedge - self.guarantee


class DayMarks(NamedTuple):
    """The guarantee and the hedge as they are marked on one day."""

    day: date
    spot: float
    values: Pair


@dataclass(frozen=True, kw_only=True)
class Attribution:
    """A P&L attribution. `total` is `after` less `before`, plus `cash`."""

    before: DayMarks
    after: DayMarks
    cash: Pair  # paid out by the guarantee, and paid in by the position
    steps: dict[str, Pair]
    net: bool  # the liability is the claims less the income
    error_estimate: float  # of the guarantee's change
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def total(self) -> Pair:
        return Pair(*(sum(column) for column in zip(*self.steps.values(), strict=True)))


def attribution_of(guarantee: Guarantee[Terms], position: Legs, settlement: float | None) -> Attribution:
    """The attribution with `position` held. What expires settles at `settlement`, or else at the later day's spot."""
    before, after = guarantee.before, guarantee.after
    early, late = (side.market.following(side.scenario.hedge.root) for side in (before, after))
    aged = replace(early, today=late.today)
    model = guarantee.aged_model
    waited, paid_if_still = guarantee.carried(1.0)
    moved, paid = guarantee.carried(late.spot / early.spot)
    funded = guarantee.with_later_funds(moved)
    states: list[tuple[Terms, Market, Model]] = [
        (before.terms, early, before.model),  # the earlier day
        (waited, aged, model),  # time
        (moved, replace(aged, spot=late.spot), model),  # index
        (moved, late, model),  # rates
        (moved, late, after.model),  # volatility
        (funded, late, after.model),  # fund
        (after.terms, late, after.model),  # contract
    ]
    held = HeldHedge(position, early, guarantee.setup(*states[0]))
    closing = held.at_marks(late, guarantee.setup(*states[-1]))
    values = list(each(states, lambda state: guarantee.value(*state)))

    def owed(amounts: GuaranteeValue | Paid) -> float:
        return amounts.claims - amounts.income if guarantee.net else amounts.claims

    def worth(step: int, dividends: Market) -> float:
        """The hedge's value after a step, before its options take the later day's volatilities."""
        return held.between(states[step][1], guarantee.setup(*states[step]), dividends)

    cash = Pair(owed(paid), held.paid(late.today, settlement or late.spot))
    # In each of the states: the value, and the cash that has changed hands on the way to it.
    liabilities = [owed(values[0]), owed(values[1]) + owed(paid_if_still)]
    liabilities += [owed(value) + cash.guarantee for value in values[2:]]
    hedges = [
        held.start,
        worth(1, early) + held.paid(late.today, early.spot),
        worth(2, early) + cash.hedge,
        worth(3, late) + cash.hedge,
        *[closing + cash.hedge] * 3,  # the fund and the contract do not move the hedge
    ]
    for step in range(1, len(hedges)):  # a step with no cause shows zero, not the rounding between two ways to mark
        if abs(hedges[step] - hedges[step - 1]) <= _ROUNDING * held.gross:
            hedges[step] = hedges[step - 1]
    rises = pairwise(map(Pair, liabilities, hedges))
    guarantee_warnings, guarantee_remarks = guarantee.notes(funded)
    hedge_warnings, hedge_remarks = held.notes(late, settlement)
    warnings: list[Note] = [*guarantee_warnings, *hedge_warnings]
    if rough := next((value.warning for value in values if value.warning), None):
        warnings.append(warning("rough_value", rough))
    margin = held.margin(late)  # it is in the futures' value through the steps, and is paid by the end
    return Attribution(
        before=DayMarks(early.today, early.spot, Pair(owed(values[0]), held.start)),
        after=DayMarks(late.today, late.spot, Pair(owed(values[-1]), closing - margin)),
        cash=Pair(cash.guarantee, cash.hedge + margin),
        steps={
            step: Pair(now.guarantee - last.guarantee, now.hedge - last.hedge)
            for step, (last, now) in zip(STEPS, rises, strict=True)
        },
        net=guarantee.net,
        error_estimate=values[0].error + values[-1].error,
        warnings=tuple(dict.fromkeys(warnings)),
        remarks=(*guarantee_remarks, *hedge_remarks),
    )
