"""Volatility by expiry: the quotes at the money, and after the last of them a grading to a long-term level."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.formats import amount
from engine.base.notes import Note, remark, warning
from engine.calibration.sample import at_the_money
from engine.market.black import black_put
from engine.market.quotes import DAYS_A_YEAR, OptionSeries
from engine.models.levy import LevyModel
from engine.models.vol_curve import Pillars
from engine.scenario.studies import CalibrationSettings

LOWEST_FORWARD_VOL = 0.02  # where the quotes imply less, or a variance that falls
_SHORTEST_STRETCH = 0.5  # years; the forward volatility between two close expiries is mostly noise
_AT_THE_MONEY = np.ones(1)
_SHORTEST_STEP = 0.25  # years; a whole year this near either end of the grading gets no pillar of its own
_NEAR_THE_MONEY = 2.5  # standard deviations; further out, quotes are too rough to show an arbitrage
_CLEAR_FALL = 1.05  # the earlier bid's variance over the later ask's; less may come from interpolating the ask
_MOST_LISTED = 3  # falls of variance that one warning names


def matching_variance(model: LevyModel, series: OptionSeries, guess: float | None = None) -> float:
    """The total variance at which the model's option at the money costs what the market's does."""
    deviation = at_the_money(series) * series.years**0.5
    target = float(black_put(_AT_THE_MONEY, deviation)[0])

    def log_price_error(log_time: float) -> float:
        return math.log(max(model.vanilla(_AT_THE_MONEY, math.exp(log_time)).put[0], 1e-300) / target)

    # The secant method, in logs, where the price is nearly a straight line whose slope is a half for a diffusion.
    # SciPy's can neither start from a known slope nor limit its steps, and a trial model with heavy jumps needs both.
    log_time = math.log((guess or deviation**2) / model.volatility**2)
    slope = 0.5
    missed = log_price_error(log_time)
    for _ in range(30):
        if abs(missed) < 1e-11:  # far below the steps of the finite differences that a fit takes through this
            break
        step = min(max(-missed / slope, -2), 2)
        log_time += step
        before = missed
        missed = log_price_error(log_time)
        slope = max((missed - before) / step, 0.02)
    if abs(missed) > 1e-6:
        raise InputError(f"no volatility matches the quotes at the money for {series.expiry}", key="market.chain")
    return math.exp(log_time) * model.volatility**2


def fit_vol_curve(model: LevyModel, quoted: Sequence[OptionSeries], settings: CalibrationSettings) -> Pillars:
    """The curve on which `model` matches each expiry at the money. Isotonic regression keeps its variance rising."""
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
    long_term_vol = settings.long_term_vol
    assert long_term_vol is not None
    last = float(years[-1])
    earlier = last - min(_SHORTEST_STRETCH, last / 2)
    earlier_variance = np.interp(earlier, [0, *years], [0, *variances])
    last_forward_vol = math.sqrt((variances[-1] - earlier_variance) / (last - earlier))

    end = max(settings.long_term_years, last)
    pillars = [last, *range(math.ceil(last + _SHORTEST_STEP), math.ceil(end - _SHORTEST_STEP))]
    if end > last + 1e-3:
        pillars.append(end)
    midpoints = [(early + late) / 2 for early, late in pairwise(pillars)]
    forward_vols = np.append(np.interp(midpoints, [last, end], [last_forward_vol, long_term_vol]), long_term_vol)
    pillars.append(2 * math.ceil(pillars[-1]))
    added = np.cumsum(forward_vols**2 * np.diff(pillars))
    return np.append(years, pillars[1:]), np.append(variances, variances[-1] + added)


def grading_note(last: OptionSeries, settings: CalibrationSettings) -> Note:
    """A note of what is assumed about volatility after the `last` quoted expiry."""
    level = settings.long_term_vol
    years = settings.long_term_years
    if years <= last.years:
        text = f"The quotes reach past {years:g} years, so the forward volatility is {level:.1%} from {last.expiry}."
    else:
        text = f"After {last.expiry} the forward volatility is assumed: it moves to {level:.1%} at {years:g} years."
    return remark("long_term_vol", text)


def falling_variance(quoted: Sequence[OptionSeries]) -> list[Note]:
    """A warning of calendar arbitrage: total variance that falls from one expiry to the next, as in no model."""
    falls = [where for early, late in pairwise(quoted) if (where := _fall(early, late))]
    if not falls:
        return []
    others = f", and in {len(falls) - _MOST_LISTED} more places" if len(falls) > _MOST_LISTED else ""
    text = (
        f"The quotes' total variance falls {', and '.join(falls[:_MOST_LISTED])}{others}. No model can match both "
        "expiries, and the fit lies between them: check the quotes, or leave one out with calibration.expiries."
    )
    return [warning("calendar_arbitrage", text)]


def _fall(early: OptionSeries, late: OptionSeries) -> str | None:
    """Where total variance falls between two expiries, in words, or None.

    At the money the mids count. Elsewhere they are rougher, so the earlier bid must pass the later ask.
    """
    between = f"from {early.expiry} to {late.expiry}"
    first = at_the_money(early)
    second = at_the_money(late)
    if second**2 * late.years < first**2 * early.years * (1 - 1e-9):
        return f"{between} ({first:.1%} to {second:.1%} at the money)"
    strikes, later = (series.strikes[series.smile] / series.forward for series in (early, late))
    asks = np.interp(strikes, later, late.vols[2, late.smile], left=np.nan, right=np.nan)
    near = np.abs(np.log(strikes)) < _NEAR_THE_MONEY * first * early.years**0.5
    crossed = strikes[near & (early.vols[0, early.smile] ** 2 * early.years > _CLEAR_FALL * asks**2 * late.years)]
    return f"{between} (at {np.median(crossed):.0%} of the forward)" if len(crossed) > 1 else None


def too_short(last: OptionSeries, term: float | None) -> list[Note]:
    """A warning where the fitted options say little about a contract of `term` years, or about any."""
    # A quarter of the term will do, and so will a year, beyond which few chains are liquid.
    long_enough = _SHORTEST_STRETCH if term is None else min(term / 4, 1)
    if last.years >= long_enough:
        return []
    days = round(last.years * DAYS_A_YEAR)
    against = "a guarantee runs for years" if term is None else f"the contract runs {amount(term, 3)} years"
    unit = "day" if days == 1 else "days"
    text = (
        f"The longest option in the fit expires in {days} {unit}, on {last.expiry}, and {against}: "
        "the fit says little about its volatility. Use a chain with longer expiries."
    )
    return [warning("short_expiries", text)]
