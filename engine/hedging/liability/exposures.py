"""What a random variance does to the liability and to options that outlive a strip, and each strip's share."""

from collections import defaultdict
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.legs import Legs
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.replication.target import Target
from engine.models.heston import Heston
from engine.models.put_table import table_puts
from engine.pricing.transitions.heston import variances_given_return

_POWERS = 3  # of the volatility, whose principal components are the moves
# Standard deviations at which the higher powers level off. The weights on far variances alternate in sign, so plain
# powers would have no true covariance, and would overstate the risk by a third.
_SATURATION = 2.5
_LEAST_EIGENVALUE = 1e-3  # a component with less variance is noise, which scaling to one deviation would magnify


def expiry_shares(liability: Liability) -> dict[date, float]:
    """Each strip's share of the index risk of other legs: in proportion to its own, so that the two net."""
    if len(liability.targets) == 1:
        return {liability.first_expiry: 1.0}
    sizes = np.array([np.ptp(target.owed(np.array([0.9, 1.1]))) + 1e-300 for target in liability.targets.values()])
    return dict(zip(liability.targets, (sizes / sizes.sum()).tolist(), strict=True))


class VarianceLoadings:
    """Gains on a few uncorrelated moves of Heston's variance, of one deviation each, given the index `after` years.

    One is not enough, because a near option bends with the variance where a far one is straight.
    """

    def __init__(self, liability: Liability, index: Floats, after: float) -> None:
        model = liability.setup.model
        assert isinstance(model, Heston)
        self._liability = liability
        self._market = liability.market
        self._index = index
        self._after = after
        self._variances, weights = variances_given_return(model, after, np.log(index))
        self._later = [model.model_copy(update={"v0": variance}) for variance in self._variances.tolist()]
        # The first move is the volatility, standardised at each index level.
        vols = np.sqrt(self._variances + model.theta / 10)  # the offset keeps it smooth near a variance of zero
        vols = vols - (weights @ vols)[:, None]
        vols /= np.sqrt(np.maximum(np.vecdot(weights, vols**2), 1e-12))[:, None]
        first = vols[:, None, :]
        weights = weights[:, None, :]

        # The others are the principal components of its higher powers, less what the first explains.
        powers = np.tanh(first / _SATURATION) ** np.arange(2, _POWERS + 1)[:, None]
        powers -= np.vecdot(powers, weights)[..., None]
        powers -= np.vecdot(powers, weights * first)[..., None] * first
        eigenvalues, components = np.linalg.eigh((powers * weights) @ powers.mT)
        scales = (eigenvalues > _LEAST_EIGENVALUE) / np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))
        self._moves = np.concatenate([first, scales[..., None] * (components.mT @ powers)], axis=1) * weights

    def of_target(self, target: Target) -> Floats:
        """The target's loadings, by index level and move. A book's is taken to be linear in the volatility."""
        if target.by_variance is None:
            deviations = np.sign(self._liability.vega()) * np.sqrt(target.unexplained(self._index))
            return deviations[:, None] * (np.arange(_POWERS) == 0)
        return np.vecdot(self._moves, target.by_variance(self._index, self._variances)[:, None, :])

    def of(self, legs: Legs) -> Floats:
        """The options' loadings, by index level, move and option."""
        market = self._market
        by_expiry = defaultdict(list)
        for column, leg in enumerate(legs):
            by_expiry[market.years_to(leg.expiry)].append(column)
        puts = np.zeros((len(self._index), len(self._variances), len(legs)))
        for years, columns in by_expiry.items():
            forwards = market.forward(years) * self._index[:, None]
            strikes = np.array([legs[column].strike for column in columns]) / forwards
            scale = forwards * market.curve.discount(years) / market.curve.discount(self._after)
            for node, model in enumerate(self._later):
                puts[:, node, columns] = scale * table_puts(model, strikes, years - self._after).put
        return self._moves @ puts * [leg.size for leg in legs]


def unexplained_with(legs: Legs, target: Target, liability: Liability, after: float) -> ByIndex:
    """The target's unexplained variance, net of the options that outlive it. Only Heston has any."""
    later = tuple(leg for leg in legs if leg.is_option and liability.market.years_to(leg.expiry) > after + 1e-6)
    if not later or target.by_variance is None:
        return target.unexplained

    def variance(index: Floats) -> Floats:
        loadings = VarianceLoadings(liability, index, after)
        return np.sum((loadings.of_target(target) - loadings.of(later).sum(axis=2)) ** 2, axis=1)

    return variance
