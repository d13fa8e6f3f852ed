"""The change between two days, by cause. Each step revalues in full, so the steps sum to the change."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from engine.base.progress import each
from engine.day.guarantee import Guarantee, GuaranteeValue, Paid, Terms
from engine.day.holding import HeldHedge
from engine.hedging.instruments.legs import Legs
from engine.market.state import Market
from engine.models.base import Model

STEPS = ("time", "index", "rates", "volatility", "fund", "contract")
_ROUNDING = 1e-13  # of the position's size


class Pair(NamedTuple):
    """A perfect hedge makes them equal."""

    guarantee: float  # the liability, or its rise
    hedge: float  # the position's value, or its gain

    @property
    def left(self) -> float:
        """Of a change: the desk's profit."""
        return self.hedge - self.guarantee


class DayMarks(NamedTuple):
    day: date
    spot: float
    values: Pair


@dataclass(frozen=True, kw_only=True)
class Attribution:
    """`total` is `after` less `before`, plus `cash`."""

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
    before, after = guarantee.before, guarantee.after
    early, late = (side.market.following(side.scenario.hedge.root) for side in (before, after))
    aged, model = replace(early, today=late.today), guarantee.aged_model
    (waited, paid_still), (moved, paid) = guarantee.carried(1.0), guarantee.carried(late.spot / early.spot)
    funded = guarantee.with_later_funds(moved)
    states: list[tuple[Terms, Market, Model]] = [
        (before.terms, early, before.model),
        (waited, aged, model),
        (moved, replace(aged, spot=late.spot), model),
        (moved, late, model),
        (moved, late, after.model),
        (funded, late, after.model),
        (after.terms, late, after.model),
    ]
    held = HeldHedge(position, early, guarantee.setup(*states[0]))
    closing = held.at_marks(late, guarantee.setup(*states[-1]))
    values = list(each(states, lambda state: guarantee.value(*state)))

    def owed(amounts: GuaranteeValue | Paid) -> float:
        return amounts.claims - guarantee.net * amounts.income

    def worth(step: int, dividends: Market) -> float:
        return held.between(states[step][1], guarantee.setup(*states[step]), dividends)

    cash = Pair(owed(paid), held.paid(late.today, settlement or late.spot))
    liabilities = [owed(values[0]), owed(values[1]) + owed(paid_still), *(owed(v) + cash.guarantee for v in values[2:])]
    hedges = [held.start, worth(1, early) + held.paid(late.today, early.spot)]
    hedges += [value + cash.hedge for value in (worth(2, early), worth(3, late), closing, closing, closing)]
    for step in range(1, len(hedges)):  # a step with no cause shows zero, not the rounding between two ways to mark
        if abs(hedges[step] - hedges[step - 1]) <= _ROUNDING * held.gross:
            hedges[step] = hedges[step - 1]
    rises = pairwise(map(Pair, liabilities, hedges))
    warnings, remarks = zip(guarantee.notes(funded), held.notes(late, settlement), strict=True)
    rough = [value.warning for value in values if value.warning]
    return Attribution(
        before=DayMarks(early.today, early.spot, Pair(owed(values[0]), held.start)),
        after=DayMarks(late.today, late.spot, Pair(owed(values[-1]), closing)),
        cash=cash,
        steps={
            step: Pair(now.guarantee - last.guarantee, now.hedge - last.hedge)
            for step, (last, now) in zip(STEPS, rises, strict=True)
        },
        net=guarantee.net,
        error_estimate=values[0].error + values[-1].error,
        warnings=tuple(dict.fromkeys([*warnings[0], *warnings[1], *rough[:1]])),
        remarks=(*remarks[0], *remarks[1]),
    )
