"""What can happen at a date. Each rule is a map from the fund before it to a `Step`.

The recursion, the simulation, the backtest and the book apply these maps, and know no rule of their own.

Every rule scales with the fund and the guarantee together, so all are stated for a contract of today's size. A rule
that enlarges the guarantee reports that as `scale`, and divides the fund by it.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from engine.base.arrays import Floats


class Step(NamedTuple):
    """For one policy that is in force, with an entry for each fund or one number for all."""

    fund: Floats  # afterwards, over `scale`
    claim: Floats | float = 0.0  # paid by the guarantor
    income: Floats | float = 0.0  # received by the guarantor
    scale: Floats | float = 1.0  # the guarantee's size afterwards, over its size before
    staying: Floats | float = 1.0  # the share of the policies that goes on

    @property
    def carried(self) -> Floats | float:
        """How many contracts of today's size go on."""
        return self.scale * self.staying

    def then(self, later: "Step") -> "Step":
        carried = self.carried
        return Step(
            fund=later.fund,
            claim=self.claim + carried * later.claim,
            income=self.income + carried * later.income,
            scale=self.scale * later.scale,
            staying=self.staying * later.staying,
        )


class Rule(Protocol):
    """Immutable and hashable. The fund afterwards never falls as the fund rises, and is straight between kinks."""

    @property
    def kinks(self) -> tuple[float, ...]:
        """The funds at which the map is not smooth. Above the last, the whole map is a straight line."""

    def __call__(self, funds: Floats) -> Step: ...


@dataclass(frozen=True)
class Withdrawal:
    """The guarantor pays what the fund cannot. A negative amount is a contribution."""

    amount: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.amount,)

    def __call__(self, funds: Floats) -> Step:
        left = funds - self.amount
        kept = np.maximum(left, 0)
        return Step(kept, claim=kept - left)


@dataclass(frozen=True)
class Fee:
    """The guarantor takes the amount, or all that the fund has."""

    amount: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.amount,)

    def __call__(self, funds: Floats) -> Step:
        paid = np.minimum(funds, self.amount)
        return Step(funds - paid, income=paid)


@dataclass(frozen=True)
class Bonus:
    """The guarantee grows by a fixed rate."""

    rate: float
    kinks = ()

    def __call__(self, funds: Floats) -> Step:
        return Step(funds / (1 + self.rate), scale=1 + self.rate)


@dataclass(frozen=True)
class StepUp:
    """The guarantee grows in proportion to a fund above `level`: a lifetime rider's step-up, or the paper's ratchet."""

    level: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.level,)

    def __call__(self, funds: Floats) -> Step:
        return Step(np.minimum(funds, self.level), scale=np.maximum(funds / self.level, 1))


@dataclass(frozen=True)
class Lapse:
    """A share of the policyholders takes the fund, less a charge, and gives up the guarantee.

    The share is `shares` at the funds `levels`, joined by straight lines, flat after the last and at most 1.
    """

    levels: tuple[float, ...]
    shares: tuple[float, ...]
    charge: float

    @property
    def kinks(self) -> tuple[float, ...]:
        everyone = (
            low + (high - low) * (1 - first) / (second - first)
            for (low, first), (high, second) in pairwise(zip(self.levels, self.shares, strict=True))
            if (first - 1) * (second - 1) < 0
        )
        return (*self.levels, *everyone)

    def __call__(self, funds: Floats) -> Step:
        leaving = np.minimum(np.interp(funds, self.levels, self.shares), 1)
        return Step(funds, income=self.charge * leaving * funds, staying=1 - leaving)
