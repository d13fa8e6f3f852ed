"""A contract event: rules applied one after another, or the policyholder's choice among several such actions."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.hashing import hashed_once
from engine.contracts.rules import Rule, Step, StepUp, Withdrawal

_SAME = 1e-9  # kinks this close, in proportion, are one


class Plain(NamedTuple):
    """The paper's date: a withdrawal, then a step-up where more than `step_up` is left."""

    flow: float
    step_up: float = math.inf


@hashed_once
@dataclass(frozen=True)
class ContractEvent:
    """All that happens on one date: the jump condition between two periods."""

    rules: tuple[Rule, ...]
    name: str = ""  # of a action that the policyholder may choose

    def apply(self, funds: Floats) -> Step:
        """The step that the rules make together, from funds just before the date in an array of any shape."""
        first, *others = self.rules
        return reduce(lambda step, rule: step.then(rule(step.fund)), others, first(funds))

    @cached_property
    def plain(self) -> Plain | None:
        """The event as a withdrawal and a step-up, for which the pricers have a faster path. None if it is more."""
        match self.rules:
            case (Withdrawal(flow),):
                return Plain(flow)
            case (Withdrawal(flow), StepUp(level)) if flow > 0:
                return Plain(flow, level)
        return None

    @property
    def choice(self) -> "Choice | None":
        return self.rules[0] if isinstance(self.rules[0], Choice) else None

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The positive funds before the date at which its map is not smooth, rising."""
        found: list[float] = []
        for done, rule in enumerate(self.rules):
            wanted = [kink for kink in rule.kinks if kink > 0]
            if done and wanted:
                wanted = ContractEvent(self.rules[:done])._leaving(wanted, found)
            found = sorted(found + wanted)
        return tuple(high for low, high in pairwise([0.0, *found]) if high > low * (1 + _SAME))

    def _leaving(self, wanted: list[float], kinks: list[float]) -> list[float]:
        """The funds that leave each of `wanted`, where there is one. The map is straight between its `kinks`."""
        before = [0.0, *kinks, 1e6 * max(*wanted, *kinks, 0.0)]
        points = list(zip(before, self.apply(np.array(before)).fund.tolist(), strict=True))
        return [
            low + (high - low) * (fund - least) / (most - least)
            for fund in wanted
            for (low, least), (high, most) in pairwise(points)
            if least < fund <= most
        ]

    @cached_property
    def taken(self) -> float:
        """What the date takes from a fund that can pay it all: fees and the withdrawal, or minus a contribution."""
        if self.plain:
            return self.plain.flow
        if self.choice:
            return min(action.taken for action in self.choice.actions)
        kinks = np.array((0.0, *self.kinks))
        return float(kinks[self.apply(kinks).fund <= _SAME * kinks].max(initial=0))

    @cached_property
    def cap(self) -> float:
        """The fund above which what goes on only grows in proportion, so that the value is a straight line."""
        if self.plain:
            return self.plain.flow + self.plain.step_up
        if self.choice and self.choice.picks:
            return max((self.choice.actions[self.choice.picks[-1]].cap, *self.choice.switches))
        if self.choice:
            return max(action.cap for action in self.choice.actions)
        last = max(self.kinks, default=0.0)
        step = self.apply((last or 1.0) * np.array([2.0, 3.0]))
        return last if step.fund[0] == step.fund[1] or not np.any(step.staying) else math.inf

    @cached_property
    def earns(self) -> bool:
        """Whether the guarantor has income at some fund."""
        if self.choice:
            return any(action.earns for action in self.choice.actions)
        edges = np.array((0.0, *self.kinks, 2 * max(self.kinks, default=1.0)))
        return not self.plain and bool(np.any(self.apply((edges[1:] + edges[:-1]) / 2).income))

    @cached_property
    def raises(self) -> bool:
        """Whether a large fund raises the second amount."""
        return not self.choice and bool(np.any(self.apply(np.array([2 * max(self.kinks, default=1.0)])).raised_to))

    @cached_property
    def growth(self) -> float:
        """The most that the guarantee grows whatever the fund does."""
        if self.choice:
            return max(action.growth for action in self.choice.actions)
        return 1.0 if self.plain else float(np.max(self.apply(np.zeros(1)).scale))


@dataclass(frozen=True)
class Choice:
    """The policyholder takes the action `picks[0]` below the fund `switches[0]`, then `picks[1]`, and so on.

    A schedule leaves the picks open, because they depend on the model. The recursion makes them.
    """

    actions: tuple[ContractEvent, ...]
    switches: tuple[float, ...] = ()
    picks: tuple[int, ...] = ()

    def picked(self, funds: Floats) -> Ints:
        """The index in `actions` of the action taken at each fund."""
        if not self.picks:
            raise ValueError("the policyholder's choice is still open: take the dates from the recursion")
        return np.array(self.picks)[np.searchsorted(self.switches, funds, side="right")]

    @property
    def kinks(self) -> tuple[float, ...]:
        if not self.picks:
            return tuple(kink for action in self.actions for kink in action.kinks)
        stretches = zip(self.picks, pairwise((0.0, *self.switches, math.inf)), strict=True)
        own = (kink for pick, (low, high) in stretches for kink in self.actions[pick].kinks if low < kink < high)
        return (*self.switches, *own)

    def __call__(self, funds: Floats) -> Step:
        picked = self.picked(funds)
        parts = np.empty((len(Step._fields), *funds.shape))
        for pick in set(self.picks):
            taking = picked == pick
            for part, values in zip(parts, self.actions[pick].apply(funds[taking]), strict=True):
                part[taking] = values
        return Step(*parts)
