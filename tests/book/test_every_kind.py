"""Whatever a contract can be, a policy can be, and the two agree."""

import numpy as np
import pytest

from engine import api
from engine.base.errors import NotApplicable
from engine.book import in_force
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Fee
from engine.contracts.schedule import Schedule
from engine.hedging.liability.interface import ContractLiability
from engine.hedging.liability.shock import Shock
from engine.hedging.replication.target import COVERS
from engine.jobs.valuation import value as single
from engine.jobs.valuation.book import book_liability, valued_book
from engine.jobs.valuation.book_views import book_cash_flows, breakdowns
from engine.pricing.greeks.moves import guarantee_after
from engine.resolve.case import case_of
from tests import cases
from tests.benchmarks.timing import clear_caches
from tests.book.books import PUT, RIDER, TERM, alone, book_scenario, write_rows
from tests.tools import samples

DEFERRED = RIDER | {"age": 78.6, "income_age": 82, "bonus_rate": 0.06, "bonus_years": 2, "first_anniversary": 1}
MIXED = {"index_beta": 0.7, "basis_vol": 0.05}
ROWS = [
    TERM | {"rider_fee": 0.01, "age": 70, "sex": "female", "count": 3},
    TERM | {"ratchet": "yes", "rollup_rate": 0.01, **MIXED},
    TERM | {"periods": 1, "fund": 10.0, "days": 20},
    RIDER | {"rider_fee": 0.004, "fund_fee": 0.01},
    RIDER | {"fund": 0.0},
    RIDER | {"fund": 0.9, "base_fee": 0.012},
    RIDER | {"fund": 1e5, "age": 108.5},
    RIDER | {"frequency": "semiannual", "step_up_years": None, "lapse_rates": "10% 5%", "age": 95},
    RIDER | {"second_life.age": 80.2, "second_life.sex": "F", **MIXED},
    DEFERRED,
    DEFERRED | {"withdrawal_rate": None, "age": 80.1, "days": 400},
    PUT | {"rider_fee": 0.01},
    PUT | {"strike": 60.0, "periods": 4, "fund": 0.0},
    PUT | {"strike": 21.0, "periods": 1},
]


@pytest.fixture
def assumptions(tmp_path):
    (tmp_path / "scale.csv").write_text("age,improvement\n" + "".join(f"{age},0.012\n" for age in range(20, 116)))
    scales = dict.fromkeys(("male", "female"), str(tmp_path / "scale.csv"))
    bands = [[60, 0.05], [82.5, 0.08]]
    return samples.LAPSES | {"improvement": scales, "table_year": 2015, "withdrawal_rates": bands}


def agree(scenario, *, slopes=3e-3):
    book = valued_book(scenario)
    assert book.totals["skipped"] == 0 and book.check.passed, book.remarks.notes
    for row, (fund, count) in enumerate(zip(book.funds, book.policies.counts, strict=True)):
        own, found = alone(scenario, book, row), {name: column[row] / count for name, column in book.results.items()}
        value, greeks, rates = single.value(own).valuation, single.greeks(own), single.key_rates(own)
        assert found["value"] == pytest.approx(value.value, rel=1e-4, abs=1e-7 * fund), row
        assert found["fee_value"] == pytest.approx(single.fee_value(own), rel=1e-4, abs=1e-6 * fund + 1e-9), row
        assert found["delta"] * count == pytest.approx(value.delta, abs=1e-3), row
        vega = greeks.short_vega + greeks.forward_vega
        assert found["vega"] == pytest.approx(vega, rel=slopes, abs=1e-4 * fund + 1e-3), row
        found_rates = [found[f"key_rate_{key}"] for key in rates]
        assert found_rates == pytest.approx(list(rates.values()), abs=2e-3 * abs(greeks.rho) + 1e-6 * fund), row
    return book


@pytest.mark.parametrize(
    "model",
    [cases.black_scholes() | {"vol_curve": [[0.4, 0.3], [2.5, 0.24], [10, 0.2]]}, cases.MERTON],
    ids=lambda model: model["kind"],
)
def test_each_kind_agrees_with_pricing_it_alone(tmp_path, assumptions, model):
    assert agree(book_scenario(write_rows(tmp_path / "book.csv", ROWS), model, assumptions)).singly == 0


def test_the_worst_case_is_valued_singly(tmp_path):
    worst = RIDER | {"behaviour": "worst-case", "age": 98, "bonus_rate": 0.05}
    assert agree(book_scenario(write_rows(tmp_path / "book.csv", [worst, TERM]), book=samples.LAPSES)).singly == 1


@pytest.mark.parametrize("model", [cases.HESTON, cases.LOCAL_VOL], ids=lambda model: model["kind"])
def test_a_second_factor_values_each_policy_singly_or_says_why_not(tmp_path, model, monkeypatch):
    short = TERM | {"periods": 2, "fund": 20.0, "days": 88, "count": 2}
    scenario = book_scenario(write_rows(tmp_path / "book.csv", [short, short | MIXED]), model, whole_lots=False)
    result, book = api.book(scenario, with_order=True), valued_book(scenario)
    own = alone(scenario, book, 0)
    assert result["value"] == pytest.approx(2 * single.value(own).valuation.value)
    risks = api.hedge(own.with_values({"hedge.expiry": "2026-03-31"}))["risk"]
    for source in ("index", "rates", "volatility"):
        assert result["risk"][source]["unhedged"] == pytest.approx(2 * risks[source]["unhedged"], rel=0.01), source
    assert "a fund beta or basis risk needs a Lévy model" in book.remarks.notes[1]
    monkeypatch.setattr(in_force, "MOST_WITH_SECOND_FACTOR", 0)
    with pytest.raises(NotApplicable, match="takes seconds"):
        api.book(scenario.with_values({"hedge.target": "net"}))


def test_a_new_rule_reaches_the_book_with_no_other_change(tmp_path, monkeypatch):
    scenario = book_scenario(write_rows(tmp_path / "book.csv", [TERM | {"withdrawal": 1.0, "fund": 9.0}]))
    plain, dates = valued_book(scenario).totals["value"], Schedule.dates.func
    monkeypatch.setattr(
        Schedule, "dates", property(lambda self: tuple(ContractEvent((Fee(0.1), *each.rules)) for each in dates(self)))
    )
    clear_caches()
    try:
        assert agree(scenario).totals["value"] > 1.2 * plain
    finally:
        clear_caches()


@pytest.mark.parametrize("target", ["claims", "net"])
def test_the_books_liability_is_the_sum_of_its_contracts(tmp_path, assumptions, target):
    rows = [ROWS[0], ROWS[8] | {"rider_fee": 0.005}, DEFERRED | MIXED | {"count": 2}]
    path = write_rows(tmp_path / "book.csv", rows)
    scenario = book_scenario(path, book=assumptions | {"index_move": -0.07}, target=target, expiry="2026-03-31")
    book, whole, index = valued_book(scenario), book_liability(scenario), np.linspace(0.6, 1.4, 9)
    owns = [alone(scenario, book, row) for row in range(len(rows))]
    parts = [ContractLiability(case_of(own)) for own in owns]

    def check(figure, accuracy):
        total = sum(count * figure(part) for count, part in zip(book.policies.counts, parts, strict=True))
        assert figure(whole) == pytest.approx(total, abs=accuracy * np.abs(total).max())

    check(lambda each: each.today(index), 1e-4)
    check(lambda each: each.targets[each.first_expiry].owed(index), 1e-4)
    check(lambda each: each.at_first_expiry().owed(index), 1e-4)
    check(lambda each: each.key_rates(), 2e-3)
    check(lambda each: each.vega(), 3e-3)
    check(lambda each: np.sqrt(each.at_first_expiry().basis(index[:5])), 0.02)  # higher up the deltas net
    for shock in whole.probes.shocks:
        check(lambda each, shock=shock: each.change(shock)(index), 0.01)
    shift = Shock(short=0.1, forward=-0.03, rate=0.01, slope=-0.005)
    stressed = sum(
        count * guarantee_after(shift.applied(part.setup), part.fund, index, COVERS[target])
        for count, part in zip(book.policies.counts, parts, strict=True)
    )
    assert whole.stressed([shift], index)[0] == pytest.approx(stressed, abs=5e-4 * np.abs(stressed).max())


def test_breakdowns_sum_to_the_totals_and_cash_flows_to_the_contracts(tmp_path):
    rows = [TERM | {"count": 2, "rider_fee": 0.01}, RIDER | {"fund": 40.0}, DEFERRED, PUT]
    scenario = book_scenario(write_rows(tmp_path / "book.csv", rows))
    book = valued_book(scenario)
    groups = breakdowns(book)
    assert groups["kind"].names == ["Fixed term", "Lifetime", "Deferred", "Contribution put"]
    assert dict(zip(groups["moneyness"].names, groups["moneyness"].policies, strict=True)) == {
        "< 50": 2,
        "80–100": 1,
        "100–125": 1,
    }
    assert groups["age"].names == ["75–80", "≥ 80", "No age"]
    for by in groups.values():
        for name in ("fund", "value", "fee_value", "vega", "rho"):
            assert getattr(by, name).sum() == pytest.approx(book.totals[name])
        assert by.delta.sum() == pytest.approx(book.totals["index_delta"])

    # Without mortality or lapses, the claims up to a year are the value of the term that ends then.
    scenario = book_scenario(
        write_rows(tmp_path / "many.csv", [TERM | {"fund": fund} for fund in np.linspace(30, 110, 400)])
    )
    shorter = book_scenario(
        write_rows(tmp_path / "six.csv", [TERM | {"fund": fund, "periods": 6} for fund in np.linspace(30, 110, 400)])
    )
    flows = book_cash_flows(scenario)
    assert flows.claims_value[:6].sum() == pytest.approx(valued_book(shorter).totals["value"], rel=1e-5)
