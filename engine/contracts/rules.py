"""What can happen at a date. Each rule is a map from the fund before it to a `Step`.

The recursion, the simulation, the backtest and the book apply these maps, and know no rule of their own.

Every rule scales with the fund and the guarantee together, so all are stated for a contract of today's size. A rule
that enlarges the guarantee reports that as `scale`, and divides the fund by it.

A contract may have a second amount beside the fund, which today is its death benefit. A rule never reads that amount.
It says what becomes of it, by `kept` and `raised_to`.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from engine.base.arrays import Floats


def _product(first: Floats | float, second: Floats | float) -> Floats | float:
    """The product. Most rules leave most factors at 1, and then no array is copied."""
    if isinstance(second, float) and second == 1:
        return first
    return second if isinstance(first, float) and first == 1 else first * second


class Step(NamedTuple):
    """For one policy that is in force, with an entry for each fund or one number for all."""

    fund: Floats  # afterwards, over `scale`
    claim: Floats | float = 0.0  # paid by the guarantor
    income: Floats | float = 0.0  # received by the guarantor
    scale: Floats | float = 1.0  # the guarantee's size afterwards, over its size before
    staying: Floats | float = 1.0  # the share of the policies that goes on
    kept: Floats | float = 1.0  # the factor on the second amount, which is then over `scale` too
    raised_to: Floats | float = 0.0  # the least that the second amount is afterwards

    @property
    def carried(self) -> Floats | float:
        """How many contracts of today's size go on."""
        return _product(self.scale, self.staying)

    def amount(self, before: Floats | float) -> Floats:
        """The second amount afterwards, over `scale`."""
        return np.maximum(self.kept * before, self.raised_to)

    def then(self, later: "Step") -> "Step":
        carried = self.carried
        never_raised = isinstance(self.raised_to, float) and not self.raised_to
        return Step(
            fund=later.fund,
            claim=self.claim + _product(carried, later.claim),
            income=self.income + _product(carried, later.income),
            scale=_product(self.scale, later.scale),
            staying=_product(self.staying, later.staying),
            kept=_product(self.kept, later.kept),
            raised_to=later.raised_to if never_raised else later.amount(self.raised_to),
        )


class Rule(Protocol):
    """Immutable and hashable. The fund afterwards never falls as the fund rises, and is straight between kinks."""

    @property
    def kinks(self) -> tuple[float, ...]:
        """The funds at which the map is not smooth. Above the last, the whole map is a straight line."""

    def __call__(self, funds: Floats) -> Step: ...


@dataclass(frozen=True)
class Withdrawal:
    """The guarantor pays what the fund cannot. A negative amount is a contribution.

    The second amount falls in proportion to the fund. Where nothing is withdrawn it stands, even if the fund is empty.
    """

    amount: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.amount,)

    def __call__(self, funds: Floats) -> Step:
        left = funds - self.amount
        after = np.maximum(left, 0)
        kept = after / np.maximum(funds, self.amount) if self.amount > 0 else 1.0
        return Step(after, claim=after - left, kept=kept)


@dataclass(frozen=True)
class PartialWithdrawal:
    """Only a `share` of the allowance `amount` is drawn while the fund lasts. An empty fund draws it all.

    The fund that runs out has paid for part of the period, and the guarantor pays the whole allowance for the rest.
    """

    amount: float
    share: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.share * self.amount,)

    def __call__(self, funds: Floats) -> Step:
        drawn = Withdrawal(self.share * self.amount)(funds)
        return drawn._replace(claim=drawn.claim / self.share)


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
        return Step(funds / (1 + self.rate), scale=1 + self.rate, kept=1 / (1 + self.rate))


@dataclass(frozen=True)
class StepUp:
    """The guarantee grows in proportion to a fund above `level`: a lifetime rider's step-up, or the paper's ratchet."""

    level: float

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.level,)

    def __call__(self, funds: Floats) -> Step:
        scale = np.maximum(funds / self.level, 1)
        return Step(np.minimum(funds, self.level), scale=scale, kept=1 / scale)


@dataclass(frozen=True)
class DeathStepUp:
    """The death benefit rises to a higher fund."""

    kinks = ()

    def __call__(self, funds: Floats) -> Step:
        return Step(funds, raised_to=funds)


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
