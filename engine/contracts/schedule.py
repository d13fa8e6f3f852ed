"""A contract as dates and the rules that apply at each, which is all that a pricer sees of it."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from engine.base.arrays import Flags, Floats, Ints
from engine.base.hashing import hashed_once
from engine.contracts.events import Choice, ContractEvent
from engine.contracts.rules import Bonus, DeathStepUp, Fee, Lapse, PartialWithdrawal, Rule, StepUp, Withdrawal

WITHDRAW, WAIT, SURRENDER = ACTIONS = ("withdraw", "wait", "surrender")
_OFTEN = 12  # preparing an event costs several applications of it, so a rarer one is applied afresh


def fund_years(fee: Floats | float, years: Floats | float) -> Floats:
    """The value of a charge of 1.00 a year over `years`, for each unit of a fund that pays `fee` in all."""
    fee = fee + 1e-100  # gives the limit, `years`, at a fee of zero
    return -np.expm1(-fee * years) / fee


@dataclass(frozen=True, kw_only=True)
class Benefit:
    """A GLWB's benefit base, and what it earns and pays."""

    base: float
    per_year: int  # dates
    first_anniversary: int  # the number of that date, where the next is 1; below 1 if it has passed
    fee: float = 0.0  # of the base, a year
    bonus_rate: float = 0.0
    bonus_years: int | None = None
    step_up_years: int | None = None
    first_step_up: int | None = None  # the number of that anniversary; by default `step_up_years`
    utilisation: float = 1.0  # the share of the allowance that is drawn while the fund lasts
    worst_case: bool = False  # optimal policyholder behaviour

    def anniversaries(self, dates: int) -> Ints:
        """Which anniversary each of the first `dates` is. Zero for a date that is none."""
        years, rest = np.divmod(np.arange(1, dates + 1) - self.first_anniversary, self.per_year)
        return np.where((years >= 0) & (rest == 0), years + 1, 0)

    def bonus_dates(self, dates: int) -> Flags:
        """Which of the first `dates` can earn a bonus."""
        years = self.anniversaries(dates)
        last = math.inf if self.bonus_years is None else self.bonus_years
        return (years > 0) & (years <= last) & (self.bonus_rate > 0)

    def step_up_dates(self, dates: int) -> Flags:
        """Which of the first `dates` have a step-up."""
        if not self.step_up_years:
            return np.zeros(dates, dtype=bool)
        since_first = self.anniversaries(dates) - (self.first_step_up or self.step_up_years)
        return (since_first >= 0) & (since_first % self.step_up_years == 0)

    def rules(self, flow: float, bonus: bool, step_up: bool) -> tuple[Rule, ...]:
        """The fee, the withdrawal or else the bonus, and the step-up."""
        rules: list[Rule] = [Fee(self.fee * self.base / self.per_year)] if self.fee else []
        rules.append(PartialWithdrawal(flow, self.utilisation) if flow and self.utilisation < 1 else Withdrawal(flow))
        if bonus and not flow:
            rules.append(Bonus(self.bonus_rate))
        if step_up:
            rules.append(StepUp(self.base))
        return tuple(rules)


@dataclass(frozen=True, kw_only=True)
class Lapses:
    """Dynamic lapses: a rate for each year, times a multiplier that depends on the fund over the base."""

    rates: tuple[float, ...] = ()  # for each policy year; the last carries on
    curve: tuple[tuple[float, float], ...] = ((0.0, 0.0), (0.5, 1.0))  # fund over base, and the rate's multiplier
    charges: tuple[float, ...] = ()  # for each policy year, and then none
    duration: float = 0.0  # the policy years that have gone today, on the schedule's evenly spaced dates

    def years(self, times: tuple[float, ...]) -> Ints:
        """Each time's place in the lists, until they have run out. An anniversary is in the year that it ends."""
        last = max(len(self.rates) - 1, len(self.charges))
        return np.minimum(self.policy_years(times), last)

    def policy_years(self, times: tuple[float, ...]) -> Ints:
        """Each time's policy year, from zero."""
        return np.maximum(np.ceil(np.array(times) + self.duration - 1e-9).astype(int) - 1, 0)

    def charge(self, year: int) -> float:
        return self.charges[year] if year < len(self.charges) else 0.0

    def rules(self, year: int, period_years: float, base: float) -> tuple[Rule, ...]:
        rate = self.rates[min(year, len(self.rates) - 1)] if self.rates else 0.0
        if not rate:
            return ()
        share = 1 - (1 - rate) ** period_years
        curve = self.curve if base else self.curve[-1:]  # with nothing left to guarantee, every fund is large
        levels, shares = zip(*((ratio * base, share * multiplier) for ratio, multiplier in curve), strict=True)
        return (Lapse(levels, shares, self.charge(year)),)


@hashed_once
@dataclass(frozen=True, kw_only=True)
class Schedule:
    """One entry for each date.

    At a date the fund pays `flows` and the guarantor covers any shortfall. A negative flow is a
    contribution, so a contribution put is contributions followed by one withdrawal of its strike.
    """

    times: tuple[float, ...]  # years from today
    flows: tuple[float, ...]  # for a contract of today's size
    alive: tuple[float, ...]  # chance, seen from today
    rider_fee: float = 0.0
    fund_fee: float = 0.0
    rollup_rate: float | None = None  # None without a ratchet
    benefit: Benefit | None = None  # None for a fixed term
    lapses: Lapses = Lapses()
    index_beta: float = 1.0
    basis_vol: float = 0.0
    death_benefit: float = 0.0  # today's amount, on which `dates` do not depend
    death_step_up: bool = False

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def dates(self) -> tuple[ContractEvent, ...]:
        """What happens at the end of each period. Like dates are one object."""
        death_step_ups = self.death_step_up_dates
        if self.benefit is not None:
            years = self.lapses.years(self.times).tolist()
            bonuses = self.benefit.bonus_dates(len(self)).tolist()
            step_ups = self.benefit.step_up_dates(len(self)).tolist()
            kinds = list(zip(self.flows, years, bonuses, step_ups, death_step_ups, strict=True))
            made = {kind: self._lifetime_event(self.benefit, *kind) for kind in set(kinds)}
            return tuple(map(made.__getitem__, kinds))
        if self.rollup_rate is None and not self.lapses.rates and not self.death_step_up:
            plain = {flow: _event((Withdrawal(flow),)) for flow in set(self.flows)}
            return tuple(map(plain.__getitem__, self.flows))
        years = self.lapses.years(self.times).tolist()
        return tuple(map(self._fixed_term_event, range(len(self)), years, self.ratchet_bases().tolist()))

    @cached_property
    def death_step_up_dates(self) -> tuple[bool, ...]:
        """Which dates can raise the death benefit. A fixed term's anniversary is the last date of a policy year."""
        if not self.death_step_up:
            return (False,) * len(self)
        if self.benefit is not None:
            return tuple((self.benefit.anniversaries(len(self)) > 0).tolist())
        return (*(np.diff(self.lapses.policy_years(self.times)) > 0).tolist(), False)

    @cached_property
    def dying(self) -> tuple[float, ...]:
        """The chance, seen from today, that the last death falls in each period."""
        return tuple((-np.diff(self.alive, prepend=1.0)).tolist())

    @cached_property
    def recurring(self) -> frozenset[ContractEvent]:
        """The dates that come so often that a pricer may prepare for them."""
        return frozenset(date for date, count in Counter(self.dates).items() if count >= _OFTEN)

    def _fixed_term_event(self, period: int, year: int, ratchet_base: float) -> ContractEvent:
        time = self.times[period]
        flow = self.flows[period]
        rules: list[Rule] = [Withdrawal(flow)]
        if ratchet_base < math.inf:
            rules.append(StepUp(flow * ratchet_base))
        if self.death_step_up_dates[period]:
            rules.append(DeathStepUp())
        if self.lapses.rates and period < len(self) - 1:
            period_years = round(self.times[period + 1] - time, 12)
            rules += self.lapses.rules(year, period_years, base=sum(self.flows[period + 1 :]))
        return _event(tuple(rules))

    def _lifetime_event(
        self, benefit: Benefit, flow: float, year: int, bonus: bool, step_up: bool, death_step_up: bool
    ) -> ContractEvent:
        if not benefit.worst_case:
            rules = benefit.rules(flow, bonus, step_up)
            if death_step_up:
                rules += (DeathStepUp(),)
            return _event(rules + self.lapses.rules(year, 1 / benefit.per_year, benefit.base))
        everyone_leaves = Lapse((0.0,), (1.0,), self.lapses.charge(year))
        actions = (
            _event(benefit.rules(flow, bonus, step_up), WITHDRAW),
            _event(benefit.rules(0.0, bonus, step_up), WAIT),
            _event((*benefit.rules(flow, bonus=False, step_up=False), everyone_leaves), SURRENDER),
        )
        if not flow:  # before the income age there is nothing to withdraw
            return _event((Choice(actions[1:]),))
        return _event((Choice(actions),))

    @property
    def fee(self) -> float:
        """The yearly rate of all fees that are taken continuously, in proportion to the fund."""
        return self.rider_fee + self.fund_fee

    @cached_property
    def has_income(self) -> bool:
        return self.rider_fee > 0 or any(date.earns for date in set(self.dates))

    @property
    def worst_case(self) -> bool:
        """Whether the policyholder behaves optimally, and so costs the guarantor most."""
        return self.benefit is not None and self.benefit.worst_case

    @property
    def mixed(self) -> bool:
        """Whether the fund has a beta other than 1, or basis risk."""
        return self.index_beta != 1 or self.basis_vol > 0

    @cached_property
    def plain(self) -> bool:
        """Whether there is only the paper's withdrawal and step-up. Only then is the value sure to be convex."""
        return self.benefit is None and not self.death_benefit and all(date.plain for date in self.dates)

    @cached_property
    def guaranteed(self) -> float:
        """The benefit base, the sum of the withdrawals, or the strike. Moneyness is this over the fund."""
        return self.benefit.base if self.benefit else sum(flow for flow in self.flows if flow > 0)

    def income(self, years: float) -> float:
        """The value of the rider fee over `years`, for each unit of fund at the start."""
        return self.rider_fee * float(fund_years(self.fee, years)) if self.rider_fee else 0.0

    def ratchet_bases(self) -> Floats:
        """The paper's A at each date: the withdrawal rises to fund / A. Infinite where it cannot."""
        bases = np.full(len(self), np.inf)
        if self.rollup_rate is not None:
            base = 0.0
            for date in range(len(self) - 2, -1, -1):
                years = round(self.times[date + 1] - self.times[date], 12)  # so that like dates are equal
                base = min((1 + base) * (1 + self.rollup_rate) ** -years, 1e100)
                bases[date] = base
        return bases


# Like events are one object, so that the pricers' caches find them by identity.
_event: Callable[..., ContractEvent] = lru_cache(maxsize=4096)(ContractEvent)
