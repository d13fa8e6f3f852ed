"""Whether a curve's numbers can be rates, whatever the layout that they came in."""

import numpy as np

from engine.base.arrays import Dates, Floats
from engine.base.errors import InputError
from engine.base.notes import Note, warning
from engine.files.tabular.cells import UNITS, ask_unit

# A rate outside these bounds is taken to be in the wrong unit.
_LOWEST = -0.2
_HIGHEST = 0.5
# On no day from 1990 to 2022 did the Treasury's curve come within two thirds of these limits.
_SPIKE = 0.0075  # above both neighbours, or below both
_STEP = 0.01  # between neighbours, however close their maturities
_STEP_PER_LOG = 0.015  # more for each unit of log maturity between them
_STEEPEST = 0.03  # about as much as a steep curve rises in its whole length


def rate_unit(values: Floats) -> str:
    """The unit of bare rates, by their upper decile, which one slip cannot move. Only 1 to 50 is surely percent."""
    top = float(np.quantile(np.abs(values), 0.9, method="higher"))
    if 1 < top <= 50 or top == 0 or (top > 50 and 1 < np.median(values) < top / 10 < 50):
        return "percent"
    question = ask_unit(top, *(("percent", "basis-points") if top > 50 else ("fraction", "percent")))
    question.choices = {text: unit for text, unit in question.choices.items() if top / UNITS[str(unit)] <= _HIGHEST}
    if not question.choices:
        raise InputError(f"is not a yield curve: it holds values such as {top:g}. The hint column picks other numbers")
    raise question


def check_range(years: Floats, rates: Floats) -> None:
    """Refuse a rate that no market has, or the NaN that a discount factor gives if it is not positive."""
    for at in np.flatnonzero(~((rates >= _LOWEST) & (rates <= _HIGHEST))):
        what = f"a rate of {rates[at]:.1%}" if np.isfinite(rates[at]) else "a discount factor that is not positive"
        raise InputError(
            f"gives {what} at {years[at]:.3g} years, which is out of range. Mend it, or set the hint unit or kind"
        )


def leaps(days: Dates, years: Floats, rates: Floats) -> list[Note]:
    """A warning on the rates that are out of line with their neighbours in maturity, on any of their `days`."""
    order = np.lexsort((years, days))
    days, years, rates = days[order], years[order], rates[order]
    steps = np.where(np.diff(days.astype(np.int64)) == 0, np.diff(rates), 0)
    apart = np.abs(np.diff(np.log(years.clip(1 / 365))))
    is_leap = np.abs(steps) > np.minimum(_STEP + _STEP_PER_LOG * apart, _STEEPEST)
    # A slipped decimal point, or an empty formula's zero, among rates too low for that.
    is_leap |= (steps < -_STEP) & (rates[1:] < rates[:-1] / 4)
    is_large = np.abs(steps) > _SPIKE
    is_leap[:-1] |= is_large[:-1] & is_large[1:] & (steps[:-1] * steps[1:] < 0)
    found = [
        f"from {rates[at]:.2%} at {years[at]:.3g} years to {rates[at + 1]:.2%} at {years[at + 1]:.3g}"
        + (f" on {days[at]}" if days[0] < days[-1] else "")
        for at in np.flatnonzero(is_leap)[:4]
    ]
    more = ", and elsewhere" if len(found) > 3 else ""
    return [warning("rate_leaps", f"Its rate leaps {', and '.join(found[:3])}{more}. Check them.")] if found else []
