"""Volatility by expiry: the quotes at the money, and after the last of them a grading to a long-term level."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.formats import amount
from engine.calibration.sample import at_the_money
from engine.market.black import black_put
from engine.market.quotes import DAYS_A_YEAR, OptionSeries
from engine.models.levy import LevyModel
from engine.models.vol_curve import Pillars
from engine.scenario.studies import CalibrationSettings

LOWEST_FORWARD_VOL = 0.02  # where the quotes imply less, or a variance that falls
_SHORTEST_STRETCH = 0.5  # years; the forward volatility between two close expiries is mostly noise
_AT_THE_MONEY = np.ones(1)


def matching_variance(model: LevyModel, series: OptionSeries, guess: float | None = None) -> float:
    """The total variance at which the model's option at the money costs what the market's does."""
    deviation = at_the_money(series) * series.years**0.5
    target = float(black_put(_AT_THE_MONEY, deviation)[0])

    def excess(log_clock: float) -> float:
        return math.log(max(model.vanilla(_AT_THE_MONEY, math.exp(log_clock)).put[0], 1e-300) / target)

    # In logs the price is nearly a straight line, whose slope is a half for a diffusion.
    at, slope = math.log((guess or deviation**2) / model.volatility**2), 0.5
    missed = excess(at)
    for _ in range(30):
        if abs(missed) < 1e-11:
            break
        step = min(max(-missed / slope, -2), 2)
        at, before, missed = at + step, missed, excess(at + step)
        slope = max((missed - before) / step, 0.02)
    if abs(missed) > 1e-6:
        raise InputError(f"no volatility matches the quotes at the money for {series.expiry}", key="market.chain")
    return math.exp(at) * model.volatility**2


def fit_vol_curve(model: LevyModel, quoted: Sequence[OptionSeries], settings: CalibrationSettings) -> Pillars:
    """The curve on which `model` matches each expiry at the money, as nearly as a rising variance can."""
    from scipy.optimize import isotonic_regression  # slow to import

    years = np.array([series.years for series in quoted])
    matched = np.array([matching_variance(model, series) for series in quoted])
    least = LOWEST_FORWARD_VOL**2 * years
    variances = least + np.maximum(isotonic_regression(matched - least).x, 0)
    years, variances = graded(years, variances, settings)
    return tuple(zip(years.tolist(), np.sqrt(variances / years).tolist(), strict=True))


def graded(years: Floats, variances: Floats, settings: CalibrationSettings) -> tuple[Floats, Floats]:
    """Total variances with later ones added, on which the forward volatility moves to the long-term one.

    It moves in a straight line, in steps of about a year, and the last step is at that level. That step is long, so
    that rounding the volatilities does not tilt the slope that carries on.
    """
    level, last = settings.long_term_vol, float(years[-1])
    assert level is not None
    earlier = last - min(_SHORTEST_STRETCH, last / 2)
    start = math.sqrt((variances[-1] - np.interp(earlier, [0, *years], [0, *variances])) / (last - earlier))
    end = max(settings.long_term_years, last)
    ends = np.array([last, *range(math.ceil(last + 0.25), math.ceil(end - 0.25)), *[end] * (end > last + 1e-3)])
    vols = np.append(np.interp((ends[1:] + ends[:-1]) / 2, [last, end], [start, level]), level)
    ends = np.append(ends, 2 * math.ceil(ends[-1]))
    return np.append(years, ends[1:]), np.append(variances, variances[-1] + np.cumsum(vols**2 * np.diff(ends)))


def grading_note(last: OptionSeries, settings: CalibrationSettings) -> str:
    level, years = settings.long_term_vol, settings.long_term_years
    if years <= last.years:
        return f"The quotes reach past {years:g} years, so the forward volatility is {level:.1%} from {last.expiry}."
    return f"After {last.expiry} the forward volatility is assumed: it moves to {level:.1%} at {years:g} years."


def falling_variance(quoted: Sequence[OptionSeries]) -> list[str]:
    """Total variance that falls from one expiry to the next is an arbitrage, which no model can match."""
    falls = [where for early, late in pairwise(quoted) if (where := _fall(early, late))]
    if not falls:
        return []
    others = f", and in {len(falls) - 3} more places" if len(falls) > 3 else ""
    return [
        f"The quotes' total variance falls {', and '.join(falls[:3])}{others}. No model can match both "
        "expiries, and the fit lies between them: check the quotes, or leave one out with calibration.expiries."
    ]


def _fall(early: OptionSeries, late: OptionSeries) -> str | None:
    """At the money the mids count. Elsewhere they are rougher, so the earlier bid must pass the later ask."""
    between, first, second = f"from {early.expiry} to {late.expiry}", at_the_money(early), at_the_money(late)
    if second**2 * late.years < first**2 * early.years * (1 - 1e-9):
        return f"{between} ({first:.1%} to {second:.1%} at the money)"
    strikes, later = (series.strikes[series.smile] / series.forward for series in (early, late))
    asks = np.interp(strikes, later, late.vols[2, late.smile], left=np.nan, right=np.nan)
    near = np.abs(np.log(strikes)) < 2.5 * first * early.years**0.5
    crossed = strikes[near & (early.vols[0, early.smile] ** 2 * early.years > 1.05 * asks**2 * late.years)]
    return f"{between} (at {np.median(crossed):.0%} of the forward)" if len(crossed) > 1 else None


def too_short(last: OptionSeries, term: float | None) -> list[str]:
    """A doubt where the fitted options say little about a contract of `term` years, or about any."""
    if last.years >= (_SHORTEST_STRETCH if term is None else min(term / 4, 1)):
        return []
    days = round(last.years * DAYS_A_YEAR)
    against = "a guarantee runs for years" if term is None else f"the contract runs {amount(term, 3)} years"
    return [
        f"The longest option in the fit expires in {days} day{'s' * (days != 1)}, on {last.expiry}, and {against}: "
        "the fit says little about its volatility. Use a chain with longer expiries."
    ]
