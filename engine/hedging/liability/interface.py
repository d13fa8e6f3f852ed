"""What an order needs to know of a liability. A contract's description is here, and a book supplies its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import date
from functools import cached_property

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.expiries import contract_expiry
from engine.hedging.instruments.legs import Legs
from engine.hedging.instruments.position import settled
from engine.hedging.liability.shock import Probes, Shock, parallel_vol, probes
from engine.hedging.liability.term_shape import TermShape
from engine.hedging.replication.target import COVERS, Target, contract_target
from engine.market.state import Market
from engine.pricing.greeks.key_rates import key_rates_of
from engine.pricing.greeks.moves import guarantee_after
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import require_recursion
from engine.pricing.recursion.rough import rough_grid
from engine.scenario.case import Case, Setup

ByIndex = Callable[[Floats], Floats]  # of the index over its forward

VEGA_BUMP = 0.002  # for the liability and its hedge alike, so that the errors of the differences cancel in coverage


class Liability(ABC):
    """A guarantee, or a book of them. Money is that of `hedge.target`: the claims, or those less income."""

    market: Market
    setup: Setup  # its curve, model and clock price the options
    fund: float
    term: float  # years to the last payment
    targets: dict[date, Target]  # what each expiry must pay, in order of date
    term_shape: TermShape | None  # how volatility moves by term; None where `hedge.term_move` is zero

    @cached_property
    def first_expiry(self) -> date:
        return min(self.targets)

    @cached_property
    def probes(self) -> Probes:
        """The shocks for which `change` answers."""
        return probes(self.years_to(self.first_expiry), self.term_shape)

    def years_to(self, expiry: date) -> float:
        return self.market.years_to(expiry)

    @abstractmethod
    def today(self, moves: Floats) -> Floats:
        """The value once the index has been multiplied by each of `moves`."""

    @abstractmethod
    def key_rates(self) -> Floats:
        """Today's key-rate sensitivities, per 1.00 of each of `KEY_YEARS`."""

    @abstractmethod
    def vega(self) -> float:
        """Today's vega, per 1.00 of a parallel move of volatility."""

    @abstractmethod
    def at_first_expiry(self) -> Target:
        """The whole liability's value on the first expiry, with what it has paid out by then."""

    @abstractmethod
    def change(self, shock: Shock) -> ByIndex:
        """What a shock adds to `at_first_expiry`. Only the few of `probes` are asked for, and 1% is enough."""

    def on(self, day: date) -> Target | None:
        """The value on a day up to the first expiry, where a roll's risks are best taken then."""
        return None


class ContractLiability(Liability):
    """One contract, hedged by one strip that expires by its next withdrawal."""

    def __init__(self, case: Case, position: Legs = ()) -> None:
        require_recursion(case.setup)
        self.market = case.market.following(case.scenario.hedge.root)
        self.setup = case.setup
        self.fund = case.fund
        self.term = float(case.setup.times[-1])
        self.term_shape = TermShape.of(case.scenario, case.market) if case.scenario.hedge.term_move else None
        self.cover = COVERS[case.scenario.hedge.target]
        due = self.market.date_in(float(case.setup.times[1]))
        held = {
            leg.expiry for leg in settled(position, self.market) if leg.is_option and leg.expiry > self.market.today
        }
        expiry = contract_expiry(self.market, case.scenario.hedge, due, held)
        self.targets = {expiry: self.on(expiry)}

    def years_to(self, expiry: date) -> float:
        return min(self.market.years_to(expiry), float(self.setup.times[1]))

    def on(self, day: date) -> Target:
        return contract_target(self.setup, self.fund, self.years_to(day), self.cover)

    def today(self, moves: Floats) -> Floats:
        return guarantee_after(self.setup, self.fund, moves, self.cover)

    def key_rates(self) -> Floats:
        return key_rates_of(self.setup, np.array([self.fund]), self.cover)[0]

    def vega(self) -> float:
        up, down = (
            guarantee_after(
                parallel_vol(vol).applied(self.setup), self.fund, np.ones(1), self.cover, grid=self._rough_grid
            )
            for vol in (VEGA_BUMP, -VEGA_BUMP)
        )
        return float((up - down).item() / (2 * VEGA_BUMP))

    def at_first_expiry(self) -> Target:
        return self.targets[self.first_expiry]

    def change(self, shock: Shock) -> ByIndex:
        shocked, calm = (
            contract_target(setup, self.fund, self.years_to(self.first_expiry), self.cover, grid=self._rough_grid)
            for setup in (shock.applied(self.setup), self.setup)
        )
        return lambda index: shocked.owed(index) - calm.owed(index)

    @cached_property
    def _rough_grid(self) -> Grid:
        """A grid for differences, which need far less accuracy than a value."""
        return rough_grid(self.setup, np.array([self.fund]))
