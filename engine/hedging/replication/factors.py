"""What a model needs to know of a path beside its fund: nothing, Heston's variance, or the index level.

A factor has numbered nodes, with today's value at node 0. Prices and hedges are worked out at nodes, and each path
lies between them.
"""

import math

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.models.base import Model
from engine.models.heston import Heston
from engine.models.local_vol import LocalVol
from engine.models.local_vol_ahead import LocalVolAhead
from engine.models.put_table import PutTables, table_puts
from engine.pricing.transitions.heston import HestonTransition
from engine.pricing.transitions.levy import Transition
from engine.pricing.transitions.local_vol import LocalVolTransition

_VOL_STEP = 0.02  # between Heston's nodes
_LEVEL_STEP = 0.12
_LEVEL_SCALE = 0.5  # nodes in the log index are even within the scale, and spread out beyond


class Factor:
    """The interface of a second factor, as it stands for a Lévy model, which has none."""

    stride = 1  # a hedge is fitted at every so many nodes
    follows_index = False  # an instant move of the index moves it too

    def __init__(self, model: Model) -> None:
        self.model = model

    def seen(self, clocks: Floats, levels: Floats, variances: Floats | None, variance_years: float = 0.0) -> Floats:
        """The factor's values where the log index over its first forward is `levels`.

        `variances` are the market's expected means over the next `variance_years`, if the market has any.
        """
        return np.broadcast_to(0.0, levels.shape)

    def places(self, values: Floats) -> Floats:
        """Values of the factor as fractional node numbers."""
        return values

    def at(self, node: int) -> float:
        return 0.0

    def nearest(self, values: Floats, stride: int, margin: int = 0) -> Ints:
        """The nearest node that is a multiple of `stride` and has `margin` nodes below it."""
        return stride * np.round(self.places(values) / stride).astype(np.intp)

    def ahead(self, node: int, start: float) -> Model:
        """The model as it stands at the time `start` on its clock, with the factor at a node."""
        return self.model

    def puts(self, strikes: Floats, values: Floats, start: float, end: float) -> Floats:
        """Undiscounted prices on a forward of 1, with a row for each value of the factor."""
        middle = self.nearest(values, 1, margin=1)
        places = self.places(values)
        if not places.any():
            return table_puts(self.ahead(0, start), strikes, end - start).put
        # Three tables around each value, joined by a parabola.
        nodes = np.unique([middle - 1, middle, middle + 1])
        tables = PutTables([(self.ahead(node, start), end - start) for node in nodes.tolist()])
        low, mid, high = (tables(strikes, np.searchsorted(nodes, middle)[:, None] + side).put for side in (-1, 0, 1))
        share = (places - middle)[:, None]
        return mid + share * (high - low) / 2 + share**2 * (high - 2 * mid + low) / 2

    def tabled(self, transition: Transition) -> Floats:
        """Rising values of the factor, close enough for straight lines between them."""
        return np.zeros(1)

    def weights(self, transition: Transition, values: Floats) -> Floats:
        """For each value, a row of weights on the recursion's columns."""
        return np.ones((len(values), 1))

    def given_return(self, transition: Transition, node: int, years: float, logs: Floats) -> Floats:
        """From a node: for each log return, the weights that average the factor's value `years` later."""
        return np.ones((len(logs), 1))


class Variance(Factor):
    """Heston's variance, with nodes evenly spaced in volatility."""

    model: Heston
    stride = 3

    def seen(self, clocks: Floats, levels: Floats, variances: Floats | None, variance_years: float = 0.0) -> Floats:
        model = self.model
        if variances is None:
            return np.broadcast_to([model.mean_variance(clock) for clock in clocks.tolist()], levels.shape)
        if not variance_years:
            return variances
        lasting = -math.expm1(-model.kappa * variance_years) / (model.kappa * variance_years)
        return np.maximum(model.theta + (variances - model.theta) / lasting, 0)

    def places(self, values: Floats) -> Floats:
        return (np.sqrt(values) - math.sqrt(self.model.v0)) / _VOL_STEP

    def at(self, node: int) -> float:
        return (math.sqrt(self.model.v0) + _VOL_STEP * node) ** 2 if node else self.model.v0

    def nearest(self, values: Floats, stride: int, margin: int = 0) -> Ints:
        lowest = math.ceil(margin - math.sqrt(self.model.v0) / _VOL_STEP - 1e-9)
        return np.maximum(super().nearest(values, stride), stride * math.ceil(lowest / stride))

    def ahead(self, node: int, start: float) -> Model:
        return self.model.model_copy(update={"v0": self.at(node)})

    def tabled(self, transition: Transition) -> Floats:
        assert isinstance(transition, HestonTransition)
        variances = transition.nodes.variances
        return np.unique([*variances, *(variances[1:] + variances[:-1]) / 2, self.model.v0])

    def weights(self, transition: Transition, values: Floats) -> Floats:
        assert isinstance(transition, HestonTransition)
        nodes = transition.nodes
        return np.array([nodes.weights_at(value) for value in np.minimum(values, nodes.variances[-1]).tolist()])

    def given_return(self, transition: Transition, node: int, years: float, logs: Floats) -> Floats:
        assert isinstance(transition, HestonTransition)
        return transition.given_return(years, logs, min(self.at(node), float(transition.nodes.variances[-1])))


class Level(Factor):
    """The log of the index over its forward, on which local volatility depends."""

    model: LocalVol
    stride = 2
    follows_index = True

    def seen(self, clocks: Floats, levels: Floats, variances: Floats | None, variance_years: float = 0.0) -> Floats:
        return levels

    def places(self, values: Floats) -> Floats:
        return np.arcsinh(values / _LEVEL_SCALE) / _LEVEL_STEP

    def at(self, node: int) -> float:
        return _LEVEL_SCALE * math.sinh(_LEVEL_STEP * node)

    def ahead(self, node: int, start: float) -> Model:
        if not node and not start:
            return self.model
        return LocalVolAhead.model_construct(model=self.model, start=start, level=self.at(node))

    def tabled(self, transition: Transition) -> Floats:
        assert isinstance(transition, LocalVolTransition)
        return transition.logs

    def weights(self, transition: Transition, values: Floats) -> Floats:
        return transition.given_return(0.0, values)

    def given_return(self, transition: Transition, node: int, years: float, logs: Floats) -> Floats:
        return self.weights(transition, self.at(node) + logs)


def factor_of(model: Model) -> Factor:
    """The second factor of a model."""
    if model.has_random_variance:
        return Variance(model)
    if model.depends_on_index_level:
        return Level(model)
    return Factor(model)
