import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest

from engine import api
from engine.jobs.valuation.book import policy_inputs, valued_book
from tests import cases
from tests.day.test_attribution import MARKET, MONDAY, STEPS, moved

HEADINGS = (
    "policy_id,kind,fund,count,frequency,next_withdrawal,withdrawal,periods,ratchet,rider_fee,benefit_base,"
    "withdrawal_rates,income_age,bonus_rate,step_up_years,first_anniversary,base_fee,age,sex,lapse_rates,index_beta"
)
ROWS = {
    "A": "A,withdrawal,90000,30,quarterly,2026-03-20,10000,9,,0.01,,,,,,,,70,male,,",
    "B": "B,withdrawal,4000,20,quarterly,2026-01-09,10000,1,,,,,,,,,,,,,",
    "C": "C,withdrawal,70000,10,annual,2026-01-12,10000,5,yes,,,,,,,,,,,,",
    "D": "D,lifetime,130000,5,annual,2026-01-10,,,,,100000,60:0.1 99:0.2,99,0.05,2,1,0.01,97.5,female,0.02 0.1,0.7",
    "E": "E,withdrawal,50000,10,semiannual,,10000,6,,,,,,,,,,,,,",
}
LATER = date(2026, 1, 14)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def book(rows=None, name="book.csv", headings=HEADINGS):
    Path(name).write_text("\n".join([headings, *(rows or ROWS.values())]), encoding="utf-8")
    tables = dict.fromkeys(("male", "female"), cases.SAMPLE_TABLE)
    settings = {"policies": str(Path(name).absolute()), "mortality": tables}
    return api.Scenario.parse({"market": MARKET | {"rate": 0.03}, "model": cases.black_scholes(), "book": settings})


def contracts(scenario):
    valued = valued_book(scenario)
    return {
        name: (count, scenario.with_values(policy_inputs(scenario, valued, row) | {"book": {}, "hedge.position": None}))
        for row, (name, count) in enumerate(zip(valued.policies.ids.tolist(), valued.policies.counts, strict=True))
    }


@pytest.mark.parametrize("target", ["claims", "net"])
def test_a_books_steps_are_the_sums_of_its_contracts(target):
    before = book().with_values({"hedge.target": target})
    api.next_day(before, "next.toml", on=LATER)
    news = {"market.spot": 4700.0, "market.rate": 0.034, "model.sigma": 0.22, "book.index_move": -0.05}
    after = api.load_scenario("next.toml").with_values(news)
    result, early, late = api.explain(before, after), contracts(before), contracts(after)
    ended = after.with_values({"book": {}, "hedge.position": None})
    singles = [(count, api.explain(one, late.get(name, (0, ended))[1])) for name, (count, one) in early.items()]
    assert (result["subject"], list(late)) == ("book", ["A", "C", "D", "E"])
    for step in STEPS:
        total = sum(count * single["steps"][step]["guarantee"] for count, single in singles)
        assert result["steps"][step]["guarantee"] == pytest.approx(total, abs=3e-5 * result["before"]["guarantee"])
    assert result["cash"]["guarantee"] == pytest.approx(
        sum(count * each["cash"]["guarantee"] for count, each in singles)
    )
    assert moved(result) >= {"time", "index", "rates", "volatility", "fund"}
    whole = api.book(after)
    assert result["after"]["guarantee"] == pytest.approx(
        whole["value"] - (target == "net") * whole["fee_value"], rel=1e-5
    )


def test_a_carried_policy_file_reads_back_as_time_alone():
    before = book().changed(book={"lapse_rates": [0.03, 0.05], "surrender_charges": [0.02]})
    carried = api.next_day(before, "next.toml", on=LATER)
    assert "5 are older, 3 passed a date and 1 ended. The guarantor paid 120,000." in " ".join(carried["carried"])
    assert moved(api.explain(before, "next.toml")) == {"time"}
    rider = contracts(api.load_scenario("next.toml"))["D"][1].contract
    assert (rider.benefit_base, rider.dates_passed, rider.lapse_rates) == (105_000, 1, (0.02, 0.1))


def test_no_change_gives_zeros_and_each_edit_of_the_file_its_own_step():
    rows = [ROWS["A"], ROWS["C"]]
    before = book(rows)
    assert moved(api.explain(before, before)) == set()
    assert moved(api.explain(before, book([ROWS["A"].replace("90000", "80000"), ROWS["C"]], "fund.csv"))) == {"fund"}
    after = book([ROWS["E"], ROWS["A"]], "new.csv")
    result = api.explain(before, after)
    new, gone = (count * api.price(one)["value"] for count, one in (contracts(after)["E"], contracts(before)["C"]))
    assert (moved(result), result["change"]) == ({"contract"}, pytest.approx(new - gone, rel=1e-3))
    assert any("1 policies are new and 1 are no longer" in note for note in result["notes"])


def test_a_row_that_goes_bad_is_not_silently_ended():
    before = book([ROWS["A"], ROWS["C"]])
    notes = api.explain(before, before.with_values({"market.valuation_date": LATER}))["notes"]
    assert any("skipped on the later day only" in note and "Line 3" in note for note in notes)
    assert any("same policy file" in note for note in notes)


def test_a_books_hedge_tracks_it_from_one_saved_day_to_the_next():
    before = book([ROWS["A"], ROWS["E"]]).with_values({"hedge": {"rates": True, "whole_lots": False}})
    api.save_day(before, "monday")
    api.next_day("monday", "tuesday.toml")
    news = {"market.spot": 4800.0, "book.index_move": -0.04, "market.rate": 0.028}
    result = api.explain("monday", api.load_scenario("tuesday.toml").with_values(news))
    assert (result["after"]["date"], moved(result)) == (str(MONDAY + timedelta(1)), {"time", "index", "rates"})
    assert result["total"]["hedge"] == pytest.approx(result["change"], rel=0.03)
    assert not any("saved at a value" in note for note in result["notes"])


def test_a_saved_book_keeps_the_tables_that_its_rows_name(folder):
    (folder / "tables").mkdir()
    shutil.copy(cases.SAMPLE_TABLE, folder / "tables/own.csv")
    scenario = book([f"{ROWS['A']},tables/own.csv"], headings=f"{HEADINGS},mortality")
    value = api.save_day(scenario, "day")["value"]
    shutil.rmtree("tables")
    Path("book.csv").unlink()
    assert api.book(api.load_scenario(Path("day").rename("moved") / "scenario.toml"))["value"] == value > 0
