"""The kernel on books that are large, unlike or extreme, against the single-contract pricer."""

import os
import subprocess
import sys

import numpy as np
import pytest

from engine import api
from engine.base.errors import Cancelled
from engine.base.progress import watching
from engine.book import valuation
from engine.book.kernel import loading
from engine.book.seriatim import refinement
from engine.files.exports.table import Export
from engine.hedging.instruments.expiries import is_liquid, listed_series
from engine.jobs.valuation import value as single
from engine.jobs.valuation.book import book_liability, book_order, book_totals, valued_book
from engine.jobs.valuation.book_views import book_cash_flows
from engine.pricing.cash_flows import exact_cash_flows
from engine.resolve.case import case_of
from resources import EXAMPLES
from tests import cases
from tests.book.books import PUT, RIDER, TERM, alone, book_scenario, write_rows
from tests.book.in_force import in_force_scenario, unlike_riders
from tests.tools import samples

VOL_CURVE = cases.black_scholes() | {"vol_curve": [[0.4, 0.3], [2.5, 0.24], [10, 0.2]]}


def fixed_terms(count=3000, **changes):
    """The annual policies of a made-up book, which are the quickest."""
    columns = dict(samples.book(count).columns) | {"periods": np.arange(count) % 2 + 8} | changes
    rows = columns["frequency"] == "annual"
    return Export({name: np.broadcast_to(column, len(rows))[rows] for name, column in columns.items()})


BOOKS = {
    "plain": lambda: fixed_terms(),
    "ratchets": lambda: fixed_terms(1500, ratchet="yes", rollup_rate=0.02, fund_fee=0.01),
    "mixed funds": lambda: fixed_terms(index_beta=np.linspace(0.3, 1.2, 3000), basis_vol=0.03),
    "riders": lambda: unlike_riders(520, bad_rows=False),
}


def assert_rows_agree(scenario, rows, accuracy):
    book = valued_book(scenario)
    for row in rows:
        own, fund = alone(scenario, book, row), book.funds[row]
        found = book.results["value"][row], book.results["fee_value"][row]
        assert found[0] == pytest.approx(single.value(own).valuation.value, rel=accuracy, abs=1e-3 * accuracy * fund), (
            row
        )
        assert found[1] == pytest.approx(single.fee_value(own), rel=accuracy, abs=1e-2 * accuracy * fund + 1e-9), row


@pytest.mark.parametrize("name", BOOKS)
def test_a_large_books_policies_agree_with_pricing_them_alone(tmp_path, name):
    BOOKS[name]().write(tmp_path / "book.csv")
    scenario = book_scenario(tmp_path / "book.csv", VOL_CURVE)
    book = valued_book(scenario)
    assert book.check.passed and book.check.policies >= 12 and book.singly == 0
    rows = range(7, len(book.policies), len(book.policies) // 5)
    assert_rows_agree(scenario, rows, 1e-3 if name == "riders" else 1e-4)
    for row in rows:
        rates = single.key_rates(alone(scenario, book, row))
        found = [book.results[f"key_rate_{key}"][row] for key in rates]
        allowed = 2e-3 * abs(sum(rates.values())) + 2e-5 * book.funds[row]
        assert found == pytest.approx(list(rates.values()), abs=allowed), row


def extreme_rows(rng, count):
    """Short and long first periods, empty and rich funds, quiet and wild ones, and every kind of contract."""
    rows = []
    for _ in range(count):
        row = dict(rng.choice([TERM, TERM, RIDER, RIDER, PUT]))
        row["fund"] *= rng.choice([0, 0.01, 0.3, 0.8, 1, 1.052, 1.5, 4, 100])
        row["days"] = rng.choice([1, 3, 30, 200, 2500])
        row["frequency"] = rng.choice(["annual", "quarterly", "monthly"])
        row["index_beta"], row["basis_vol"] = rng.choice([(1, 0), (1, 0), (0.1, 0), (0, 0.08), (1.8, 0.1)])
        row["rider_fee"] = rng.choice([0, 0.02])
        if row["kind"] != "contribution-put":
            row["lapse_rates"] = rng.choice([None, "5% 60% 10%"])
            row["surrender_charges"] = row["lapse_rates"] and "7% 3%"
        if row["kind"] == "withdrawal":
            row["ratchet"] = rng.choice(["no", "no", "yes"])
        if row["kind"] == "lifetime":
            row |= {"age": 93.4, "income_age": rng.choice([60, 96]), "bonus_rate": 0.07}
            row |= {"base_fee": rng.choice([0, 0.01]), "step_up_years": rng.choice([None, 1, 3])}
            row["first_anniversary"] = 1
        rows.append(row)
    return rows


@pytest.mark.parametrize("model", [VOL_CURVE, cases.VARIANCE_GAMMA, cases.CGMY], ids=lambda model: model["kind"])
def test_extreme_policies_agree_with_pricing_them_alone(tmp_path, model):
    rows = extreme_rows(np.random.default_rng(len(model["kind"])), 14)
    assert_rows_agree(book_scenario(write_rows(tmp_path / "book.csv", rows), model), range(len(rows)), 1e-4)


def numbers_in(figures, path=""):
    if isinstance(figures, dict):
        return {key: each for name, part in figures.items() for key, each in numbers_in(part, f"{path}.{name}").items()}
    return {path: figures} if isinstance(figures, int | float) else {}


def test_neither_the_order_of_the_rows_nor_the_cores_change_a_figure(tmp_path, monkeypatch):
    table = unlike_riders(520, bad_rows=False)
    table.write(tmp_path / "book.csv")
    Export({name: column[::-1] for name, column in table.columns.items()}).write(tmp_path / "reversed.csv")
    forwards = api.book(in_force_scenario(tmp_path / "book.csv"), with_order=True)
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    backwards = api.book(in_force_scenario(tmp_path / "reversed.csv"), with_order=True)
    assert numbers_in(backwards.figures) == pytest.approx(numbers_in(forwards.figures), rel=1e-6, abs=1e-6)
    for name in ("value", "delta", "gamma", "vega", "rho"):
        found = backwards.tables["policies"].columns[name][::-1]
        assert found == pytest.approx(forwards.tables["policies"].columns[name], rel=1e-6), name
    assert backwards.tables["order"].columns["quantity"] == pytest.approx(forwards.tables["order"].columns["quantity"])


@pytest.mark.parametrize("model", [VOL_CURVE, cases.MERTON], ids=lambda model: model["kind"])
def test_cash_flows_are_the_sum_of_the_contracts_own(tmp_path, model):
    rows = [
        TERM | {"count": 2, "rider_fee": 0.01, "days": 500},
        TERM | {"fund": 0.0},
        RIDER | {"frequency": "quarterly", "days": 3, "lapse_rates": "8%", "surrender_charges": "5%", "age": 96},
        RIDER | {"behaviour": "worst-case", "age": 104},
        PUT | {"index_beta": 0.6, "basis_vol": 0.04},
    ]
    scenario = book_scenario(write_rows(tmp_path / "book.csv", rows), model)
    book, flows = valued_book(scenario), book_cash_flows(scenario)
    each = [case_of(alone(scenario, book, row)) for row in range(len(rows))]
    own = [exact_cash_flows(case.setup, case.fund) for case in each]
    for name in ("claims", "income", "claims_value", "income_value"):
        padded = [np.pad(getattr(one, name), (0, len(flows.years) - len(one.years))) for one in own]
        total = book.policies.counts @ padded
        assert getattr(flows, name) == pytest.approx(total, abs=2e-5 * total.max()), name
    assert flows.claims_value.sum() == pytest.approx(book.totals["value"], rel=1e-6)
    assert flows.income_value.sum() == pytest.approx(book.totals["fee_value"], rel=1e-5)


def test_a_policy_too_fine_for_the_kernel_goes_to_the_single_contract_pricer(tmp_path, monkeypatch):
    scenario = book_scenario(write_rows(tmp_path / "book.csv", [TERM, RIDER | {"age": 100}]), expiry="2026-03-31")
    direct = api.book(scenario, with_order=True)
    monkeypatch.setattr(refinement, "ACCURACY", 1e-14)
    singly = api.book(scenario.with_values({"hedge.expiry": None, "hedge.expiries": ["2026-03-31"]}), with_order=True)
    assert (direct["valued_singly"], singly["valued_singly"]) == (0, 2)
    assert singly["value"] == pytest.approx(direct["value"], rel=1e-5)
    for source in ("index", "rates", "volatility"):
        assert singly["risk"][source]["unhedged"] == pytest.approx(direct["risk"][source]["unhedged"], rel=5e-3)


def test_the_window_and_the_api_start_without_numba():
    code = "import sys, engine.api, gui.shell.window; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=EXAMPLES.parents[1]).returncode == 0


def test_the_machine_code_is_kept_outside_the_package_or_else_in_a_temporary_folder(tmp_path, monkeypatch):
    find_folder = loading.cache_folder.__wrapped__
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert find_folder().parent == tmp_path
    (tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "a file"))
    assert find_folder().is_dir() and tmp_path not in find_folder().parents


def test_the_totals_and_the_order_follow_the_index_without_valuing_again(tmp_path, monkeypatch):
    fixed_terms(index_beta=np.where(np.arange(3000) % 3, 1, 0.73)).write(tmp_path / "book.csv")
    scenario = book_scenario(tmp_path / "book.csv", rates=True)
    book_totals(scenario)
    moved = scenario.with_values({"book.index_move": -0.12})
    with monkeypatch.context() as patched:
        patched.setattr(valuation, "run_book", None)
        quick, ordered, liability = book_totals(moved), book_order(moved), book_liability(moved)
    full = valued_book(moved)
    assert abs(quick.value - full.totals["value"]) <= quick.error_estimate <= 1e-4 * quick.value
    assert (quick.fund, quick.fee_value) == pytest.approx((full.totals["fund"], full.totals["fee_value"]), rel=2e-5)
    slopes = quick.delta * quick.fund, quick.gamma * quick.fund**2
    assert slopes == pytest.approx([full.totals["index_delta"], full.totals["index_gamma"]], rel=3e-3)
    assert [quick.vega, liability.vega()] == pytest.approx([full.totals["vega"]] * 2, rel=1e-3)
    for rates in (list(quick.key_rates.values()), liability.key_rates()):
        assert rates == pytest.approx(list(full.key_rates.values()), abs=2e-4 * abs(quick.rho))
    assert [ordered.risk.coverage[name] for name in ("delta", "rho")] == pytest.approx([1, 1], abs=0.01)


def test_a_sample_that_disagrees_is_a_warning(tmp_path, monkeypatch):
    fixed_terms(40).write(tmp_path / "book.csv")
    run = valuation.run_book

    def spoilt(book, how):
        figures = run(book, how)
        return figures._replace(results=1.001 * figures.results)

    monkeypatch.setattr(valuation, "run_book", spoilt)
    result = api.book(book_scenario(tmp_path / "book.csv"))
    assert result["check"]["worst_error"] == pytest.approx(1e-3, rel=0.05) and not result["check"]["passed"]
    assert "may be off" in result["notes"][0]


def test_a_cancelled_book_can_be_valued_again(tmp_path):
    fixed_terms(300).write(tmp_path / "book.csv")
    scenario = book_scenario(tmp_path / "book.csv")

    def stop(fraction):
        if fraction and fraction > 0.5:
            raise Cancelled

    with watching(stop), pytest.raises(Cancelled):
        valued_book(scenario)
    assert valued_book(scenario).check.passed


@cases.needs_data
def test_the_sample_book_keeps_to_liquid_expiries_in_march_2026():
    chain = str(cases.DATA / "chains" / "cboe_2026-03-14_spx_quotedata.csv")
    scenario = api.load_scenario(EXAMPLES / "desk-6-book.toml").with_values({"market.chain": chain})
    ordered = book_order(scenario)
    listed = listed_series(ordered.liability.market, None)
    assert all(is_liquid(listed[leg.expiry]) and listed[leg.expiry].years < 1 for leg in ordered.plan.options)
    assert ordered.plan.cost_spread < 0.003 * ordered.owed
