import shutil
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import pytest

from engine import api
from engine.base.errors import Cancelled
from engine.base.progress import watching
from engine.files.store.scenarios import data_files
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import write_chain

FRIDAY, DUE = date(2026, 1, 2), date(2026, 3, 20)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def desk(folder):
    """Its chain and its table have one name, in two folders."""
    for source, place in ((cases.SAMPLE_CHAIN, "downloads"), (cases.SAMPLE_TABLE, "tables")):
        (folder / place).mkdir()
        shutil.copy(source, folder / place / "file.csv")
    life = {"mortality": str(folder / "tables/file.csv"), "age": 70.0, "sex": "male"}
    terms = {"fund": 8e7, "withdrawal": 1e7, "periods": 8, "next_withdrawal": DUE}
    market = {"chain": str(folder / "downloads/file.csv")}
    return cases.scenario(None, 0.03, market, sections={"hedge": {"rates": True}}, **terms, **life)


def carried(scenario, day):
    api.next_day(scenario, "next.toml", on=day)
    return api.load_scenario("next.toml")


def test_a_saved_day_opens_anywhere_with_the_same_figures(desk, folder):
    order, price = api.hedge(desk), api.price(desk)
    assert api.save_day(desk, "friday")["value"] == price["value"]
    shutil.rmtree("downloads")
    shutil.rmtree("tables")
    (folder / "far").mkdir()
    moved = Path("friday").rename(folder / "far" / "étage 2")
    again = api.load_scenario(moved / "scenario.toml")
    assert all(Path(file).is_relative_to(moved) for _, file in data_files(again))
    assert (api.price(again).figures, api.hedge(again).figures) == (price.figures, order.figures)
    for name in ("order", "holding"):
        assert (moved / f"{name}.csv").read_bytes() == b"".join(order.tables[name].chunks())


def test_an_undated_day_is_given_its_date():
    saved = api.save_day(cases.scenario(), "day")
    assert api.load_scenario("day/scenario.toml").market.valuation_date == date.fromisoformat(saved["date"])


def test_a_model_without_an_order_is_saved_and_says_so():
    saved = api.save_day(cases.scenario(cases.HULL_WHITE, sections={"simulation": {"paths": 500}}, periods=2), "day")
    assert (saved["files"], "no order" in saved["notes"][0]) == (["scenario.toml", "day.json"], True)
    assert any("has no order" in line for line in api.next_day("day", "next.toml")["to_update"])


def test_a_day_is_written_whole_or_not_at_all(desk, folder):
    def cancel(_):
        if list(folder.glob(".*.tmp/data")):
            raise Cancelled

    def download(_):
        if list(folder.glob(".*.tmp/data")):
            with (folder / "downloads/file.csv").open("a") as file:
                file.write("\n" * (Path(file.name).stat().st_size == size))

    before, size = set(folder.rglob("*")), (folder / "downloads/file.csv").stat().st_size
    with watching(cancel), pytest.raises(Cancelled):
        api.save_day(desk, "day")
    with watching(download), pytest.raises(api.InputError, match="changed while the day was being saved"):
        api.save_day(desk, "day")
    for scenario, place, cause in (
        (desk.with_values({"backtest.history": "gone.csv"}), "day", "gone.csv: cannot be copied"),
        (desk, "tables", "exists already"),
        (desk, "tables/file.csv", "exists already"),
        (desk, "absent/day", "folder does not exist"),
    ):
        with pytest.raises(api.InputError, match=cause):
            api.save_day(scenario, place)
    assert set(folder.rglob("*")) == before


def test_the_attribution_reads_a_saved_days_holding_after_a_download_has_replaced_the_chain(desk, folder):
    api.save_day(desk, "friday")
    chain = folder / "downloads/file.csv"
    chain.write_text(chain.read_text().replace("2026-01-02", "2026-01-06"))
    result = api.next_day("friday", "tuesday.toml")
    tuesday = api.load_scenario("tuesday.toml")
    assert (result["date"], tuesday.market.chain) == ("2026-01-06", str(chain))
    assert tuesday.hedge.position == str(folder / "friday/holding.csv")
    explained = api.explain("friday", "tuesday.toml")
    assert explained["before"]["hedge"] == pytest.approx(
        api.hedge(api.load_scenario("friday/scenario.toml"))["cost_mid"]
    )
    assert explained["steps"]["contract"]["guarantee"] == 0
    assert not any("saved at a value" in note or "not the saved" in note for note in explained["notes"])

    edited = folder / "friday/scenario.toml"
    edited.write_text(edited.read_text().replace("periods = 8", "periods = 9"))
    Path("fills.csv").write_text("instrument,expiry,strike,quantity,multiplier\nput,2026-03-20,4000,1,100\n")
    notes = " ".join(api.explain("friday", tuesday.with_values({"hedge.position": "fills.csv"}))["notes"])
    assert "saved at a value" in notes
    assert "fills.csv, is not the saved day's holding" in notes


def test_the_attribution_says_when_the_chain_has_not_been_replaced(desk):
    api.save_day(desk, "friday")
    api.next_day("friday", "monday.toml")
    assert any("marks on 2026-01-05 are stale" in note for note in api.explain("friday", "monday.toml")["notes"])


def test_next_day_refuses_to_harm_the_earlier_day(desk, folder):
    api.save_day(desk, "friday")
    api.save_scenario(desk, "desk.toml")
    for day, path, on, cause in (
        ("friday", "friday/scenario.toml", None, "is a saved day"),
        ("desk.toml", "desk.toml", None, "needs that file"),
        ("friday", "next.toml", FRIDAY, "must be after 2026-01-02"),
        ("tables", "next.toml", None, "not a saved day"),
    ):
        with pytest.raises(api.InputError, match=cause):
            api.next_day(day, path, on=on)
    (folder / "friday/day.json").write_text('{"version": "1"}')
    with pytest.raises(api.InputError, match=r"day.json: is not a saved day's record \(date"):
        api.next_day("friday", "next.toml")
    assert not list(folder.glob("next*"))


def test_next_day_carries_a_fixed_term_and_says_what_is_left(desk):
    desk = desk.with_values({"hedge.expiry": DUE, "contract.next_withdrawal": date(2026, 3, 31)})
    assert api.next_day(desk, "monday.toml")["date"] == "2026-01-05"
    result = api.next_day(desk, "next.toml", on=date(2026, 7, 1))
    later = api.load_scenario("next.toml")
    assert (later.contract.periods, later.contract.fund, later.hedge.expiry) == (6, 6e7, None)
    assert (later.contract.next_withdrawal, later.contract.age) == (date(2026, 9, 30), 70 + 180 / 365)
    assert Path(later.hedge.position).read_bytes() == b"".join(api.hedge(desk).tables["holding"].chunks())
    assert "contract.periods: 8 to 6." in result["carried"]
    assert any("lived and stayed" in line for line in result["assumed"])
    assert {"contract.fund", "market.chain", "market.rate"} <= {line.split(":")[0] for line in result["to_update"]}


@pytest.mark.parametrize(("conventions", "expected"), [("plain", "2026-04-03"), ("usd", "2026-04-06")])
def test_next_day_skips_good_friday_under_usd_conventions(conventions, expected):
    changes = {"market.valuation_date": date(2026, 4, 2), "hedge.conventions": conventions}
    assert api.next_day(cases.scenario(periods=4).with_values(changes), "next.toml")["date"] == expected


def deferred(**terms):
    growth = {"income_age": 92, "bonus_rate": 0.1, "bonus_years": 2, "step_up_years": 3, "first_anniversary": 1}
    bands = {"withdrawal_rate": None, "withdrawal_rates": [[60, 0.05], [92, 0.08], [93, 0.12]]}
    lapses = {"lapse_rates": [0.01, 0.02, 0.03], "surrender_charges": [0.05, 0.04]}
    usual = {"age": 89.5, "frequency": "semiannual", "first_period": 0.1, "base_fee": 0.02, "fund": 200.0}
    return cases.lifetime(**usual | growth | bands | lapses | terms)


def test_next_day_carries_a_rider_as_worked_by_hand():
    one = carried(deferred(), FRIDAY + timedelta(40)).contract
    assert (one.fund, one.benefit_base) == pytest.approx((199, 110))
    assert (one.dates_passed, one.first_anniversary, one.bonus_years, one.step_up_due) == (1, 1, 2, False)
    assert (one.lapse_rates, one.surrender_charges) == ((0.01, 0.02, 0.03), (0.05, 0.04))
    # Fees of 1, 1.1, 1.1, 1.21 and 1.21 leave 194.38 for the step-up at 2.1 years. Income starts at 2.6, at age 92.1.
    late = carried(deferred(), FRIDAY + timedelta(4 * 365)).contract
    assert (late.fund, late.benefit_base) == pytest.approx((194.38 * (1 - 3 * 0.05), 194.38))
    assert (late.withdrawal_rate, late.withdrawal_rates, late.income_age) == (0.08, None, None)
    assert (late.dates_passed, late.step_up_due) == (8, False)


@pytest.mark.parametrize("days", [1, 37, 300, 800, 1300])
def test_the_carried_rider_has_the_dates_that_were_still_to_come(days):
    scenario = deferred(fund=50.0, bonus_rate=0.0, frequency="annual")
    early, late = (case_of(each).setup.schedule for each in (scenario, carried(scenario, FRIDAY + timedelta(days))))
    gone = len(early) - len(late)
    assert late.dates == early.dates[gone:]
    assert [time + days / 365 for time in late.times] == pytest.approx(early.times[gone:])
    assert [alive / late.alive[0] for alive in late.alive] == pytest.approx(
        [alive / early.alive[gone] for alive in early.alive[gone:]]
    )


def test_many_short_steps_end_where_one_long_one_does():
    stepped = start = deferred(age=101.5, income_age=103).with_values({"hedge.max_legs": 0})
    for days in range(150, 901, 150):
        stepped = carried(stepped.with_values({"hedge.position": None}), FRIDAY + timedelta(days))
    at_once = carried(start, FRIDAY + timedelta(900))
    for key, value in at_once.contract:
        assert getattr(stepped.contract, key) == (pytest.approx(value) if isinstance(value, float) else value), key


def test_a_week_of_saved_days_across_a_withdrawal_adds_up(folder):
    """Each morning starts where the evening before ended, and the rolled hedge follows the guarantee throughout."""
    days = [date(2026, 3, day) for day in (18, 19, 20, 23)]
    spots, expiries = [4000, 3880, 3950, 4060], [DUE, date(2026, 6, 19)]
    market = {"chain": write_chain(folder / "chain.csv", days[0], spots[0], expiries)}
    terms = {"fund": 1e8, "withdrawal": 1e7, "periods": 10, "next_withdrawal": DUE}
    today = cases.scenario(cases.black_scholes(0.22), 0.03, market, sections={"hedge": {"rates": True}}, **terms)
    first, changes = api.save_day(today, str(days[0]))["value"], []
    for (early, old), (late, new) in pairwise(zip(days, spots, strict=True)):
        write_chain(folder / "chain.csv", late, new, [expiry for expiry in expiries if expiry > late])
        assert api.next_day(str(early), "desk.toml")["date"] == str(late)
        fund = today.contract.fund * new / old - 1e7 * (late == DUE)
        today = api.load_scenario("desk.toml").with_values({"contract.fund": fund})
        last = api.save_day(today, str(late))["value"]
        result = api.explain(str(early), str(late))
        assert result["total"]["hedge"] == pytest.approx(result["change"], rel=0.1)
        assert [result["steps"][step]["guarantee"] for step in ("fund", "contract")] == pytest.approx([0, 0], abs=1e-3)
        changes.append(result["change"])
    assert sum(changes) == pytest.approx(last - first)
