"""Fit SSVI to the chain. Its bounds keep every trial free of static arbitrage."""

from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark, warning
from engine.base.progress import checkpoint
from engine.calibration.sample import Sample, at_the_money
from engine.calibration.term_structure import LOWEST_FORWARD_VOL, falling_variance, graded, grading_note
from engine.market.quotes import OptionSeries
from engine.models.local_vol import FittedLocalVol
from engine.models.ssvi import Ssvi
from engine.scenario.studies import CalibrationSettings

_MOST_TRIALS = 600  # a sound chain needs a few dozen, so this only stops a search that is lost
_FOREVER = 500.0  # years; a last pillar beyond any contract
_POOR = 0.03  # a misfit in volatility, several times that of a sound chain
_ON_A_BOUND = 1e-3  # the search stays strictly inside its bounds, so this near counts as on one
_SHAPE = ("skew", "curvature", "decay of the skew")
# The search's first three unknowns: rho, eta as a share of the most that is free of arbitrage, and gamma.
_SHAPE_BOUNDS = ((-0.98, 0.98), (1e-3, 1.0), (0.0, 0.5))
_SHAPE_START = (-0.5, 0.6, 0.4)  # typical of an equity index


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    model: FittedLocalVol
    warnings: tuple[Note, ...]  # reasons to doubt any value that rests on it
    notes: tuple[Note, ...]


def fit_surface(sample: Sample, settings: CalibrationSettings) -> SurfaceFit:
    """Fit SSVI by bounded least squares. The unknowns are its shape, then a forward volatility for each expiry."""
    from scipy.optimize import least_squares  # slow to import

    quoted = [each.series for each in sample.slices]
    years = np.array([series.years for series in quoted])
    steps = np.diff(years, prepend=0)
    which = np.searchsorted(years, sample.years)

    def surface(x: Floats) -> Ssvi:
        rho, share, gamma = x[:3].tolist()
        variances = np.cumsum(x[3:] ** 2 * steps)
        eta = share * 2 / (1 + abs(rho)) ** 0.5
        return Ssvi(years=tuple(years.tolist()), variances=tuple(variances.tolist()), rho=rho, eta=eta, gamma=gamma)

    def misfit(x: Floats) -> Floats:
        checkpoint()
        trial = surface(x)
        total = trial.total_variance(np.log(sample.strikes), np.array(trial.variances)[which])
        return np.sqrt(total / sample.years) - sample.vols

    levels = np.array([at_the_money(series) for series in quoted]) ** 2 * years
    forward_vols = np.sqrt(np.clip(np.diff(levels, prepend=0) / steps, 0.03**2, 4))
    bounds = np.array([*_SHAPE_BOUNDS, *[(LOWEST_FORWARD_VOL, 3.0)] * len(years)]).T
    best = least_squares(misfit, [*_SHAPE_START, *forward_vols], bounds=bounds, max_nfev=_MOST_TRIALS)

    on_bound = np.abs(best.x - bounds).min(axis=0) < _ON_A_BOUND
    warnings = falling_variance(quoted) or [
        _forward_vol_on_bound(series, vol)
        for series, vol, stuck in zip(quoted, best.x[3:], on_bound[3:], strict=True)
        if stuck
    ]
    warnings += _poor_fit(rmse=float(np.sqrt(np.mean(best.fun**2))), converged=best.status > 0)
    notes = []
    if limits := " and its ".join(name for name, stuck in zip(_SHAPE, on_bound[:3], strict=True) if stuck):
        text = f"The surface's {limits} ended on a bound that keeps it free of arbitrage."
        notes.append(remark("arbitrage_bound", text))

    fitted = surface(best.x)
    if settings.long_term_vol is not None:
        years, variances = graded(years, np.array(fitted.variances), settings)
        furthest = variances[-1] + settings.long_term_vol**2 * (_FOREVER - years[-1])
        fitted = replace(fitted, years=(*years.tolist(), _FOREVER), variances=(*variances.tolist(), float(furthest)))
        notes.append(grading_note(quoted[-1], settings))
    return SurfaceFit(FittedLocalVol(surface="market", fitted=fitted), tuple(warnings), tuple(notes))


def _forward_vol_on_bound(series: OptionSeries, vol: float) -> Note:
    text = f"The surface's forward volatility up to {series.expiry} ended on its bound of {vol:.0%}: check the quotes."
    return warning("fit_on_bound", text)


def _poor_fit(*, rmse: float, converged: bool) -> list[Note]:
    if not converged:
        text = f"The surface's fit did not converge. It misses the quotes by {100 * rmse:.2f} points."
        return [warning("fit_not_converged", text)]
    if rmse > _POOR:
        return [warning("poor_fit", f"The surface misses the quotes by {100 * rmse:.1f} volatility points.")]
    return []
