"""The worst-case holder's choice at one date: at each fund, the course that costs the guarantor most."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, vstack

from engine.base.arrays import Floats
from engine.contracts.events import Choice, ContractEvent
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import EXTRA_ROWS, State
from engine.pricing.recursion.jump_condition import Reading

_SAMPLES = 6  # in each cell of the grid
_INDIFFERENT = 1e-7  # of the value at an empty fund. A later course must gain more, or rounding would pick among ties


@lru_cache(maxsize=16)
def _samples(grid: Grid, courses: tuple[ContractEvent, ...]) -> tuple[Floats, csr_array]:
    """Funds that include every kink, and the map from a state to each course's payoff at them."""
    funds = np.exp(np.arange(grid.span.bottom, grid.span.top, grid.step / _SAMPLES))
    funds = np.union1d(funds, [kink for course in courses for kink in course.kinks if kink < funds[-1]])
    return funds, vstack(
        [Reading.of(grid, course, funds).matrix(grid.size + EXTRA_ROWS) for course in courses], format="csr"
    )


def decided(choice: Choice, grid: Grid, net: State) -> ContractEvent:
    """`net` is the value of claims less income just after the date."""
    funds, payoffs = _samples(grid, choice.courses)
    costs = (payoffs @ net.rows[:, 0]).reshape(len(choice.courses), -1)
    costs -= _INDIFFERENT * np.abs(costs[:, 0]).max() * np.arange(len(costs))[:, None]
    picks = costs.argmax(axis=0)
    below = np.flatnonzero(picks[1:] != picks[:-1])
    lead, lag = (costs[picks[below], at] - costs[picks[below + 1], at] for at in (below, below + 1))
    switches = funds[below] + (funds[below + 1] - funds[below]) * lead / (lead - lag)
    return ContractEvent(
        (replace(choice, switches=tuple(switches.tolist()), picks=tuple(picks[[*below, -1]].tolist())),)
    )
