"""Carrying a book forward never changes what its policies are."""

from datetime import date, timedelta

import numpy as np
import pytest

from engine import api
from engine.contracts.passing import passed
from engine.contracts.terms import Contract
from engine.day.carry_book import carry_book
from engine.day.forward import Forward
from engine.day.policies import BookCarry
from engine.jobs.valuation.book import book_totals, valued_book
from engine.resolve.book import book_from, book_of
from engine.resolve.contract import schedule_of
from engine.resolve.market import market_of
from tests.book.books import PUT, RIDER, TERM, alone
from tests.book.dated import dated_book, dated_rows
from tests.tools.samples import TODAY


def carried(scenario, day, path, move=None):
    """The next day's scenario, by way of its policy file."""
    forward = Forward(index_move=move)
    carry_book(forward, scenario, day).write(path)
    return scenario.with_values(forward.values | {"book.policies": str(path), "market.valuation_date": day})


def actions(schedule):
    """The events of the first 60 dates. Where the policyholder has a choice, each of its actions."""
    return [action for event in schedule.dates[:60] for action in (event.choice.actions if event.choice else [event])]


def assert_same_contract(schedule, other):
    """The same events, to the same people, on the same dates."""
    dates = min(len(schedule), len(other))  # a GLWB's last date, with nobody alive, may fall either side of the end
    assert abs(len(schedule) - len(other)) <= (schedule.benefit is not None)
    assert schedule.times[0] == pytest.approx(other.times[0], abs=1e-9)
    assert schedule.flows[:dates] == pytest.approx(other.flows[:dates], rel=1e-9)
    assert schedule.alive[:dates] == pytest.approx(other.alive[:dates], abs=1e-8)
    funds = np.array([3.0, 60.0, 400.0])
    for event, same in zip(actions(schedule), actions(other), strict=False):
        for part, expected in zip(event.apply(funds), same.apply(funds), strict=True):
            np.testing.assert_allclose(part, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("days", "move"), [(1, 1.0), (45, 0.8), (430, 1.3)])
def test_each_policy_is_carried_as_its_contract_is(tmp_path, days, move):
    others = [TERM, PUT, RIDER | {"behaviour": "worst-case"}, RIDER | {"days": 500}, RIDER | {"step_up_due": "yes"}]
    scenario = dated_book(tmp_path, dated_rows(24, seed=2) + others)
    book, _ = book_of(scenario)
    day = TODAY + timedelta(days)
    result = BookCarry(book, TODAY, day).carried(move)
    later = book_from(scenario, result.policies, day)
    claims = income = 0.0
    for row in range(len(book.policies)):
        contract = Contract.parse(scenario.book.applied(book.policies.contract(row, TODAY)))
        since = passed(contract, book.schedule_of(row), TODAY, day, move)
        claims += since.claims
        income += since.income
        assert later.remarks.skipped[row] == (since.changes is None)
        if since.changes is not None:
            single = scenario.with_values({"contract": contract.changed(**since.changes), "market.valuation_date": day})
            assert later.policies.funds[row] == pytest.approx(single.contract.fund, abs=1e-9)
            assert_same_contract(later.schedule_of(row), schedule_of(single, single.contract, market_of(single)))
    assert tuple(result.paid) == pytest.approx((claims, income))


@pytest.mark.parametrize("seed", [3, 4])
def test_many_small_steps_equal_one_large_one(tmp_path, seed):
    start = stepped = dated_book(tmp_path, dated_rows(24, seed))
    days = [TODAY + timedelta(int(days)) for days in np.random.default_rng(seed).integers(1, 70, 12).cumsum()]
    for day in days:
        stepped = carried(stepped, day, tmp_path / f"{day}.csv")
    small, _ = book_of(stepped)
    large, _ = book_of(carried(start, days[-1], tmp_path / "at-once.csv"))
    assert small.policies.ids.tolist() == large.policies.ids.tolist()
    assert not small.remarks.skipped.any()
    assert small.policies.funds == pytest.approx(large.policies.funds, abs=1e-9)
    for row in range(len(small.policies)):
        assert_same_contract(small.schedule_of(row), large.schedule_of(row))


def test_a_still_market_shows_only_the_cost_of_carry(tmp_path):
    """An empty fund leaves a life annuity, whose value grows by interest and survival alone, also over a new year."""
    empty = RIDER | {"fund": 0.0, "age": 84.99, "days": 400}
    scenario = dated_book(tmp_path, [empty]).with_values({"market.zero_rates": None, "market.rate": 0.03})
    alive = book_of(scenario)[0].schedule_of(0).alive[0]
    value = api.book(scenario)["value"]
    for days in (10, 366):
        scenario = carried(scenario, TODAY + timedelta(days), tmp_path / f"{days}.csv")
        survival = alive / book_of(scenario)[0].schedule_of(0).alive[0]
        assert api.book(scenario)["value"] == pytest.approx(value * np.exp(0.03 * days / 365) / survival, rel=1e-6)


def test_the_books_own_lapse_years_stay_on_their_dates(tmp_path):
    scenario = dated_book(tmp_path, [RIDER | {"frequency": "quarterly", "days": 30}])
    before = book_of(scenario)[0].schedule_of(0)
    after = book_of(carried(scenario, TODAY + timedelta(220), tmp_path / "later.csv"))[0].schedule_of(0)
    assert after.dates[:20] == before.dates[3:23]


@pytest.mark.parametrize("index_is_known", [True, False])
@pytest.mark.parametrize(("move", "base"), [(0.8, 100.0), (1.1, 132.0)])
def test_a_step_up_is_tested_on_that_days_fund(tmp_path, index_is_known, move, base):
    anniversary = date(2026, 1, 5)
    deferring = {"kind": "lifetime", "frequency": "annual", "issue_date": date(2020, 1, 5), "age": 84, "sex": "M"}
    deferring |= {"withdrawal_rate": 0.08, "income_age": 86, "step_up_years": 1, "fund": 120.0, "benefit_base": 100.0}
    scenario = dated_book(tmp_path, [deferring])
    if index_is_known:
        later = carried(scenario, anniversary, tmp_path / "later.csv", move)
    else:
        later = carried(scenario, anniversary, tmp_path / "later.csv").with_values({"book.index_move": move - 1})
    contract = alone(later, valued_book(later), 0)
    stated = {"contract.step_up_due": False, "contract.benefit_base": base, "contract.fund": 120 * move}
    expected = api.price(contract.with_values(stated))["value"]
    assert api.book(later)["value"] == pytest.approx(expected, rel=2e-4)
    assert book_totals(later).value == pytest.approx(expected, rel=2e-4)
