"""Business days, against QuantLib's calendars."""

import subprocess
import sys
from datetime import date, timedelta

import pytest
import QuantLib as ql

from engine.market.calendars import EXCHANGE, SOFR, months_after

CALENDARS = [
    pytest.param(EXCHANGE, ql.UnitedStates(ql.UnitedStates.NYSE), set(), id="exchange"),
    # QuantLib has the bond market open on the day after the attacks of September 2001, when it was shut.
    pytest.param(SOFR, ql.UnitedStates(ql.UnitedStates.SOFR), {date(2001, 9, 12)}, id="SOFR"),
]


def days_from(first, count):
    return [first + timedelta(gone) for gone in range(count)]


@pytest.mark.parametrize(("ours", "theirs", "known"), CALENDARS)
def test_a_century_of_business_days(ours, theirs, known):
    days = days_from(date(1996, 1, 1), 36_525)
    assert {day for day in days if ours.is_open(day) != theirs.isBusinessDay(ql.Date.from_date(day))} == known


@pytest.mark.parametrize(("ours", "theirs", "known"), CALENDARS)
def test_rolling_and_counting(ours, theirs, known):
    for day in days_from(date(2023, 12, 1), 500):
        same = ql.Date.from_date(day)
        assert ours.following(day) == theirs.adjust(same, ql.Following).to_date()
        assert ours.preceding(day) == theirs.adjust(same, ql.Preceding).to_date()
        assert ours.modified_following(day) == theirs.adjust(same, ql.ModifiedFollowing).to_date()
        assert ours.after(day, 2) == theirs.advance(same, 2, ql.Days).to_date()
        for months in (-13, 1, 12):
            assert months_after(day, months) == (same + ql.Period(months, ql.Months)).to_date()


def test_the_library_waits_for_the_first_question():
    code = "import sys, engine.market.calendars; sys.exit('holidays' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
