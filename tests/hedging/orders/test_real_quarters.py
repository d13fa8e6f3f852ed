"""Long-dated options held through quarters of index returns and changes of the VIX, from the exported rows alone."""

import numpy as np
import pytest

from engine import api
from tests import cases
from tests.book.books import write_rows
from tests.hedging.quarters import POWERS, real_quarters, shares_left, synthetic_quarters
from tests.hedging.rows import june, rows_of, synthetic_june

MARKETS = [
    pytest.param(synthetic_june, synthetic_quarters, id="synthetic"),
    pytest.param(june, real_quarters, id="real", marks=cases.needs_data),
]
GLWB = cases.lifetime_terms(fund=1e8, benefit_base=1e8, age=70, withdrawal_rate=0.05, base_fee=0.01) | cases.LAPSES
FIXED = {"fund": 1e8, "withdrawal": 1.25e6, "periods": 80, "frequency": "quarterly"}
CONTRACTS = {
    "base case": FIXED,
    "GLWB": GLWB,
    "GLWB with step-ups": GLWB | {"step_up_years": 1},
    "ten-year ratchet": FIXED | {"withdrawal": 2.5e6, "periods": 40, "ratchet": True},
    "twenty-year ratchet": FIXED | {"ratchet": True},
    "five years": FIXED | {"withdrawal": 5e6, "periods": 20},
}


def with_contract(scenario, terms):
    return scenario.with_values({"contract": terms | {"next_withdrawal": scenario.contract.next_withdrawal}})


def left_by(result, contracts, quarters):
    rows = rows_of(result.tables["order"])
    return np.array([shares_left([rows], contracts, quarters(), power)[0] for power in POWERS])


def claimed(result):
    return result["risk"]["total"]["hedged"] / result["risk"]["total"]["unhedged"]


@cases.needs_data
def test_the_strip_alone_leaves_what_the_manual_says():
    assert left_by(api.hedge(june()), [june()], real_quarters) == pytest.approx([0.48, 0.37, 0.27], abs=0.006)


@pytest.mark.parametrize(("market", "quarters"), MARKETS)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_it_leaves_a_fifth_at_most_and_claims_half_of_that_at_least(contract, market, quarters):
    scenario = with_contract(market(hedge__vega=True, hedge__rates=True), CONTRACTS[contract])
    result = api.hedge(scenario)
    left = left_by(result, [scenario], quarters).max()
    assert left <= 0.2
    assert claimed(result) >= left / 2


@pytest.mark.parametrize(("market", "quarters"), MARKETS)
def test_it_does_so_without_swaps(market, quarters):
    scenario = market(hedge__vega=True)
    assert left_by(api.hedge(scenario), [scenario], quarters).max() <= 0.2


@pytest.mark.parametrize(("market", "quarters"), MARKETS)
def test_a_book(market, quarters, tmp_path):
    policies = [FIXED, CONTRACTS["ten-year ratchet"], CONTRACTS["five years"] | {"fund": 7e7}]
    scenario = market(hedge__vega=True, hedge__rates=True)
    shared = {"kind": "withdrawal", "next_withdrawal": str(scenario.contract.next_withdrawal)}
    rows = [shared | policy | {"ratchet": "yes" if policy.get("ratchet") else "no"} for policy in policies]
    path = write_rows(tmp_path / "book.csv", rows)
    result = api.book(scenario.with_values({"book.policies": str(path)}), with_order=True)
    left = left_by(result, [with_contract(scenario, policy) for policy in policies], quarters).max()
    assert left <= 0.2
    assert claimed(result) >= left / 2
    options = [row for row in rows_of(result.tables["order"]) if row["instrument"] in ("put", "call")]
    assert result["premium"] == pytest.approx(sum(float(row["cost"]) for row in options))
