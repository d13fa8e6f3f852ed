"""Issue dates and birth dates. The calendar's arrays are checked against a plain walk through the months."""

import calendar
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import api
from engine.contracts import dates
from engine.jobs.imports.edits import with_consequences
from engine.jobs.valuation.cash_flows import holder_choices
from engine.resolve.case import case_of
from tests import cases

TODAY = date(2026, 1, 2)
DAYS = st.dates(date(2015, 1, 1), date(2025, 12, 31))
PER_YEAR = st.sampled_from([1, 2, 4, 12])


def plain_return(start, months):
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    return date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))


def rider(**terms):
    terms = {"age": None, "birth_date": date(1936, 9, 20), "issue_date": date(2020, 3, 12)} | terms
    return cases.lifetime(**{"frequency": "quarterly"} | terms).with_values({"market.valuation_date": TODAY})


@given(issued=DAYS, wait=st.integers(0, 3000), per_year=PER_YEAR)
@settings(max_examples=100)
def test_the_next_date_is_the_first_return_after_today(issued, wait, per_year):
    today = issued + timedelta(wait)
    returns = [plain_return(issued, number * 12 // per_year) for number in range(1, 120)]
    gone = sum(day <= today for day in returns)
    found, count = dates.next_after(np.array([issued], "datetime64[D]"), today, per_year)
    assert (found.tolist(), count.tolist()) == ([returns[gone]], [gone])
    assert dates.dates_before(issued, returns[gone], per_year, issued.day) == gone


@pytest.mark.parametrize(
    ("next_withdrawal", "gone"),
    [(date(2026, 3, 20), 23), (date(2026, 2, 1), 23), (date(2026, 1, 20), 22), (date(2026, 4, 30), 24)],
)
def test_the_date_nearest_the_issue_dates_return_is_the_anniversary(next_withdrawal, gone):
    schedule = case_of(rider(next_withdrawal=next_withdrawal)).setup.schedule
    assert schedule.lapses.duration + schedule.times[0] == pytest.approx((gone + 1) / 4)
    assert np.flatnonzero(schedule.benefit.anniversaries(4)).tolist() == [(23 - gone) % 4]


def test_a_leap_days_birthday_is_the_28th_in_other_years():
    born = date(1964, 2, 29)
    days = [date(2026, 2, 28), date(2026, 1, 2), date(2028, 2, 28), date(2028, 2, 29)]
    assert [dates.exact_age(born, day) for day in days] == pytest.approx([62, 61 + 308 / 365, 63 + 365 / 366, 64])


SHARED = {
    **{"kind": "lifetime", "benefit_base": 100.0, "frequency": "quarterly", "withdrawal_rate": 0.05},
    **{"lapse_rates": [0.01, 0.02, 0.02, 0.03, 0.03, 0.04, 0.2, 0.08, 0.05], "table_year": 2012},
    "surrender_charges": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02],
}
REFERENCES = {
    "the shock lapse is five months away": (
        {"fund": 105.0, "issue_date": "2020-03-12", "birth_date": "1955-09-20"}
        | {"step_up_years": 1, "base_fee": 0.0125, "fund_fee": 0.01},
        ("soa_t2581.xml", {"rate": 0.03}, 0.2),
        (10.79552, 9.943051),
    ),
    "issued on a month's last day, deferring": (
        {"fund": 88.0, "issue_date": "2018-08-31", "birth_date": "1964-02-29", "income_age": 67}
        | {"bonus_rate": 0.06, "bonus_years": 10, "step_up_years": 3, "base_fee": 0.011},
        ("soa_t2582.xml", {"zero_rates": [[1, 0.015], [5, 0.025], [10, 0.03], [30, 0.035]]}, 0.17),
        (16.41597, 12.32579),
    ),
}


@cases.needs_data
@pytest.mark.parametrize("name", REFERENCES)
def test_dated_riders_match_their_references(name):
    terms, (table, market, sigma), expected = REFERENCES[name]
    folder = cases.DATA / "mortality"
    tables = {"mortality": str(folder / table), "improvement": str(folder / "soa_t2583.xml")}
    sections = {"market": market | {"valuation_date": TODAY}, "model": cases.black_scholes(sigma)}
    priced = api.price(api.Scenario.parse({"contract": SHARED | terms | tables} | sections))
    assert (priced["value"], priced["fee_value"]) == pytest.approx(expected, rel=1e-4)


def test_a_second_lifes_birth_date_is_its_age():
    second = {"sex": "female", "mortality": cases.SAMPLE_TABLE}
    dated = rider(second_life=second | {"birth_date": date(1940, 1, 2)})
    assert case_of(dated).setup.schedule == case_of(rider(second_life=second | {"age": 86.0})).setup.schedule


def test_optimal_choices_are_shown_by_age_from_a_birth_date():
    ages = holder_choices(rider(frequency="annual", behaviour="worst-case", birth_date=date(1926, 1, 2))).ages
    assert ages[0] == pytest.approx(100 + 69 / 365)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"issue_date": date(2026, 1, 3)}, "contract.issue_date: is in the future"),
        ({"birth_date": date(2036, 1, 3)}, "contract.birth_date: is in the future"),
        ({"birth_date": date(2021, 1, 3)}, "contract.birth_date: "),
        ({"birth_date": date(1900, 1, 3)}, "contract.birth_date: gives an age of 126.0"),
        ({"age": 70.0}, "give age or birth_date, not both"),
        ({"second_life": {"age": 70.0, "birth_date": TODAY, "mortality": "a.csv"}}, "second_life.birth_date: give age"),
        ({"first_period": 0.1}, "give issue_date or first_period"),
        ({"first_anniversary": 2}, "give issue_date or first_anniversary"),
    ],
)
def test_dates_that_cannot_be_are_refused(terms, cause):
    with pytest.raises(api.InputError, match=cause):
        api.price(rider(**terms))


def test_an_edit_clears_what_it_replaces():
    def edited(scenario, key, value):
        return scenario.with_values(with_consequences(scenario, f"contract.{key}", value))

    undated = rider(issue_date=None, birth_date=None, age=80.0, birth_year=1946, first_period=0.1, dates_passed=5)
    assert edited(undated, "age", 70.0).contract.birth_year is None
    assert edited(undated, "frequency", "monthly").contract.dates_passed == 15
    dated = edited(edited(undated, "issue_date", date(2020, 3, 12)), "birth_date", date(1936, 9, 20))
    assert dated == rider()
    assert edited(dated, "birth_date", None).contract.age == 89.28
    joint = edited(dated, "second_life.sex", "female")
    assert joint.contract.second_life.birth_date == date(1936, 9, 20)
    assert edited(joint, "second_life.age", 80.0).contract.second_life.birth_date is None
    assert edited(edited(dated, "kind", "withdrawal"), "kind", "lifetime").contract.age is None
