"""What is sent: futures, roots, open interest, settlement and cost."""

from datetime import date

import numpy as np
import pytest

from engine import api
from engine.hedging.instruments.expiries import book_expiries
from engine.jobs.hedging.hedge import contract_order
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import (
    FITTED_HESTON,
    black_value,
    june,
    march,
    narrow,
    on_chain,
    options,
    payoff,
    rows_of,
    said,
    sample,
    write_chain,
    written,
)

TODAY, DUE = date(2026, 1, 2), date(2026, 3, 20)


def chain(folder, name="chain.csv", **terms):
    return write_chain(folder / name, TODAY, 4000, [DUE], **terms)


@cases.needs_data
def test_the_base_case():
    result = api.hedge(june())
    assert result["residual_std"] <= 0.005 * result["unhedged_std"]
    assert result["worst_gap"] <= 0.0014 * 1e8
    assert result["futures"] == result["holding"]["futures"] == pytest.approx(-93, abs=4)
    assert {row["instrument"] for row in rows_of(result.tables["order"])} == {"put", "call", "forward", "cash"}
    assert result["settlement_std"] == pytest.approx(198_000, rel=0.02)
    assert said(result, "settle at the open")
    assert said(result, "or set hedge.root to SPXW")
    weeklies = api.hedge(june(hedge__root="SPXW"))
    assert weeklies["settlement_std"] == 0
    assert not said(weeklies, "settle at the open")


@cases.needs_data
def test_a_narrow_chain_takes_no_large_opposite_positions():
    one, twelve = (api.hedge(march(hedge__max_legs=legs)) for legs in (1, 12))
    assert (one["residual_std"], one["cost_spread"]) == pytest.approx((283_000, 2_400), rel=0.02)
    assert twelve["residual_std"] + twelve["cost_spread"] <= 1.02 * (one["residual_std"] + one["cost_spread"])
    assert sum(abs(float(row["quantity"])) for row in options(rows_of(twelve.tables["order"]))) < 60
    assert said(twelve, "too narrow")


@cases.needs_data
def test_a_books_strip_keeps_to_liquid_expiries():
    scenario = march()
    market = case_of(scenario).market
    assert (
        market.years_to(max(market.quotes.by_expiry()))
        > 3.5
        > market.years_to(book_expiries(market, scenario.hedge, 20)[-1])
    )


@cases.needs_data
@pytest.mark.parametrize("method", ["least-squares", "super-replicate"])
def test_hestons_order_follows_a_fourier_target_in_the_tails(method):
    plan = contract_order(june(model=FITTED_HESTON, contract__next_withdrawal="2022-07-15", hedge__method=method)).plan
    (part,), legs = plan.parts, [vars(leg) for leg in plan.legs]
    gaps = [8.15e6, 7.77e6, 7.46e6] - payoff(legs, part.forward * np.array([1.3, 1.4, 1.5]))
    assert gaps.max() <= part.worst_gap + 15_000  # the reference has three digits
    assert part.worst_gap <= (0 if method == "super-replicate" else 150_000)
    assert min(leg.quantity for leg in plan.options) > 0


def test_futures_are_counted_on_the_full_size_index(tmp_path):
    full, mini = (
        api.hedge(on_chain(chain(tmp_path, f"{root}.csv", roots=[root]), hedge__max_legs=0)) for root in ("SPX", "XSP")
    )
    assert mini["forward"] == pytest.approx(full["forward"] / 10, rel=1e-4)
    assert mini["futures"] == pytest.approx(full["futures"], rel=1e-3)
    forward = float(rows_of(full.tables["order"])[0]["quantity"])
    assert full["futures"] == pytest.approx(forward * 100 / 50 * np.exp(-0.03 * 77 / 365))
    assert said(mini, "XSP is 1/10 of SPX")


@pytest.mark.parametrize(
    ("root", "changes", "warning"),
    [
        ("ABC", {}, "The root ABC is not known"),
        ("OEX", {}, "OEX options are American"),
        ("SPX", {"hedge__multiplier": 10}, "have a multiplier of 100"),
        ("NDX", {}, "the usual one on NDX is 20"),
    ],
)
def test_a_root_that_needs_care(root, changes, warning, tmp_path):
    assert said(api.hedge(on_chain(chain(tmp_path, roots=[root]), **changes)), warning)


@pytest.mark.parametrize(("root", "forward"), [(None, 1), ("spxw", 1.002), ("XSP", 0.1)])
def test_forwards_and_options_follow_the_root(root, forward, tmp_path):
    path = chain(tmp_path, roots=["SPX", "SPXW", *["XSP"] * bool(root)], lift={"SPXW": 1.002})
    result = api.hedge(on_chain(path, hedge__root=root))
    assert result["forward"] == pytest.approx(forward * 4000 * np.exp(0.015 * 77 / 365), rel=1e-4)
    assert {row["symbol"][:-15] for row in options(rows_of(result.tables["order"]))} == {(root or "SPX").upper()}
    assert result["coverage"]["delta"] == pytest.approx(1, abs=0.01)
    assert result["futures"] == pytest.approx(-80, rel=0.25)
    assert not said(result, "stale")


def test_strikes_that_nobody_holds_are_avoided_and_a_large_share_is_warned_of(tmp_path):
    result = api.hedge(on_chain(chain(tmp_path, interest=lambda strike: 0 if strike % 250 else 20)))
    assert {float(row["strike"]) % 250 for row in options(rows_of(result.tables["order"]))} == {0}
    assert said(result, "of the open interest")
    assert not said(api.hedge(on_chain(chain(tmp_path, "deep.csv"))), "open interest")


@pytest.mark.parametrize("chosen", [None, "2014-09-19", "2014-09-20"])
def test_an_expiry_dated_on_saturday_settles_on_friday(chosen, tmp_path):
    path = write_chain(tmp_path / "old.csv", date(2014, 6, 13), 4000, [date(2014, 8, 16), date(2014, 9, 20)])
    scenario = on_chain(path, "2014-09-19", hedge__expiry=chosen)
    result = api.hedge(scenario)
    assert result["expiry"] == "2014-09-19"
    result.tables["order"].write(held := tmp_path / "held.csv")
    held.write_text(held.read_text(encoding="utf-8").replace("2014-09-19", "2014-09-20"), encoding="utf-8")
    assert rows_of(api.hedge(scenario.with_values({"hedge.position": str(held)})).tables["order"]) == []


def test_the_net_target_shows_the_net_liability_and_explains_the_cost():
    scenario = sample(contract__rider_fee=0.01, hedge__target="net")
    result = api.hedge(scenario)
    assert result["net_liability"] == pytest.approx(api.price(scenario)["net_liability"], rel=1e-6)
    causes = result["holding"]["cost_over_value"]
    assert sum(causes.values()) == pytest.approx(result["cost_mid"] - result["net_liability"])
    assert causes["early_fees"] == pytest.approx(1e8 * -np.expm1(-0.01 * 77 / 365), rel=5e-3)
    assert abs(causes["fit"]) < 0.002 * 1e8
    assert said(result, "the fees up to expiry are collected apart")


def test_lapses_give_short_weights():
    lapses = {"contract__lapse_rates": [0.9], "contract__lapse_curve": [[0, 0], [0.9, 0], [1.0, 2]]}
    result = api.hedge(sample(**lapses))
    assert min(float(row["quantity"]) for row in options(rows_of(result.tables["order"]))) < 0
    assert result["residual_std"] < 0.02 * result["unhedged_std"]


@cases.needs_data
@pytest.mark.parametrize(("due", "fund"), [("2026-03-16", 1e8), ("2026-03-20", 2e8), ("2026-04-17", 2e8)])
def test_a_crash_that_no_option_reaches_is_no_reason_to_bet_on_the_forward(due, fund):
    scenario = march(contract__next_withdrawal=due, contract__fund=fund)
    result = api.hedge(scenario)
    rows, market = rows_of(result.tables["order"]), case_of(scenario).market
    slope = (black_value(rows, market, 0.22, move=1.001) - black_value(rows, market, 0.22, move=0.999)) / 0.002
    assert slope / (fund * api.price(scenario)["delta"]) == pytest.approx(1, abs=0.11)
    assert said(result, "the forward and cash alone") or said(result, "coarse")
    assert not said(result, "adds index risk")


@cases.needs_data
def test_super_replicating_past_a_narrow_chain_is_warned_of():
    result = api.hedge(
        march(contract__next_withdrawal="2026-03-20", contract__fund=3e8, hedge__method="super-replicate")
    )
    assert result["worst_gap"] <= 0
    assert said(result, "adds index risk")


@cases.needs_data
@pytest.mark.parametrize("vega", [False, True])
def test_opposite_positions_do_not_reach_past_the_last_strike(vega, tmp_path):
    scenario = june(contract__next_withdrawal="2022-06-17", hedge__vega=vega)
    first = api.hedge(scenario)
    changes = {"hedge.position": written(first, tmp_path / "held.csv"), "contract.fund": 0.9e8}
    for result in (first, api.hedge(scenario.with_values(changes))):
        strip = [row for row in options(rows_of(result.tables["holding"])) if row["expiry"] == "2022-06-17"]
        lots = [float(row["quantity"]) for row in strip]
        if vega:  # bought and sold long-dated options bend the target both ways, so it is the size that is bounded
            largest = max(abs(float(row["quantity"])) for row in options(rows_of(result.tables["holding"])))
            assert max(map(abs, lots)) < largest / 10
        else:
            assert min(lots) > 0


def test_a_mini_root_beside_the_full_one_has_its_own_spot(tmp_path):
    result = api.hedge(on_chain(chain(tmp_path, roots=["SPX", "XSP"]), hedge__root="XSP"))
    assert result["forward"] == pytest.approx(401.3, abs=0.1)
    assert not said(result, "stale")


def test_an_empty_fund_has_no_forward_and_no_last_day(tmp_path):
    result = api.hedge(on_chain(chain(tmp_path), contract__fund=0))
    assert (result["futures"], result["settlement_std"], result["legs"]) == (0, 0, 0)
    assert not any(said(result, words) for words in ("coarse", "settle at the open", "cash alone"))


def test_a_narrow_synthetic_chain_takes_no_large_opposite_positions(tmp_path):
    one, twelve = (api.hedge(narrow(tmp_path, hedge__max_legs=legs)) for legs in (1, 12))
    assert twelve["residual_std"] + twelve["cost_spread"] <= 1.02 * (one["residual_std"] + one["cost_spread"])
    assert min(float(row["quantity"]) for row in options(rows_of(twelve.tables["order"]))) > 0
    assert said(twelve, "too narrow")


def test_a_crash_past_a_narrow_synthetic_chain_is_no_reason_to_bet_on_the_forward(tmp_path):
    scenario = narrow(tmp_path, due="2026-01-09", contract__fund=2e8)
    result = api.hedge(scenario)
    rows, market = rows_of(result.tables["order"]), case_of(scenario).market
    slope = (black_value(rows, market, 0.22, move=1.001) - black_value(rows, market, 0.22, move=0.999)) / 0.002
    assert slope / (2e8 * api.price(scenario)["delta"]) == pytest.approx(1, abs=0.11)
    assert not said(result, "adds index risk")


def test_super_replicating_past_a_narrow_synthetic_chain_is_warned_of(tmp_path):
    result = api.hedge(narrow(tmp_path, due="2026-01-09", contract__fund=3e8, hedge__method="super-replicate"))
    assert result["worst_gap"] <= 0
    assert said(result, "adds index risk")


def test_a_books_strip_leaves_out_expiries_that_nobody_holds(tmp_path):
    held = write_chain(tmp_path / "held.csv", TODAY, 4000, [DUE, date(2026, 6, 19)])
    write_chain(tmp_path / "idle.csv", TODAY, 4000, [date(2026, 9, 18)], interest=lambda strike: 0)
    _, idle_rows = (tmp_path / "idle.csv").read_text(encoding="utf-8").split("\n", 1)
    with (tmp_path / "held.csv").open("a", encoding="utf-8") as file:
        file.write("\n" + idle_rows)
    scenario = on_chain(held)
    market = case_of(scenario).market
    assert max(market.quotes.by_expiry()) == date(2026, 9, 18)
    assert book_expiries(market, scenario.hedge, 20) == [DUE, date(2026, 6, 19)]


def test_the_last_day_of_options_that_settle_at_the_open_is_a_days_delta_risk(tmp_path):
    path = chain(tmp_path, roots=["SPX", "SPXW"])
    monthly, weekly = (api.hedge(on_chain(path, hedge__root=root)) for root in ("SPX", "SPXW"))
    first_order = abs(api.price(on_chain(path))["delta"]) * 1e8 * 0.22 * (0.6 / 252) ** 0.5
    assert monthly["settlement_std"] == pytest.approx(first_order, rel=0.05)
    assert said(monthly, "or set hedge.root to SPXW")
    assert weekly["settlement_std"] == 0
