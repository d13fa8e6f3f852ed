"""The risk model: what the liability and any leg are worth on the first expiry, as the whole market moves.

At each level of the index, a value is a quadratic in normal factors, read off the liability's probes:

    the curve's level and its slope                  independent of the index
    all volatility alike                             independent of the index
    the term factor, which moves term T by T^-power  correlation x the index's score, plus an independent part
    a random variance, where the model has one       as the model has it, given the index

An *exposure* is an array with a row for each name below and a column for each level. Exposures add, so the risk of a
holding is a sum of squares, and the best holding is a problem of least squares.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.base.progress import each
from engine.hedging.instruments.legs import Legs, model_value
from engine.hedging.instruments.marks import Marks
from engine.hedging.liability.exposures import VarianceLoadings
from engine.hedging.liability.interface import Liability
from engine.hedging.liability.shock import LEVEL_STEP, SLOPE_STEP, TERM_STEP, VOL_STEP, Shock
from engine.hedging.liability.term_shape import SHORTEST_TERM
from engine.hedging.replication.candidates import deviation_of, outcomes
from engine.scenario.hedge import HedgeSettings

SOURCES = ("total", "index", "rates", "volatility", "basis", "cross")

# The rows of an exposure. The first three add up to the mean, given the index.
VALUE = 0  # if nothing moves but the index
EXPLAINED = 1  # what the term factor is expected to add
CONVEXITY = 2  # what the other factors are expected to add
MEAN = slice(0, 3)
# The others are loadings on uncorrelated moves of unit variance.
RATES = slice(3, 6)  # the level, its square, and the slope
RATES_AND_VOLATILITY = 6  # the product of the two parallel moves
VOLATILITY = slice(7, 12)  # the parallel move, the term factor's independent part, their squares and their product
TERM = 8  # the second of those
VARIANCE = slice(12, None)  # the moves of a random variance, if any
LOADINGS = slice(3, None)

# The term factor's expected move of one-year volatility stops here, because a quadratic does not hold
# much further. With the default settings it is reached only once the index has more than halved or doubled.
_MOST_EXPLAINED = 0.15
# The probe by term moves no volatility by more than this many parallel probes. A price that answers by more is
# that of a worthless option, where the ratio of two vanishing changes has no bound.
_MOST_TERM_BETA = TERM_STEP / SHORTEST_TERM / VOL_STEP


class Horizon:
    """The first expiry, at about one and a half times `count` levels of the index over its forward."""

    def __init__(self, liability: Liability, settings: HedgeSettings, count: int = 400) -> None:
        self.liability = liability
        self.settings = settings
        self.years = liability.years_to(liability.first_expiry)
        setup = liability.setup
        self.points, self.chances = outcomes(setup.model, setup.clock_at(self.years), count)

        logs = np.log(self.points)
        scores = (logs - self.chances @ logs) / deviation_of(logs, self.chances)
        expected = settings.term_correlation * settings.term_move * math.sqrt(self.years) * scores
        self._expected_term_move = np.clip(expected, -_MOST_EXPLAINED, _MOST_EXPLAINED)

        target = liability.at_first_expiry()
        shocks = list(liability.probes.shocks)
        changes = each(shocks, lambda shock: liability.change(shock)(self.points)[:, None])
        self.owed = self._rows(target.owed(self.points)[:, None], dict(zip(shocks, changes, strict=True)))[..., 0]
        self._variance = None
        if setup.model.has_random_variance:
            self._variance = VarianceLoadings(liability, self.points, self.years)
            self.owed = np.vstack([self.owed, self._variance.of_target(target).T])
        # The variances that no leg changes.
        self.basis = float(self.chances @ target.basis(self.points))
        unexplained = target.unexplained(self.points) - np.sum(self.owed[VARIANCE] ** 2, axis=0)
        self.unspanned = max(float(self.chances @ unexplained), 0.0)

    def exposures(self, legs: Legs) -> Floats:
        """Each leg's exposure, along a third axis. Options are at their own implied volatilities."""
        setup = self.liability.setup
        marks = Marks(legs, self.liability.market, setup, self.years)
        calm = marks.values(self.points)

        def change(shock: Shock) -> Floats:
            vol_moves = shock.vol_moves(setup, marks.years) if marks.options else 0.0
            return marks.values(self.points, curve=shock.curve(setup.curve), vol_moves=vol_moves) - calm

        rows = self._rows(marks.expected(self.points), {shock: change(shock) for shock in self.liability.probes.shocks})
        if self._variance is None:
            return rows
        by_variance = np.zeros((*self.owed[VARIANCE].shape, len(legs)))
        by_variance[..., marks.is_live] = self._variance.of(marks.options).swapaxes(0, 1)
        return np.vstack([rows, by_variance])

    def gap(self, legs: Legs) -> Floats:
        """The exposure of the liability less the legs."""
        return self.owed - self.exposures(legs).sum(axis=2)

    def _rows(self, values: Floats, changes: dict[Shock, Floats]) -> Floats:
        """The rows up to `VARIANCE`, from values by index level and leg, and their changes under each probe."""
        settings = self.settings
        probes = self.liability.probes
        # Each factor's standard deviation by then, in its probe's steps.
        root_years = math.sqrt(self.years)
        level = root_years * settings.level_move / LEVEL_STEP
        slope = root_years * settings.slope_move / SLOPE_STEP
        vol = root_years * settings.vol_move / VOL_STEP
        independent = root_years * settings.term_move * math.sqrt(1 - settings.term_correlation**2) / TERM_STEP
        expected = self._expected_term_move[:, None] / TERM_STEP

        rates_up, rates_down = changes[probes.rates_up], changes[probes.rates_down]
        vol_up, vol_down = changes[probes.vol_up], changes[probes.vol_down]
        # Only one of these two probes is taken.
        term_up = np.zeros_like(values) if probes.term_up is None else changes[probes.term_up]
        together = np.zeros_like(values) if probes.both_up is None else changes[probes.both_up] - rates_up - vol_up

        # The term factor has one probe. It borrows its curvature from the parallel move, scaled by the beta of a
        # regression of the one probe's changes on the other's, across the index's levels.
        rate_bend = (rates_up + rates_down) / 2
        vol_slope = (vol_up - vol_down) / 2
        vol_bend = (vol_up + vol_down) / 2
        cross_moment = self.chances @ (term_up * vol_up)
        second_moment = np.maximum(self.chances @ vol_up**2, 1e-300)  # zero for a leg with no vega
        term_beta = np.clip(cross_moment / second_moment, -_MOST_TERM_BETA, _MOST_TERM_BETA)
        mixed_bend = term_beta * vol_bend
        term_bend = term_beta * mixed_bend
        term_slope = term_up - term_bend
        return np.stack(
            [
                values,
                term_slope * expected + term_bend * expected**2,
                rate_bend * level**2 + vol_bend * vol**2 + term_bend * independent**2,
                (rates_up - rates_down) / 2 * level,
                math.sqrt(2) * rate_bend * level**2,
                changes[probes.steeper] * slope,
                together * level * vol,
                (vol_slope + 2 * mixed_bend * expected) * vol,
                (term_slope + 2 * term_bend * expected) * independent,
                math.sqrt(2) * vol_bend * vol**2,
                math.sqrt(2) * term_bend * independent**2,
                2 * mixed_bend * vol * independent,
            ]
        )

    def by_source(self, exposure: Floats) -> dict[str, float]:
        """An exposure's standard deviation from each of `SOURCES`. The others' squares sum to the total's."""
        chances = self.chances

        def variance(values: Floats) -> float:
            return deviation_of(values, chances) ** 2

        # Where the index and the volatility that goes with it offset each other, neither counts for more than is left.
        with_index = variance(exposure[VALUE] + exposure[EXPLAINED])
        index = min(variance(exposure[VALUE]), with_index)
        explained = min(variance(exposure[EXPLAINED]), with_index - index)
        own_variance = float(np.sum(exposure[VARIANCE] ** 2 @ chances)) + self.unspanned
        variances = {
            "index": index,
            "rates": float(np.sum((exposure[RATES] @ chances) ** 2)),
            "volatility": float(np.sum((exposure[VOLATILITY] @ chances) ** 2)) + explained + own_variance,
            "basis": self.basis,
        }
        total = variance(exposure[MEAN].sum(axis=0)) + float(np.sum(exposure[LOADINGS] ** 2 @ chances))
        total += self.unspanned + self.basis
        variances["cross"] = max(total - sum(variances.values()), 0.0)
        variances["total"] = sum(variances.values())
        return {name: math.sqrt(variances[name]) for name in SOURCES}

    def total(self, legs: Legs) -> float:
        """The total risk that a holding leaves."""
        return self.by_source(self.gap(legs))["total"]


def kept_by_own_vols(liability: Liability, legs: Legs) -> float:
    """Today's value of what the legs are still worth on the first expiry above the model's prices, on average."""
    market = liability.market
    setup = liability.setup
    years = liability.years_to(liability.first_expiry)
    points, chances = outcomes(setup.model, setup.clock_at(years))
    marked = Marks(legs, market, setup, years).expected(points).sum(axis=1)
    above_model = marked - model_value(legs, market, setup, points, after=years)
    return float(setup.curve.discount(years) * (chances @ above_model))
