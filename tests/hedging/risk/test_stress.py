import numpy as np
import pytest

from engine import api
from engine.files.exports.trials import stress_export
from engine.hedging.risk.stress import MOVES, STEPS, stress_of
from engine.jobs.hedging.stress import stressed, stressed_book
from engine.resolve.case import case_of
from tests import cases
from tests.backtest.trials import LIFETIME, TREASURY

VOL_SHIFTS = STEPS["volatility"]
EXACT = {"whole_lots": False}


def test_stress_agrees_with_repricing_and_the_strip_covers_all_but_forward_volatility():
    case = cases.case(sections={"hedge": {"whole_lots": False}, "stress": {"volatility": "short-term"}})
    gains, value = stress_of(case).gains, api.price(case.scenario)["value"]
    assert (MOVES[0], VOL_SHIFTS[-1]) == (-0.5, 0.2)
    shocked = cases.scenario(cases.black_scholes() | {"forward_vols": [0.4] + [0.2] * 19}, fund=10.0)
    assert gains["unhedged"][-1, 0] == pytest.approx(value - api.price(shocked)["value"], rel=1e-4)
    assert np.all(gains["delta"][VOL_SHIFTS == 0] <= 1e-9)
    # What 12 legs leave comes from the fit, and from paths that end outside its range.
    assert np.abs(gains["strip"]).max() < np.abs(gains["delta"]).max() / 20
    finer = stress_of(case_of(case.scenario.with_values({"hedge.max_legs": 24}))).gains
    assert np.abs(finer["strip"]).max() < 0.02 * np.abs(gains["delta"]).max()

    rates = stress_of(cases.case(sections={"stress": {"rate_shift": 0.01}})).gains["unhedged"]
    assert rates[VOL_SHIFTS == 0, MOVES == 0].item() == pytest.approx(
        value - api.price(cases.scenario(rate=0.03))["value"], rel=1e-4
    )


@pytest.fixture
def one_row(monkeypatch):
    monkeypatch.setitem(STEPS, "volatility", np.zeros(1))


@cases.needs_data
def test_the_june_2022_surface_loses_what_was_independently_computed(one_row):
    """Simulations that move the index with the fund give 3.73 million, and a delta of −0.335 ± 0.002."""
    inputs = {"market.rate": None, "market.curve": TREASURY, "model": {"kind": "local-vol", "surface": "market"}}
    stress = stressed(cases.june_2022().with_values(inputs))
    unhedged, delta, strip = (stress.at_rest(name)[MOVES == -0.1].item() for name in ("unhedged", "delta", "strip"))
    assert unhedged == pytest.approx(-3.73e6, rel=0.015)
    assert (delta - unhedged) / -1e7 == pytest.approx(-0.335, abs=0.004)
    assert abs(strip) < 0.01 * abs(unhedged)


def test_under_local_volatility_the_index_moves_too_and_the_order_meets_it(one_row):
    scenario = cases.scenario(cases.LOCAL_VOL, sections={"hedge": EXACT}, fund=4.0, periods=4)
    stress, near = stressed(scenario), np.abs(MOVES) <= 0.3
    unhedged, delta, strip = (stress.at_rest(name) for name in ("unhedged", "delta", "strip"))
    assert np.abs(strip[near]).max() < 0.01 * np.abs(unhedged[near]).max()
    assert (delta - unhedged)[-1] / (4.0 * MOVES[-1]) == pytest.approx(api.price(scenario)["delta"], rel=0.01)


def test_a_mixed_lifetime_riders_net_liability_agrees_with_repricing():
    terms = LIFETIME | {"index_beta": 0.6, "basis_vol": 0.03, "base_fee": 0.01, "lapse_rates": [0.05]}
    sections = {"hedge": EXACT | {"target": "net"}, "stress": {"against": "rates"}}
    stress = stressed(cases.scenario(sections=sections, **terms))
    before, after = (
        api.price(cases.scenario(rate=rate, **terms | {"fund": fund}))
        for rate, fund in [(0.02, 100.0), (-0.01, 100 * 0.5**0.6)]
    )
    loss = after["value"] - after["fee_value"] - before["value"] + before["fee_value"]
    assert stress.gains["unhedged"][0, 0] == pytest.approx(-loss, rel=1e-4)
    # A larger move, and a year's more, ends below the range in which the strip is fitted.
    unhedged, strip = (stress.at_rest(name)[np.abs(MOVES) <= 0.3] for name in ("unhedged", "strip"))
    assert np.abs(strip).max() < 0.004 * np.abs(unhedged).max()
    assert "claims less its income" in stress.notes[0]


def test_a_steeper_curve_agrees_with_the_key_rates_and_is_exported():
    scenario = cases.twenty_years(cases.black_scholes(), sections={"stress": {"against": "slope"}})
    stress, rates = stressed(scenario), api.price(scenario)["key_rates"]
    flatter, _, steeper = stress.gains["unhedged"][2:5, MOVES == 0][:, 0]
    per_unit = -rates["2"] - 0.45 * rates["5"] + 0.2 * rates["20"] + 0.25 * rates["30"]
    assert (flatter - steeper) / 0.01 == pytest.approx(per_unit, abs=1e-3 * abs(sum(rates.values())))
    assert list(stress_export(stress).columns)[4:] == ["unhedged", "delta", "strip", "slope_shift"]


def listed(**hedge):
    terms = {"fund": 1e8, "withdrawal": 2.5e6, "periods": 40}
    return cases.scenario(rate=0.03, market={"chain": cases.SAMPLE_CHAIN}, sections={"hedge": hedge}, **terms)


@pytest.mark.parametrize(("key", "against"), [("rates", "rates"), ("rates", "slope"), ("vega", "volatility")])
def test_swaps_and_long_options_meet_their_moves(key, against):
    def left(on):
        stress = stressed(listed(**{key: on}).with_values({"stress.against": against}))
        row = np.flatnonzero(stress.steps > 0)[0]
        return abs(stress.gains["strip"][row, MOVES == 0] / stress.gains["unhedged"][row, MOVES == 0]), stress.notes[1]

    (without, before), (hedged, after) = left(False), left(True)
    assert hedged < 0.15 < 0.75 < without
    assert before == "The order hedges the index, not rates or forward volatility." != after


def test_no_hedge_of_volatility_is_claimed_without_long_options():
    assert "or forward volatility" in stressed(cases.scenario(sections={"hedge": {"vega": True}})).notes[1]


def test_with_a_position_the_holding_is_stressed_and_not_the_trades(tmp_path):
    scenario = listed(rates=True, vega=True).with_values({"stress.against": "rates"})
    api.hedge(scenario).tables["order"].write(tmp_path / "held.csv")
    fresh, held = (stressed(scenario.with_values({"hedge.position": path})) for path in (None, f"{tmp_path}/held.csv"))
    assert held.gains["strip"] == pytest.approx(fresh.gains["strip"], abs=0.002 * abs(fresh.worst("unhedged")))
    assert "holding after today's trades" in held.notes[2]


@pytest.mark.parametrize("against", list(STEPS))
def test_a_book_loses_what_its_policies_do(against, tmp_path):
    policies = [(6e7, 2e6, 30, "2026-03-20"), (3e7, 3e6, 12, "2026-02-20")]
    rows = [f"{number},quarterly,{','.join(map(str, policy))}" for number, policy in enumerate(policies)]
    (tmp_path / "book.csv").write_text(
        "\n".join(["policy_id,frequency,fund,withdrawal,periods,next_withdrawal", *rows])
    )
    scenario = listed(rates=True).with_values({"book.policies": f"{tmp_path}/book.csv", "stress.against": against})
    keys = [f"contract.{key}" for key in ("fund", "withdrawal", "periods", "next_withdrawal")]
    alone = sum(
        stressed(scenario.with_values(dict(zip(keys, each, strict=True)))).gains["unhedged"] for each in policies
    )
    book = stressed_book(scenario)
    assert book.gains["unhedged"] == pytest.approx(alone, abs=1e-3 * np.abs(alone).max())
    near = np.abs(MOVES) <= 0.2
    assert book.has_swaps
    assert np.abs(book.at_rest("strip")[near]).max() < 0.02 * np.abs(book.at_rest("unhedged")[near]).max()
