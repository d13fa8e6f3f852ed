"""What volatility does to the liability and to options that outlive the strip, on the day that the strip expires."""

from collections import defaultdict
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.hedging.instruments.legs import Legs, leg_values
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.liability.shock import VOL_STEP, probes
from engine.hedging.replication.target import Target
from engine.models.heston import Heston
from engine.models.put_table import table_puts
from engine.pricing.transitions.heston import variances_given_return

LEAST_VEGA_COVERAGE = 0.85  # of the vega: long-dated options that cover less get a warning
VOL_MOVE = 0.02  # a usual year's move of volatility, which turns a missed vega into money to weigh against a spread
_SCORES = np.linspace(-3, 3, 13)  # the index levels at which vegas are taken, in standard deviations
LEVEL_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_POWERS = 3  # of the volatility, whose principal components are the moves
_LEAST_EIGENVALUE = 1e-3  # a component with less variance is noise, which scaling to one deviation would magnify
_LEAST_HORIZON = 0.25  # years. The options are held for longer than a short strip, so a quarter's moves always count


def expiry_shares(liability: Liability) -> dict[date, float]:
    """Each strip's share of the long options' index risk: in proportion to its own, so that the two net."""
    if len(liability.targets) == 1:
        return {liability.first_expiry: 1.0}
    sizes = np.array([np.ptp(target.owed(np.array([0.9, 1.1]))) + 1e-300 for target in liability.targets.values()])
    return dict(zip(liability.targets, (sizes / sizes.sum()).tolist(), strict=True))


class Vegas:
    """Vegas on the day of the first expiry, at some index levels. Those that the strips cover are left out."""

    def __init__(self, liability: Liability) -> None:
        self.liability = liability
        self.start = liability.years_to(liability.first_expiry)
        setup = liability.setup
        shocks = probes(self.start)
        self.horizon = setup.clock_at(max(self.start, _LEAST_HORIZON))
        self.index = np.exp(_SCORES * setup.model.deviation(self.horizon))
        self.setups = [shock.applied(setup) for shock in (shocks.vol_up, shocks.vol_down)]
        shares = expiry_shares(liability)
        # The mean years after the first expiry for which later strips cover volatility.
        self.covered = sum(share * (liability.years_to(day) - self.start) for day, share in shares.items())
        change = liability.change(shocks.vol_up)(self.index) - liability.change(shocks.vol_down)(self.index)
        later = [(day, target) for day, target in liability.targets.items() if day != liability.first_expiry]
        self.needed = (change - sum(self._strip_change(*each) for each in later)) / (2 * VOL_STEP)

    def _strip_change(self, expiry: date, target: Target) -> Floats:
        """What a later strip gains from the lower volatility to the higher, at each index level."""
        years = self.liability.years_to(expiry)
        values = []
        for setup in self.setups:
            growth = np.exp(_SCORES * setup.model.deviation(setup.clock_at(years) - setup.clock_at(self.start)))
            levels = np.outer(self.index, growth / (LEVEL_WEIGHTS @ growth))
            values.append(target.owed(levels.ravel()).reshape(levels.shape) @ LEVEL_WEIGHTS)
        curve = self.liability.setup.curve
        return (values[0] - values[1]) * curve.discount(years) / curve.discount(self.start)

    def of(self, legs: Legs) -> Floats:
        """The options' vegas, with a row for each index level and a column for each option."""
        market = self.liability.market
        up, down = (leg_values(legs, market, setup, self.index, after=self.start) for setup in self.setups)
        lives = np.array([market.years_to(leg.expiry) - self.start for leg in legs])
        return (up - down) / (2 * VOL_STEP) * (1 - self.covered / lives)


class VarianceLoadings:
    """Gains on a few uncorrelated moves of Heston's variance, of one deviation each, given the index `after` years.

    One is not enough, because a near option bends with the variance where a far one is straight.
    """

    def __init__(self, liability: Liability, index: Floats, after: float) -> None:
        model = liability.setup.model
        assert isinstance(model, Heston)
        self._market = liability.market
        self._index = index
        self._after = after
        self._variances, weights = variances_given_return(model, after, np.log(index))
        self._later = [model.model_copy(update={"v0": variance}) for variance in self._variances.tolist()]
        # Standardise the volatility at each index level, and whiten its powers by their principal components.
        vols = np.sqrt(self._variances + model.theta / 10)  # the offset keeps it smooth near a variance of zero
        vols = vols - (weights @ vols)[:, None]
        vols /= np.sqrt(np.maximum(np.vecdot(weights, vols**2), 1e-12))[:, None]
        powers = vols[:, None, :] ** np.arange(1, _POWERS + 1)[:, None]
        powers -= np.vecdot(powers, weights[:, None, :])[..., None]
        eigenvalues, components = np.linalg.eigh((powers * weights[:, None, :]) @ powers.mT)
        scales = (eigenvalues > _LEAST_EIGENVALUE) / np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))
        self._moves = scales[..., None] * (components.mT @ powers) * weights[:, None, :]

    def of_target(self, target: Target) -> Floats:
        """The target's loadings, by index level and move."""
        assert target.by_variance is not None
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
