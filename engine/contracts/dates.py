"""A contract's calendar, for one policy or for arrays of them. Arguments broadcast, and no date may be missing.

Dates are numbered from the issue date, which is date 0. Each is counted from there and not from the one before, so a
short month does not move those after it:

    issued 31 August, quarterly:   30 November (1)   28 February (2)   31 May (3)   31 August (4, an anniversary)
"""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike, NDArray

from engine.base.arrays import Floats, Ints

Days = NDArray[np.datetime64]
MONTH_END = 31  # as a day of the month, it stands for every month's last day
DAYS_A_YEAR = 365
_INSTANT = 1e-9  # years; rounding must not carry a date into the next period


def _days(dates: Days | date) -> Days:
    return np.asarray(dates, dtype="datetime64[D]")


def _month_number(dates: Days | date) -> Ints:
    """The months since January 1970."""
    return _days(dates).astype("datetime64[M]").astype(int)


def _first_of(month_numbers: Ints) -> Days:
    return np.asarray(month_numbers).astype("datetime64[M]").astype("datetime64[D]")


def _days_between(start: Days | date, end: Days | date) -> Ints:
    return (_days(end) - _days(start)).astype(int)


def year_of(dates: Days | date) -> Ints:
    return 1970 + _month_number(dates) // 12


def day_in_month(dates: Days | date) -> Ints:
    """The day of the month, from 1."""
    return _days_between(_first_of(_month_number(dates)), dates) + 1


def months_after(dates: Days | date, months: ArrayLike, day: ArrayLike) -> Days:
    """The `day` of the month that is `months` on, or that month's last day where it is too short."""
    month = _month_number(dates) + np.asarray(months)
    length = _days_between(_first_of(month), _first_of(month + 1))
    return _first_of(month) + (np.minimum(day, length) - 1).astype("timedelta64[D]")


def usual_day(dates: Days | date, stated: ArrayLike = 0) -> Ints:
    """The day of the month on which the dates after these fall.

    It is the `stated` day where the date agrees with it. Otherwise it is the date's own, and a month's last day stays
    its last.
    """
    at_month_end = _days(dates) == months_after(dates, 0, MONTH_END)
    own = np.where(at_month_end, MONTH_END, day_in_month(dates))
    agrees = _days(dates) == months_after(dates, 0, stated)
    return np.where(agrees, stated, own)


def _returns_by(start: Days | date, today: Days | date, months: ArrayLike) -> Ints:
    """How often `start` has returned by the close of `today`, at intervals of `months`."""
    count = (_month_number(today) - _month_number(start)) // np.asarray(months)
    still_to_come = months_after(start, count * np.asarray(months), day_in_month(start)) > _days(today)
    return count - still_to_come


def next_after(issued: Days | date, today: date, per_year: ArrayLike) -> tuple[Days, Ints]:
    """The first contract date after `today`, and how many have passed since issue. One that falls today has."""
    months = 12 // np.asarray(per_year)
    gone = _returns_by(issued, today, months)
    return months_after(issued, (gone + 1) * months, day_in_month(issued)), gone


def dates_before(issued: Days | date, nexts: Days | date, per_year: ArrayLike, day: ArrayLike) -> Ints:
    """How many dates lie between issue and `nexts`, where the dates fall on a `day` of the month of their own.

    The date nearest the issue date's return is the anniversary, and the later of two that are as near. The first
    return settles this for all years, so that a leap day cannot move it. The count is −1 where the next date stands
    for the issue date itself.
    """
    months = 12 // np.asarray(per_year)
    returned = months_after(issued, 12, day_in_month(issued))
    steps = (_month_number(returned) - _month_number(nexts)) // months  # from the next date, to one just before it
    steps -= months_after(nexts, steps * months, day) > returned
    since_earlier = _days_between(months_after(nexts, steps * months, day), returned)
    until_later = _days_between(returned, months_after(nexts, (steps + 1) * months, day))
    steps += until_later <= since_earlier
    return np.asarray(per_year) - steps - 1


def dates_skipped(first: ArrayLike, per_year: ArrayLike) -> Ints:
    """The whole periods that end before a first date `first` years away. Years from today count them as dates."""
    return np.ceil(np.subtract(first, _INSTANT) * np.asarray(per_year)).astype(int) - 1


def exact_age(born: Days | date, today: date) -> Floats:
    """Whole years, and the share of the present year of age that has gone. A leap day's birthday is 28 February."""
    years = _returns_by(born, today, 12)
    last_birthday = months_after(born, 12 * years, day_in_month(born))
    next_birthday = months_after(born, 12 * (years + 1), day_in_month(born))
    return years + _days_between(last_birthday, today) / _days_between(last_birthday, next_birthday)


def days_until(years: Floats | float) -> Floats:
    """The whole days in `years`, and at least one. A part day is dropped, since a hedge must expire before it."""
    return np.maximum(np.floor(np.multiply(years, DAYS_A_YEAR) + 1e-6), 1)
