"""The backward recursion, for every contract and for every model that has one.

    V[t](y)   = claim(y) + carried(y) · U[t](fund(y))      the jump condition; see `Payoff`
    U[t−1](x) = discount · E[ V[t](x · return) ]           Fourier space time-stepping

The weights of the strip are the second derivative of V. `Recursion.states` is the recursion as the paper has it,
and `first_payoff` reaches the same result sooner.

With a death benefit a state has a column for the living benefits, and then one for each node of the second amount.
See `amount_jump.py`. A `Payoff` is for a known amount, so the columns end there.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from engine.base.arrays import Complex, Floats
from engine.base.caches import budgeted
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint
from engine.contracts.events import ContractEvent
from engine.models.base import Model
from engine.models.heston import Heston
from engine.models.levy import LevyModel
from engine.models.local_vol import LocalVol
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import State
from engine.pricing.recursion.amount_jump import amount_jump
from engine.pricing.recursion.death_payoff import DeathClaims, PayoffWithDeaths
from engine.pricing.recursion.jump_condition import JumpCondition
from engine.pricing.recursion.optimal_behaviour import with_optimal_actions
from engine.pricing.recursion.payoff import Payoff, jump_condition_of
from engine.pricing.recursion.plain_jump import withdrawal_map
from engine.pricing.recursion.repeats import Repeat, like_periods, worth_repeating
from engine.pricing.transitions.heston import HestonTransition
from engine.pricing.transitions.levy import LevyTransition, Transition
from engine.pricing.transitions.local_vol import LocalVolTransition
from engine.scenario.case import Setup

_TRANSITIONS: dict[type, Callable[[Setup, Grid], Transition]] = {
    LevyModel: LevyTransition,
    Heston: HestonTransition,
    LocalVol: LocalVolTransition,
}


@dataclass(frozen=True)
class Cover:
    """How much of the claims, and of the guarantor's income, a value counts."""

    claims: float
    fees: float


CLAIMS = Cover(claims=1, fees=0)
FEES = Cover(claims=0, fees=1)
NET = Cover(claims=1, fees=-1)


def transition_for(setup: Setup, grid: Grid) -> Transition:
    """The model's own expectation over one period."""
    require_recursion(setup)
    build = next(build for kind, build in _TRANSITIONS.items() if isinstance(setup.model, kind))
    return build(setup, grid)


def amount_columns(setup: Setup, grid: Grid) -> int:
    """The columns that a second amount adds to a state."""
    return grid.amounts.count if setup.schedule.death_benefit else 0


class Recursion:
    """One setup's recursion on one grid.

    A `transition` takes the place of the model's own. `dates` take the place of the schedule's contract events, so
    that the policyholder can keep the actions that were optimal in another setup.
    """

    def __init__(
        self,
        setup: Setup,
        grid: Grid,
        *,
        transition: Transition | None = None,
        dates: tuple[ContractEvent, ...] | None = None,
    ) -> None:
        self.setup = setup
        self.grid = grid
        self.transition = transition or transition_for(setup, grid)
        self._given_dates = dates
        self._amount_columns = amount_columns(setup, grid)
        self.width = self.transition.columns + self._amount_columns  # of one value function. A state may hold several

    def states(self, cover: Cover = CLAIMS) -> Iterator[tuple[int, State]]:
        """Each period's number and U just after its end, from the last period to the first."""
        state = self.last_state(cover)
        for period in range(len(self.setup.schedule) - 1, 0, -1):
            yield period, state
            state = self.stepped_back(state, period, cover, self.dates[period])
        yield 0, state

    def last_state(self, cover: Cover) -> State:
        """Nothing is owed after the last date."""
        return self._weighted(State.zeros(self.grid.size, self.width), len(self.setup.schedule), cover)

    def stepped_back(self, after: State, period: int, cover: Cover, date: ContractEvent) -> State:
        """From just after `date`, which ends the period, to just after the date that begins it."""
        checkpoint()
        recurs = date.plain is not None or date in self.setup.schedule.recurring
        jump = jump_condition_of(self.grid, date)
        if not self._amount_columns:
            return self._at_start(jump(after, recurs=recurs), period, cover)
        living, deaths = self._parts(after)
        owed = State(np.empty_like(after.rows, order="C"))
        owed_living, owed_deaths = self._parts(owed)
        owed_living.rows[:] = jump(living, recurs=recurs).rows
        for block in range(deaths.shape[1]):
            owed_deaths[:, block] = amount_jump(self.grid, date)(State(deaths[:, block])).rows
        return self._at_start(owed, period, cover)

    def _parts(self, state: State) -> tuple[State, Floats]:
        """Views of the living benefits' columns, and of the death claims' by row, value function and amount."""
        blocks = state.rows.reshape(len(state.rows), -1, self.width)
        return State(blocks[:, :, 0]), blocks[:, :, 1:]

    def _at_start(self, owed: State, period: int, cover: Cover) -> State:
        """U just after the date that begins the period, from what is owed at its end."""
        state = self.discounted(owed, period)
        if cover.fees:
            earning = self._parts(state)[0] if self._amount_columns else state
            earning.slope += cover.fees * self.rider_fees(period)
        return self._weighted(state, period, cover)

    def _weighted(self, state: State, date: int, cover: Cover) -> State:
        alive = self.setup.schedule.alive[date - 1]
        state.claim_weight, state.income_weight = alive * cover.claims, alive * cover.fees
        if self._amount_columns:
            State(self._parts(state)[1]).claim_weight = self.setup.schedule.dying[date - 1] * cover.claims
        return state

    def discounted(self, owed: State, period: int, start: float | None = None) -> State:
        """The value of a state owed at the period's end, at its beginning or at a later `start`."""
        discount, growth, business_time, years = self.carry(period, start)
        spectrum = self.transition.expect(self.grid.spectrum(owed), business_time, float(self.setup.clock[period + 1]))
        basis_variance = self.setup.schedule.basis_vol**2 * years
        # Rounded, so that periods which differ only in their last digits share one cached multiplier.
        spectrum *= drift(self.grid, round(discount, 13), round(growth, 13), round(basis_variance, 15))
        return self.grid.state(spectrum)

    def carry(self, period: int, start: float | None = None) -> tuple[float, float, float, float]:
        """From `start` to the period's end: the discount, the fund's log growth, business time at first, the years."""
        setup = self.setup
        if start is None:
            discount = setup.discounts.item(period + 1) / setup.discounts.item(period)
            return discount, setup.log_growth.item(period), setup.clock.item(period), setup.lengths.item(period)
        discount = float(setup.discounts[period + 1] / setup.curve.discount(start))
        years = float(setup.times[period + 1] - start)
        return discount, -math.log(discount) - setup.schedule.fee * years, setup.clock_at(start), years

    def rider_fees(self, period: int, start: float | None = None) -> float:
        """The rider fees' value per unit of fund, over the period or from `start`. Those alive at its start pay."""
        setup = self.setup
        years = setup.lengths.item(period) if start is None else setup.times.item(period + 1) - start
        return setup.alive.item(period) * setup.schedule.income(years)

    def payoff(self, period: int, after: State, amounts: Floats | None = None) -> Payoff:
        """What is owed at the end of `period`, given the state just after it.

        `amounts` are death benefits during the period, by default today's. Each value function in the state then gives
        a column for each of them.
        """
        date = self.dates[period]
        if not self._amount_columns:
            return Payoff(self.grid, date, after, self.setup.schedule.plain)
        if amounts is None:
            amounts = np.array([self.setup.schedule.death_benefit])
        living, deaths = self._parts(after)
        living = State(living.rows.repeat(len(amounts), axis=1))
        return PayoffWithDeaths(self.grid, date, living, False, DeathClaims(self.grid, date, deaths, amounts))

    @cached_property
    def dates(self) -> tuple[ContractEvent, ...]:
        """The contract event at each date, with any optimal action chosen."""
        if self._given_dates is not None:
            return self._given_dates
        schedule = self.setup.schedule
        return _under_optimal_behaviour(self.setup, self.grid)[0] if schedule.worst_case else schedule.dates

    def first_payoff(self, cover: Cover = CLAIMS) -> Payoff:
        """What is owed at the next date."""
        if self.setup.schedule.worst_case:
            _, claims_and_income = _under_optimal_behaviour(self.setup, self.grid)
            return self.payoff(0, claims_and_income @ _columns(cover))
        state = self.last_state(cover)
        dates = self.dates
        for periods in like_periods(self.setup):
            if worth_repeating(self.setup, self.grid, periods):
                state = self._repeated(state, periods, cover)
            else:
                for period in periods:
                    state = self.stepped_back(state, period, cover, dates[period])
        return self.payoff(0, state)

    def stepwise_payoff(self, cover: Cover = CLAIMS) -> Payoff:
        """`first_payoff` with no short cut: every period passes through this recursion's own transition and dates."""
        period, after = deque(self.states(cover), maxlen=1)[0]
        return self.payoff(period, after)

    def _repeated(self, after: State, periods: range, cover: Cover) -> State:
        """`stepped_back` over like periods. The earliest is taken by FFT, which gives U at every node again."""
        schedule = self.setup.schedule
        earliest = periods[-1]
        withdrawal = withdrawal_map(self.grid, schedule.flows[earliest])
        repeat = Repeat(withdrawal, lambda owed: self.discounted(owed, earliest))
        alive = self.setup.alive[periods[0] : earliest : -1].tolist()
        income = cover.fees * schedule.income(self.setup.lengths.item(earliest))
        sample = repeat(withdrawal.sample(after), alive, cover.claims, income)
        return self._at_start(withdrawal.owed(sample), earliest, cover)


def _columns(cover: Cover) -> Floats:
    """What a cover takes of a column of claims and one of income."""
    return np.array([[cover.claims], [cover.fees]])


@budgeted
def _under_optimal_behaviour(setup: Setup, grid: Grid) -> tuple[tuple[ContractEvent, ...], State]:
    """The recursion with each optimal action chosen as it goes.

    It gives the contract events, and U after the first of them, with a column for the claims and one for the income.
    """
    recursion = Recursion(setup, grid)
    dates = list(setup.schedule.dates)
    state = State.zeros(grid.size, 2)
    claims, income = np.eye(2)
    for period in reversed(range(len(dates))):
        checkpoint()
        alive = setup.schedule.alive[period]
        state.claim_weight, state.income_weight = alive * claims, alive * income
        if choice := dates[period].choice:
            dates[period] = with_optimal_actions(choice, grid, state @ _columns(NET))
        if period:
            state = recursion.discounted(JumpCondition(grid, dates[period])(state), period)
            state.slope += recursion.rider_fees(period) * income
    return tuple(dates), state


@lru_cache(maxsize=8)
def drift(grid: Grid, discount: float, growth: float, basis: float = 0.0) -> Complex:
    """The Fourier multiplier for discounting, the fund's log growth, and `basis`: the variance of its basis risk."""
    u = grid.frequencies
    exponent = 1j * growth * u - grid.unresolved
    if basis:
        exponent = exponent - basis / 2 * u * (u + 1j)
    return discount * np.exp(exponent)[:, None]


def has_recursion(subject: Setup | Model) -> bool:
    """Whether the recursion values a setup. Given a model alone, the answer is for contracts with no death benefit."""
    if not isinstance(subject, Setup):
        return isinstance(subject, tuple(_TRANSITIONS))
    return has_recursion(subject.model) and not (subject.schedule.death_benefit and subject.has_second_factor)


def require_recursion(subject: Setup | Model) -> None:
    model = subject.model if isinstance(subject, Setup) else subject
    if not has_recursion(model):
        raise NotApplicable(
            f"{model.label} is valued by Monte Carlo only: with random rates no strip of puts replicates "
            "the guarantee. Choose any other model for weights and hedges."
        )
    if not has_recursion(subject):
        raise NotApplicable(
            f"Under {model.label} a death benefit is valued by Monte Carlo only, which gives no weights, vegas or "
            "hedges. Choose a Lévy model, such as Black-Scholes or Merton, or leave the death benefit out."
        )
