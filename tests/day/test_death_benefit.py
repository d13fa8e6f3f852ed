"""Partial utilisation and a death benefit, carried from day to day for a contract and for a book."""

from datetime import date, timedelta

import pytest

from engine import api
from engine.contracts.standing import stepped_up
from engine.resolve.book import book_of
from tests import cases
from tests.book.books import book_scenario, write_rows
from tests.day.test_carried_books import carried as carried_book
from tests.day.test_carrying import carried, scenario_of
from tests.tools.samples import TODAY

ANNIVERSARY = date(2026, 3, 12)
LIFE = {"age": 84.0, "sex": "male", "frequency": "quarterly", "death_benefit": 110.0, "death_step_up": True}
RIDER = LIFE | {"kind": "lifetime", "fund": 101.0, "benefit_base": 100.0, "withdrawal_rate": 0.08, "base_fee": 0.04}
RIDER |= {"utilisation": 0.5, "step_up_years": 5, "issue_date": date(2020, 3, 12)}
TERM = LIFE | {"kind": "withdrawal", "fund": 130.0, "withdrawal": 2.5, "periods": 20, "first_period": 0.1}
POLICIES = {
    "a rider": RIDER,
    "a rider that steps up": RIDER | {"fund": 150.0, "step_up_years": 1},
    "a bonus": RIDER | {"income_age": 86.0, "bonus_rate": 0.05},
    "a fund that runs out": RIDER | {"fund": 3.0},
    "a fixed term in years": TERM,
    "a ratchet": TERM | {"ratchet": True, "first_period": 0.6},
}


def alone(terms):
    return scenario_of(terms | {"mortality": cases.SAMPLE_TABLE}, TODAY).with_values({"hedge.max_legs": 0})


def test_what_is_drawn_cuts_the_death_benefit_and_the_fee_does_not():
    later = carried(alone(RIDER), ANNIVERSARY).contract
    assert (later.fund, later.death_benefit) == pytest.approx((101 - 1 - 1, 110 * 99 / 100))


@pytest.mark.parametrize(("fund", "death_benefit"), [(90.0, 108.9), (140.0, 140.0)])
def test_the_step_up_waits_for_that_days_fund_and_leaves_the_base_alone(fund, death_benefit):
    """The sixth anniversary has a step-up of the death benefit, and none of the base."""
    before = alone(RIDER)
    after = carried(before, ANNIVERSARY).with_values({"contract.fund": fund})
    tested = stepped_up(after.contract)
    assert (tested.death_benefit, tested.benefit_base) == pytest.approx((death_benefit, 100))
    by_hand = after.with_values({"contract.death_benefit": death_benefit, "contract.death_step_up_due": False})
    for later in (after, by_hand):
        assert api.explain(before, later)["steps"]["contract"]["guarantee"] == pytest.approx(0, abs=1e-9)


def test_a_still_market_shows_only_the_cost_of_carry():
    """With no interest or volatility, all that a date brings is the news that the policyholder did not die."""
    terms = {"fund": 50.0, "withdrawal": 5.0, "periods": 2, "death_benefit": 100.0, "survival": [0.9, 0.7]}
    before = scenario_of(terms | {"next_withdrawal": ANNIVERSARY}, TODAY)
    before = before.with_values({"market.rate": 0.0, "model.sigma": 0.05, "hedge.max_legs": 0})
    steps = api.explain(before, carried(before, ANNIVERSARY))["steps"]
    changes = {name: step["guarantee"] for name, step in steps.items()}
    assert changes.pop("time") == pytest.approx(0.2 / 0.9 * 45 - (0.1 * 50 + 0.2 * 45), rel=1e-3)
    assert list(changes.values()) == pytest.approx([0] * 5, abs=1e-9)


def test_small_steps_equal_a_large_one_for_a_contract_and_for_a_book(tmp_path):
    days = [TODAY + timedelta(days) for days in (37, 69, 70, 220, 310, 434, 500)]
    stepped = start = book_scenario(write_rows(tmp_path / "book.csv", list(POLICIES.values())))
    for day in days:
        stepped = carried_book(stepped, day, tmp_path / f"{day}.csv")
    books = [book_of(each)[0] for each in (stepped, carried_book(start, days[-1], tmp_path / "at-once.csv"))]
    for row, (name, terms) in enumerate(POLICIES.items()):
        small = alone(terms)
        for day in days:
            small = carried(small, day)
        large = stepped_up(carried(alone(terms), days[-1]).contract)
        assert large.death_benefit != terms["death_benefit"] or name == "a bonus"
        assert stepped_up(small.contract).death_benefit == pytest.approx(large.death_benefit), name
        for book in books:
            assert book.policies.funds[row] == pytest.approx(large.fund), name
            assert book.terms.death_benefits[row] * book.terms.units[row] == pytest.approx(large.death_benefit), name


def test_a_books_step_up_is_tested_after_the_index_move(tmp_path):
    start = book_scenario(write_rows(tmp_path / "book.csv", [RIDER]))
    later = carried_book(start, ANNIVERSARY, tmp_path / "later.csv").with_values({"book.index_move": 0.5})
    terms = book_of(later)[0].terms
    assert (terms.units[0], terms.death_benefits[0] * terms.units[0]) == pytest.approx((100, 99 * 1.5))
