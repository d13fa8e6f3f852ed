"""Optimal policyholder behaviour at one date: at each fund, the action that costs the guarantor most."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.contracts.events import Choice, ContractEvent
from engine.pricing.grids.grid import Grid
from engine.pricing.grids.state import EXTRA_ROWS, State
from engine.pricing.recursion.jump_condition import Reading

_SAMPLES = 6  # in each cell of the grid. An action that is best only between two samples is missed
_INDIFFERENT = 1e-7  # of the value at an empty fund. A later action must gain more, or rounding would pick among ties


@budgeted
def _samples(grid: Grid, actions: tuple[ContractEvent, ...]) -> tuple[Floats, csr_array]:
    """Funds that include every kink, and the map from a state to each action's payoff at them."""
    funds = np.exp(np.arange(grid.span.bottom, grid.span.top, grid.step / _SAMPLES))
    funds = np.union1d(funds, [kink for action in actions for kink in action.kinks if kink < funds[-1]])
    payoffs = [Reading.of(grid, action, funds).matrix(grid.size + EXTRA_ROWS) for action in actions]
    return funds, vstack(payoffs, format="csr")


def with_optimal_actions(choice: Choice, grid: Grid, net: State) -> ContractEvent:
    """The contract event with the choice made. `net` is the value of claims less income just after it."""
    actions = choice.actions
    funds, payoffs = _samples(grid, actions)
    costs = (payoffs @ net.rows[:, 0]).reshape(len(actions), -1)
    costs -= _INDIFFERENT * np.abs(costs[:, 0]).max() * np.arange(len(costs))[:, None]
    best = costs.argmax(axis=0)

    # The action switches between two samples, where the two actions' costs cross by linear interpolation.
    below = np.flatnonzero(best[1:] != best[:-1])
    above = below + 1
    lead_below = costs[best[below], below] - costs[best[above], below]
    lead_above = costs[best[below], above] - costs[best[above], above]
    switches = funds[below] + (funds[above] - funds[below]) * lead_below / (lead_below - lead_above)
    picks = best[[*below, -1]]
    return ContractEvent((replace(choice, switches=tuple(switches.tolist()), picks=tuple(picks.tolist())),))
