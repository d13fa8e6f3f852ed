"""Carrying a contract forward never changes what it is, and a date's events use that day's fund."""

from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import api
from engine.contracts.standing import later_date, stepped_up
from engine.day.forward import Forward, carry_contract
from engine.jobs.valuation.value import value
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import write_chain

START = date(2025, 11, 3)
LAPSES = {"lapse_rates": [0.01, 0.3, 0.05, 0.1], "surrender_charges": [0.07, 0.04]}
CALENDARS = {
    "in years": {"first_period": 0.1},
    "a long first period": {"first_period": 0.6},
    "by default": {},
    "on the 30th": {"next_withdrawal": date(2025, 12, 30)},
    "at a month's end": {"next_withdrawal": date(2025, 11, 30)},
    "from issue": {"issue_date": date(2024, 8, 31)},
    "from issue, on another day": {"issue_date": date(2024, 5, 14), "next_withdrawal": date(2025, 12, 30)},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """Each kind's terms, with a synthetic improvement scale of 3% a year."""
    scale = tmp_path_factory.mktemp("tables") / "scale.csv"
    scale.write_text("age,improvement\n" + "".join(f"{age},3%\n" for age in range(50, 121)))
    life = {"mortality": cases.SAMPLE_TABLE, "sex": "male", "improvement": str(scale), "table_year": 2012}
    rider = {"kind": "lifetime", "benefit_base": 100.0, "fund": 90.0, "base_fee": 0.01, "step_up_years": 1}
    deferring = {"withdrawal_rates": [[60, 0.06], [90, 0.1]], "income_age": 90, "bonus_rate": 0.05, "bonus_years": 2}
    return {
        "fixed term": {"fund": 90.0, "withdrawal": 2.5, "periods": 40, "age": 80.5} | life,
        "ratchet": {"fund": 130.0, "withdrawal": 2.5, "periods": 40, "ratchet": True, "rollup_rate": 0.02},
        "two lives": rider | life | {"withdrawal_rate": 0.1, "age": 88.9, "second_life": life | {"age": 91.2}},
        "deferring": rider | life | deferring | {"age": 88.594, "fund": 140.0},
        "deferring, with a birth date": rider | life | deferring | {"birth_date": date(1936, 8, 31)},
    }


def scenario_of(terms, today=START):
    market = {"valuation_date": today, "rate": 0.03}
    contract = {"frequency": "quarterly"} | terms
    return api.Scenario.parse({"contract": contract, "market": market, "model": cases.black_scholes()})


def carried(scenario, day):
    forward = Forward()
    carry_contract(forward, scenario, scenario.contract, scenario.market.valuation_date, day)
    return scenario.with_values(forward.values | {"market.valuation_date": day})


def worth(scenario):
    return value(scenario).valuation.value


def outline(schedule):
    """What each date does, apart from the guarantee's size."""
    anniversaries = schedule.benefit.anniversaries(len(schedule)) if schedule.benefit else [0] * len(schedule)
    years = schedule.lapses.years(schedule.times)
    rules = ([type(rule) for rule in event.rules] for event in schedule.dates)
    return list(zip(years, anniversaries, rules, strict=True))


@pytest.mark.parametrize("calendar", CALENDARS)
@settings(max_examples=10)
@given(data=st.data(), steps=st.lists(st.integers(1, 120), min_size=2, max_size=8))
def test_many_small_steps_equal_one_large_one(kinds, calendar, data, steps):
    frequency = data.draw(st.sampled_from(["annual", "quarterly", "monthly"]))
    terms = kinds[data.draw(st.sampled_from(list(kinds)))] | {"frequency": frequency}
    stepped = start = scenario_of(terms | LAPSES | CALENDARS[calendar])
    day = START
    for days in steps:
        day += timedelta(days)
        stepped = carried(stepped, day)
    at_once = carried(start, day)
    first, small, large = (case_of(each).setup.schedule for each in (start, stepped, at_once))
    assert stepped.contract.fund == pytest.approx(at_once.contract.fund)
    for name in ("times", "flows", "alive"):
        assert getattr(small, name) == pytest.approx(getattr(large, name))

    # Both are what the first day's contract had still to come.
    gone = sum(later_date(start.contract, START, number) <= day for number in range(40))
    count = min(len(small), len(first) - gone) - 1  # the table's end may fall on either side of a date
    assert outline(small)[:count] == outline(large)[:count] == outline(first)[gone : gone + count]
    for number in range(6):
        assert later_date(stepped.contract, day, number) == later_date(start.contract, START, gone + number)
    if first.benefit:
        assert small.flows[count - 1] / small.guaranteed == pytest.approx(first.flows[-1] / first.guaranteed)
    if start.contract.second_life is None:  # with two lives, it is news that both are still alive
        # The calendar moves a date by a few days, which moves these chances by less than a cohort that is a year out.
        assert small.alive[4] / small.alive[0] == pytest.approx(first.alive[gone + 4] / first.alive[gone], rel=2e-3)


def test_the_30th_stays_the_30th():
    scenario = scenario_of({"fund": 9.0, "withdrawal": 1.0, "periods": 9, "next_withdrawal": date(2026, 3, 30)})
    days = []
    for _ in range(4):
        scenario = carried(scenario, scenario.contract.next_withdrawal)
        days.append(str(scenario.contract.next_withdrawal))
    assert days == ["2026-06-30", "2026-09-30", "2026-12-30", "2027-03-30"]


def test_the_cohort_stays_through_new_year_and_birthdays(kinds):
    scenario = start = scenario_of(kinds["two lives"] | {"first_period": 2.0})
    second = "contract.second_life"
    for days in (40, 70, 300):
        scenario = carried(scenario, START + timedelta(days))
        assert (scenario.contract.birth_year, scenario.value_at(f"{second}.birth_year")) == (1937, 1934)
        alone, first = (case_of(each.with_values({second: None})).setup.schedule.alive for each in (scenario, start))
        assert alone[20] / alone[0] == pytest.approx(first[20] / first[0], rel=1e-9)
    with pytest.raises(api.InputError, match="birth_year: does not fit an age of 70"):
        case_of(scenario.with_values({"contract.age": 70.0}))


@pytest.mark.parametrize("calendar", ["in years", "on the 30th", "from issue"])
@pytest.mark.parametrize("kind", ["fixed term", "two lives", "deferring, with a birth date"])
def test_a_still_market_shows_only_the_cost_of_carry(kinds, kind, calendar):
    """With no interest and a fund too small to last, the value has next to no time decay.

    Across a date it grows only by those who were expected to die or lapse and did not, on an anniversary too.
    """
    terms = kinds[kind] | LAPSES | CALENDARS[calendar] | {"fund": 20.0, "lapse_curve": [[0, 0], [0.01, 1]]}
    scenario = scenario_of(terms | {"second_life": None}).with_values({"market.rate": 0.0, "model.sigma": 0.05})
    now = worth(scenario)
    for _ in range(4):
        schedule = case_of(scenario).setup.schedule
        stays = 1 - schedule.lapses.rates[schedule.lapses.years(schedule.times)[0]]
        scenario = carried(scenario, later_date(scenario.contract, scenario.market.valuation_date, 0))
        expected = now / (schedule.alive[0] * stays**0.25)
        now = worth(scenario)
        assert now == pytest.approx(expected, rel=5e-3)


ANNIVERSARY = date(2026, 3, 12)
EVE = ANNIVERSARY - timedelta(1)


def on_the_eve(kinds, kind):
    terms = kinds[kind] | {"fund": 130.0, "issue_date": date(2020, 3, 12), "second_life": None}
    return scenario_of(terms, EVE).with_values({"hedge.max_legs": 0})


@pytest.mark.parametrize("index", [0.7, 1.1])
def test_a_step_up_uses_the_new_days_chain(kinds, folder, index):
    expiries = [date(2026, 6, 19)]
    before = on_the_eve(kinds, "two lives").with_values(
        {"market.chain": write_chain(folder / "chain.csv", EVE, 4000, expiries)}
    )
    api.save_day(before.with_values({"contract.next_withdrawal": ANNIVERSARY}), "eve")
    write_chain(folder / "chain.csv", ANNIVERSARY, 4000 * index, expiries)
    api.next_day("eve", "next.toml")
    after = stepped_up(api.load_scenario("next.toml").contract)
    fund = 130 * index - 0.25 - 2.5
    assert (after.fund, after.benefit_base) == pytest.approx((fund, max(fund, 100)))
    steps = api.explain("eve", "next.toml")["steps"]
    assert [steps[name]["guarantee"] for name in ("fund", "contract")] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("fund", [88.0, 140.0])
@pytest.mark.parametrize("kind", ["two lives", "ratchet"])
def test_a_step_up_waits_for_a_fund_that_is_typed_later(kinds, kind, fund):
    before = on_the_eve(kinds, kind)
    after = carried(before, ANNIVERSARY).with_values({"contract.fund": fund})
    if kind == "ratchet":
        annuity = sum(1.02 ** (-number / 4) for number in range(1, 40))
        size = {"contract.withdrawal": max(2.5, fund / annuity)}
    else:
        size = {"contract.benefit_base": max(100, fund)}
    by_hand = after.with_values(size | {"contract.step_up_due": False})
    assert worth(after) == pytest.approx(worth(by_hand))
    for later in (after, by_hand):
        result = api.explain(before, later)
        assert result["steps"]["contract"]["guarantee"] == pytest.approx(0, abs=1e-9)
        assert not any("would now stand" in note for note in result["notes"])
    # The next carry makes it for good, on that day's fund.
    next_day = carried(after, ANNIVERSARY + timedelta(1)).contract
    assert (next_day.step_up_due, next_day.guaranteed) == (False, pytest.approx(by_hand.contract.guaranteed))
