"""A model fitted to implied volatilities."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.notes import Note, remark
from engine.calibration.sample import Sample, at_the_money
from engine.calibration.search import Search
from engine.calibration.surface import fit_surface
from engine.calibration.term_structure import falling_variance, fit_vol_curve, grading_note, matching_variance
from engine.models.base import Model
from engine.models.heston import Heston
from engine.models.levy import LevyModel
from engine.models.local_vol import LocalVol
from engine.scenario.studies import CalibrationSettings

_UNSEEN = 2e-5  # of volatility: a change in the misfit that is not shown
_NOTABLE_GAP = 0.005  # of volatility: a curve this far from its own implied volatility would look like a mistake
_SCALE_WEIGHT = 0.2  # of the penalty that picks a scale; it is zero at the best fit, so it only conditions the search


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    model: Model
    rmse_vol: float  # a fraction: 0.01 is one volatility point
    quotes_used: int
    quotes_dropped: int
    warnings: tuple[Note, ...] = ()  # reasons to doubt the fit
    notes: tuple[Note, ...] = ()


def fit_model(model: Model, sample: Sample, settings: CalibrationSettings | None = None) -> Calibration:
    """Fit a model of the same kind. A long-term volatility in `settings` says what holds after the last quote."""
    settings = settings or CalibrationSettings()
    if isinstance(model, LocalVol) and model.surface == "market":
        surface = fit_surface(sample, settings)
        fit = _result(surface.model, sample, list(surface.warnings), list(surface.notes))
        return replace(fit, model=LocalVol(surface="market"))
    if isinstance(model, LocalVol):
        fit = fit_model(Heston.example(), sample, settings)
        assert isinstance(fit.model, Heston)
        return replace(fit, model=LocalVol.from_heston(fit.model))
    if isinstance(model, LevyModel) and settings.long_term_vol is not None:
        return _with_vol_curve(model, sample, settings)
    return _with_one_level(model, sample, settings)


def own_long_term(model: Model, settings: CalibrationSettings) -> list[Note]:
    """A note for a model that cannot take the long-term volatility that `settings` ask for."""
    source = model.source if isinstance(model, LocalVol) and model.surface == "heston" else model
    if settings.long_term_vol is None or isinstance(source, LevyModel | LocalVol):
        return []
    own = f": its own tends to {source.theta**0.5:.1%}, the root of theta" if isinstance(source, Heston) else ""
    return [remark("long_term_vol_unused", f"{model.label} does not use the long-term volatility{own}.")]


def _with_one_level(model: Model, sample: Sample, settings: CalibrationSettings) -> Calibration:
    """Fit the model's own parameters, with no term structure of volatility."""
    advice = "Set calibration.long_term_vol to fit a vol_curve."
    notes = [
        remark("one_vol_level", f"The fit has one level of volatility, so it has no {name}. {advice}")
        for name, value in model
        if isinstance(value, tuple)
    ]
    fitted, doubts = Search(model, sample.misfit, len(sample.vols)).run()
    notes += own_long_term(fitted, settings)
    return _result(fitted, sample, falling_variance([each.series for each in sample.slices]) + doubts, notes)


def _with_vol_curve(model: LevyModel, sample: Sample, settings: CalibrationSettings) -> Calibration:
    """Fit a Lévy model's smile, and then its volatility curve.

    Each trial runs on the business time that matches it at the money, so the search is for the smile alone.
    """
    vols = np.array([at_the_money(each.series) for each in sample.slices])
    level = float(vols.mean())
    variances = vols**2 * sample.expiries  # each trial starts from the last one's

    def misfit(trial: LevyModel) -> Floats:
        for index, each in enumerate(sample.slices):
            variances[index] = matching_variance(trial, each.series, variances[index])
        business_times = variances / trial.volatility**2
        # Business time undoes any scaling of the parameters. A penalty picks the scale at which it runs near 1.
        penalty = len(sample.vols) ** 0.5 * _SCALE_WEIGHT * (trial.volatility - level)
        return np.append(sample.misfit(trial, business_times), penalty)

    shape, doubts = Search(model, misfit, len(sample.vols)).run()
    quoted = sample.at_the_money or tuple(each.series for each in sample.slices)
    expiries = "expiries" if len(quoted) > 1 else "expiry"
    notes = [
        remark("vol_curve_fitted", f"The volatility curve matches {len(quoted)} {expiries} at the money."),
        grading_note(quoted[-1], settings),
    ]
    if unmatched := ", ".join(str(series.expiry) for series in sample.offered if series not in quoted):
        notes.append(remark("expiries_left_out", f"It leaves out {unmatched}, with no quote near the money."))
    if getattr(model, "forward_vols", None):
        notes.append(remark("forward_vols_replaced", "It replaces forward_vols."))
    fitted = shape.changed(vol_curve=fit_vol_curve(shape, quoted, settings))
    return _result(fitted, sample, falling_variance(quoted) + doubts, notes + _jumps_note(fitted))


def _jumps_note(model: LevyModel) -> list[Note]:
    """A note where rare large falls add more to the standard deviation than to an option at the money."""
    years, vol = (model.vol_curve or ())[-1]
    implied = model.smile(np.ones(1), years, model.clock(years).item()).item()
    text = (
        f"The curve is of standard deviations, jumps included: its {vol:.1%} at {years:g} years implies "
        f"{implied:.1%} at the money."
    )
    return [remark("curve_includes_jumps", text)] if abs(implied - vol) > _NOTABLE_GAP else []


def _result(model: Model, sample: Sample, warnings: list[Note], notes: list[Note]) -> Calibration:
    return Calibration(
        model=model,
        rmse_vol=sample.rmse(model),
        quotes_used=len(sample.vols),
        quotes_dropped=sum(sample.dropped.values()),
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def tidied(fit: Calibration, sample: Sample) -> Calibration:
    """The fit with parameters rounded to four significant digits, or as many more as it takes to fit as well."""

    def rounded(value: Any, digits: int) -> Any:
        if isinstance(value, tuple):
            return tuple(rounded(each, digits) for each in value)
        return float(f"{value:.{digits}g}") if isinstance(value, float) else value

    for digits in range(4, 9):
        with suppress(InputError):  # rounding crossed a limit
            model = fit.model.parse({name: rounded(value, digits) for name, value in fit.model})
            if model == fit.model:
                break
            if (misfit := sample.rmse(model)) < fit.rmse_vol + _UNSEEN:
                return replace(fit, model=model, rmse_vol=misfit)
    return fit
