import numpy as np
import pytest

from engine import api
from engine.files.exports.table import Export
from engine.hedging.replication.target import COVERS, contract_target
from engine.hedging.risk.stress import stress_of
from engine.jobs.hedging.stress import stressed_book
from engine.jobs.valuation.book import book_liability, valued_book
from engine.resolve.case import case_of
from tests import cases
from tests.book.books import HEADER, alone, book_scenario
from tests.tools import samples


@pytest.fixture
def awkward(tmp_path):
    """Short and long, empty and rich, days from a withdrawal, with ratchets, twins and counts."""
    rng, count = np.random.default_rng(4), 36
    periods = rng.choice([1, 2, 3, 12, 60], count)
    table = {
        "policy_id": [f"P{row}" for row in range(count)],
        "fund": 1000.0 * periods * rng.choice([0, 1e-3, 0.6, 1, 1.05, 2.5], count),
        "withdrawal": np.full(count, 1000.0),
        "periods": periods,
        "frequency": np.where(periods == 60, "monthly", rng.choice(["annual", "semiannual", "quarterly"], count)),
        "next_withdrawal": np.datetime64(samples.TODAY) + rng.choice([1, 9, 29, 57, 88, 900], count),
        "rider_fee": rng.choice([0, 0.01], count),
        "fund_fee": rng.choice([0, 0.02], count),
        "ratchet": rng.choice(["true", "false", "false"], count),
        "rollup_rate": np.full(count, 0.02),
        "age": rng.choice([60.5, 85], count),
        "sex": rng.choice(["M", "F"], count),
        "count": rng.choice([1, 3], count),
    }
    Export({name: np.append(column, column[:3]) for name, column in table.items()}).write(tmp_path / "book.csv")
    return tmp_path / "book.csv"


@pytest.mark.parametrize("model", [cases.black_scholes(), cases.VARIANCE_GAMMA], ids=lambda model: model["kind"])
def test_each_policy_agrees_with_pricing_it_alone(awkward, model):
    scenario = book_scenario(awkward, model)
    book = valued_book(scenario)
    assert book.totals["skipped"] == 0
    for row, (fund, count) in enumerate(zip(book.policies.funds, book.policies.counts, strict=True)):
        single, found = (
            api.price(alone(scenario, book, row)),
            {name: column[row] for name, column in book.results.items()},
        )
        for name in ("value", "fee_value"):
            assert found[name] / count == pytest.approx(single[name], rel=1e-4, abs=1e-7 * fund), (row, name)
        assert found["delta"] == pytest.approx(single["delta"], abs=1e-3), row
        assert found["vega"] / count == pytest.approx(
            single["short_vega"] + single["forward_vega"], rel=5e-3, abs=1e-4 * fund + 1e-3
        ), row


def test_a_ratchet_whose_coarse_grids_agree_by_chance(tmp_path):
    row = "A,9348.47,1000,8,monthly,2026-01-06,0.0165,true,58.88,F,1"
    (tmp_path / "book.csv").write_text(HEADER + row)
    scenario = book_scenario(tmp_path / "book.csv", cases.CGMY)
    book = valued_book(scenario)
    assert book.totals["value"] == pytest.approx(api.price(alone(scenario, book, 0))["value"], rel=1e-4)


@pytest.mark.parametrize("target", COVERS)
def test_each_expirys_target_is_the_sum_of_its_policies(awkward, target):
    scenario = book_scenario(awkward, cases.MERTON, target=target, expiries=["2026-01-03", "2026-01-31", "2026-03-31"])
    book, index = valued_book(scenario), np.linspace(0.4, 1.8, 57)
    targets = book_liability(scenario).targets
    assert len(targets) == 3
    for expiry, ladder in targets.items():
        total = 0 * index
        for row in np.flatnonzero(book.policy_expiries == np.datetime64(expiry)):
            case = case_of(alone(scenario, book, row))
            assert case.market.date_in(case.setup.times[1]) >= expiry
            owed = contract_target(case.setup, case.fund, case.market.years_to(expiry), COVERS[target]).owed
            total += book.policies.counts[row] * owed(index)
        assert ladder.owed(index) == pytest.approx(total, abs=2e-5 * np.abs(total).max())


def test_a_policy_with_no_expiry_gets_a_forward_and_the_order_costs_the_value(awkward):
    result = api.book(book_scenario(awkward, whole_lots=False), with_order=True)
    notes = result.tables["policies"].columns["note"].tolist()
    assert result["forward_only"] == sum("hedged with a forward" in note for note in notes) > 0
    assert result["cost_mid"] == pytest.approx(result["value"], rel=1e-3)
    order = result.tables["order"].columns
    assert order["instrument"].count("forward") == len(result["expiries"])


def test_a_bad_row_is_listed_and_the_rest_are_valued(tmp_path):
    good = "100,5,20,annual,2026-06-01,0.01,no,65,male,1"
    faults = {
        good.replace("100", "-1"): "fund must be zero or more",
        good.replace("100", "lots"): "not 'lots'",
        good.replace("100", "1,000"): "more cells than headings",
        good.replace("100", '"100'): "fund must be",
        good.replace(",20,", ",2.5,"): "whole number",
        good.replace("annual", "weekly"): "frequency",
        good.replace("2026-06-01", "2025-06-01"): "after the valuation date",
        good.replace("2026-06-01", "2026-02-30"): "must be a date",
        good.replace("0.01", "0.95"): "% sign",
        good.replace("65", "119"): "outside the table",
        good.replace("male", "?"): "sex must be",
        "100": "withdrawal is missing",
    }
    lines = [f"=HYPERLINK({number}),{row}" for number, row in enumerate([good, *faults, good])]
    (tmp_path / "book.csv").write_text(HEADER + "\n".join(lines))
    result = api.book(book_scenario(tmp_path / "book.csv"))
    table = result.tables["policies"]
    assert (result["policies"], result["skipped"]) == (2, len(faults))
    assert table.columns["line"].tolist() == list(range(2, len(lines) + 2))
    for note, cause in zip(table.columns["note"][1:-1], faults.values(), strict=True):
        assert cause in note
    assert result["value"] == pytest.approx(2 * table.columns["value"][0])
    assert b"\n'=HYPERLINK(0)," in b"".join(table.chunks())


def test_stress_and_the_roll_work_on_a_book(tmp_path):
    (tmp_path / "book.csv").write_text(HEADER + "A,1e8,5e6,20,quarterly,2026-03-31,0.01,no,65,male,1")
    scenario = book_scenario(tmp_path / "book.csv").with_values({"stress.rate_shift": 0.01})
    book = valued_book(scenario)
    whole = stressed_book(scenario).gains
    for name, gains in stress_of(case_of(alone(scenario, book, 0))).gains.items():
        assert whole[name] == pytest.approx(gains, abs=2e-5 * 1e8), name
    api.book(scenario, with_order=True).tables["order"].write(tmp_path / "held.csv")
    rolled = api.book(scenario.with_values({"hedge.position": str(tmp_path / "held.csv")}), with_order=True)
    assert not len(rolled.tables["order"])
    assert rolled["roll"]["before"] == pytest.approx(rolled["roll"]["after"])


def test_gan_and_valdezs_layout(tmp_path):
    head = (
        "recordID,gender,productType,issueDate,matDate,birthDate,currentDate,"
        "baseFee,riderFee,gbAmt,gmwbBalance,wbWithdrawalRate"
    )
    rows = [
        f"{number},F,{kind},1/09/2005,1/09/{matures},1/03/1950,1/06/2014,0.02,0.006,1000,{balance},0.05,100,300,0.004,0.008"
        for number, (kind, matures, balance) in enumerate(
            [("WBRP", 2030, 120), ("WBRP", 2016, 400), ("WBSU", 2030, 500), ("DBRP", 2030, 0)]
        )
    ]
    (tmp_path / "book.csv").write_text("\n".join([f"{head},FundValue1,FundValue2,FundFee1,FundFee2", *rows]))
    book = valued_book(
        api.Scenario.parse({"model": cases.black_scholes(), "book": {"policies": str(tmp_path / "book.csv")}})
    )
    used_up, matured = (book.policies.contract(row, book.market.today) for row in (0, 1))
    assert (used_up["withdrawals"], matured["withdrawals"]) == ((50, 50, 20), (50, 50, 300))
    assert (str(used_up["next_withdrawal"]), used_up["fund_fee"]) == ("2014-09-01", pytest.approx(0.027))
    assert [book.totals[key] for key in ("policies", "approximated", "without_benefit")] == [3, 1, 1]
    single = api.Scenario.parse(
        {"model": cases.black_scholes(), "contract": matured, "market": {"valuation_date": book.market.today}}
    )
    assert book.results["value"][1] == pytest.approx(api.price(single)["value"], rel=1e-4)


@cases.needs_data
def test_gan_and_valdezs_own_book():
    valued = valued_book(cases.gan_valdez())
    plain = valued.remarks.notes == ""
    assert (str(valued.market.today), len(valued.policies) - valued.totals["without_benefit"], plain.sum()) == (
        "2014-06-01",
        800,
        200,
    )
    assert valued.policies.funds[plain].sum() == pytest.approx(27_494_995.40, abs=0.01)
    assert np.sum(valued.policies.funds[plain] == 0) == 15
    assert valued.results["value"][plain].sum() == pytest.approx(9_042_745, rel=1e-4)
