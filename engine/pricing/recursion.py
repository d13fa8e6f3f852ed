"""The backward recursion, for every contract and for every model that has one.

Each period is a withdrawal, which is a sparse interpolation, and an expectation, which is a product in
Fourier space. The weights of the strip are the second derivative of the payoffs that it yields.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.arrays import Complex, Floats
from engine.case import Setup
from engine.errors import NotApplicable
from engine.models.base import Model
from engine.models.heston import Heston
from engine.models.levy import LevyModel
from engine.models.local_vol import LocalVol
from engine.pricing.grid import CLAIM, EXTRA_ROWS, SLOPE, Grid
from engine.pricing.heston_transition import HestonTransition
from engine.pricing.local_vol_transition import LocalVolTransition
from engine.pricing.payoff import Payoff, step_up_level, withdrawal_matrix
from engine.pricing.transition import LevyTransition, Transition
from engine.progress import checkpoint

_TRANSITIONS: dict[type[Model], Callable[[Setup, Grid], Transition]] = {
    LevyModel: LevyTransition,
    Heston: HestonTransition,
    LocalVol: LocalVolTransition,
}
_DENSE_NODES = 320


@dataclass(frozen=True)
class Cover:
    """How much of the claims, and of the rider fees, a value counts."""

    claims: float
    fees: float


CLAIMS, FEES, NET = Cover(1, 0), Cover(0, 1), Cover(1, -1)


def has_recursion(model: Model) -> bool:
    return isinstance(model, tuple(_TRANSITIONS))


def require_recursion(model: Model) -> None:
    if not has_recursion(model):
        raise NotApplicable(
            f"{model.label} is valued by Monte Carlo only: with random rates no strip of puts replicates "
            "the guarantee. Choose any other model for weights and hedges."
        )


class Recursion:
    def __init__(self, setup: Setup, grid: Grid) -> None:
        require_recursion(setup.model)
        self.setup, self.grid = setup, grid
        build = next(build for kind, build in _TRANSITIONS.items() if isinstance(setup.model, kind))
        self.transition = build(setup, grid)
        self._bases = setup.schedule.ratchet_bases().tolist()

    def payoff(self, period: int, after: Floats) -> Payoff:
        """What is owed at the end of `period`, given the state just after it."""
        flow = self.setup.schedule.flows[period]
        return Payoff(self.grid, after, flow, step_up_level(self.grid, flow, self._bases[period]))

    def carry(self, period: int, start: float | None = None) -> tuple[float, float, float]:
        """From `start` to the period's end: the discount, the fund's log growth and the model's start time."""
        setup = self.setup
        if start is None:
            discount = setup.discounts[period + 1] / setup.discounts[period]
            return float(discount), float(setup.log_growth[period]), float(setup.clock[period])
        discount = float(setup.discounts[period + 1] / setup.curve.discount(start))
        fees = setup.schedule.fee * (setup.times[period + 1] - start)
        return discount, -math.log(discount) - float(fees), setup.clock_at(start)

    def discounted(self, owed: Floats, period: int, start: float | None = None) -> Floats:
        """The value of a state owed at the period's end, at its beginning or at a later `start`."""
        discount, growth, clock = self.carry(period, start)
        spectrum = self.transition.expect(self.grid.spectrum(owed), clock, float(self.setup.clock[period + 1]))
        spectrum *= _drift(self.grid, round(discount, 13), round(growth, 13))
        return self.grid.state(spectrum)

    def states(self, cover: Cover = CLAIMS) -> Iterator[tuple[int, Floats]]:
        """Each period's number and the state just after its end, from the last period to the first."""
        schedule = self.setup.schedule
        shortcuts = self._shortcuts()
        state = np.zeros((self.grid.size + EXTRA_ROWS, self.transition.columns))
        for period in range(len(schedule) - 1, -1, -1):
            state[CLAIM] = cover.claims * schedule.alive[period]
            yield period, state
            if period == 0:
                return
            matrix = shortcuts[period]
            if matrix is not None:
                state = matrix.dot(state)
            else:
                checkpoint()
                state = self.discounted(self.payoff(period, state).on_grid(), period)
            if cover.fees:
                years = schedule.times[period] - schedule.times[period - 1]
                state[SLOPE] += cover.fees * schedule.alive[period - 1] * schedule.income(years)

    def first_payoff(self, cover: Cover = CLAIMS) -> Payoff:
        """What is owed at the next date."""
        return next(self.payoff(0, state) for period, state in self.states(cover) if period == 0)

    def _shortcuts(self) -> list[Floats | None]:
        """On a small grid, a period that recurs is quicker as one dense matrix than as two FFTs."""
        setup = self.setup
        if self.grid.size > _DENSE_NODES or setup.vols is None or setup.schedule.rollup_rate is not None:
            return [None] * len(setup.schedule)
        terms = np.round([np.diff(setup.times), np.diff(setup.clock), setup.log_growth], 11).tolist()
        keys = list(zip(setup.schedule.flows, *terms, strict=True))
        matrices = {
            key: self.discounted(withdrawal_matrix(self.grid, key[0]).toarray(), keys.index(key))
            for key, count in Counter(keys).items()
            if count > self.grid.size**2 / 2000
        }
        return [matrices.get(key) for key in keys]


@lru_cache(maxsize=8)
def _drift(grid: Grid, discount: float, growth: float) -> Complex:
    """Discounting and the fund's drift."""
    return discount * np.exp(1j * growth * grid.frequencies - grid.unresolved)[:, None]
