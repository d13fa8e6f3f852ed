"""Death benefits and partial utilisation in the kernel, against the single-contract pricer."""

import numpy as np
import pytest

from engine import api
from engine.hedging.liability.interface import ContractLiability
from engine.jobs.valuation import value as single
from engine.jobs.valuation.book import book_liability, valued_book
from engine.jobs.valuation.book_views import book_cash_flows
from engine.pricing.cash_flows import exact_cash_flows
from engine.resolve.case import case_of
from tests import cases
from tests.book.books import RIDER, TERM, alone, book_scenario, write_rows
from tests.book.in_force import of_frequency, with_death_benefits

MIXED = {"index_beta": 0.7, "basis_vol": 0.04}
OLD = RIDER | {"age": 91.3, "death_benefit": 100.0}
ROWS = [
    OLD | {"utilisation": 0.8, "count": 2},
    OLD | {"death_step_up": "yes", "frequency": "quarterly", "days": 2, "first_anniversary": 1, "fund": 101.0},
    OLD | {"fund": 30.0, "income_age": 95, "bonus_rate": 0.06, "lapse_rates": "5%"} | MIXED,
    OLD | {"fund": 0.0},
    OLD | {"fund": 0.0, "income_age": 94},
    OLD | {"fund": 2.5, "income_age": 98, "bonus_rate": 0.05, "death_step_up": "yes"},  # fees empty it first
    OLD | {"second_life.age": 93.0, "second_life.sex": "F", "fund": 160.0},
    TERM | {"age": 80, "sex": "female", "death_benefit": 120.0, "ratchet": "yes"},
    RIDER | {"age": 95, "utilisation": 0.6, "fund": 8.0},
]


@pytest.mark.parametrize("model", [cases.black_scholes(), cases.MERTON], ids=lambda model: model["kind"])
def test_each_policy_agrees_with_pricing_it_alone(tmp_path, model):
    scenario = book_scenario(write_rows(tmp_path / "book.csv", ROWS), model)
    book = valued_book(scenario)
    assert book.totals["skipped"] == 0 and book.check.passed
    assert book.singly == 0
    for row, count in enumerate(book.policies.counts):
        wanted = single.value(alone(scenario, book, row)).valuation
        found = {name: column[row] for name, column in book.results.items()}
        assert found["death_value"] / count == pytest.approx(wanted.death_value, rel=4e-3), row
        others = (found["value"] - found["death_value"]) / count
        assert others == pytest.approx(wanted.value - wanted.death_value, rel=1e-4), row
        fund = book.funds[row]
        assert found["delta"] * fund == pytest.approx(wanted.delta * fund, abs=3e-3 * max(fund, wanted.value)), row


def test_the_order_and_the_cash_flows_count_death_claims(tmp_path):
    scenario = book_scenario(write_rows(tmp_path / "book.csv", [ROWS[0], ROWS[2]]), expiry="2026-03-31")
    book, whole = valued_book(scenario), book_liability(scenario)
    each = [case_of(alone(scenario, book, row)) for row in range(2)]
    index = np.linspace(0.6, 1.4, 9)
    for figure in (
        lambda liability: liability.targets[liability.first_expiry].owed(index),
        lambda liability: liability.key_rates(),
        lambda liability: liability.vega(),
    ):
        total = book.policies.counts @ np.array([figure(ContractLiability(case)) for case in each])
        assert figure(whole) == pytest.approx(total, abs=4e-3 * np.abs(total).max())

    flows = book_cash_flows(scenario)
    assert flows.claims_value.sum() == pytest.approx(book.totals["value"], rel=1e-5)
    total = book.policies.counts @ np.array([exact_cash_flows(case.setup, case.fund).claims[:15] for case in each])
    assert flows.claims[:15] == pytest.approx(total, abs=3e-3 * total.max())


def test_a_large_books_death_values_are_within_a_percent(tmp_path):
    of_frequency(with_death_benefits(2200), "annual").write(tmp_path / "book.csv")
    scenario = book_scenario(tmp_path / "book.csv")
    book = valued_book(scenario)
    assert len(book.terms) > 500 and book.check.passed
    for row in range(3, len(book.policies), 150):
        wanted = api.price(alone(scenario, book, row))["death_value"]
        assert book.results["death_value"][row] == pytest.approx(wanted, rel=0.01, abs=1e-6 * book.funds[row]), row


def test_a_model_with_a_second_factor_skips_a_death_benefit_and_says_why(tmp_path):
    short = TERM | {"periods": 1, "fund": 10.0, "age": 80, "sex": "male"}
    rows = [short, short | {"death_benefit": 12.0}]
    book = valued_book(book_scenario(write_rows(tmp_path / "book.csv", rows), cases.HESTON))
    assert "a death benefit needs a Lévy model" in book.remarks.notes[1]
