"""The Cash flows pane shows the flows that make up the value."""

import pytest

from engine import api
from engine.base.errors import NotApplicable
from gui.panes import cash_flows
from tests import cases


def test_the_exported_flows_add_up_to_the_value_and_the_fees():
    scenario = cases.lifetime(frequency="annual", base_fee=0.01, step_up_years=1, **cases.LAPSES)
    *_, page = cash_flows.by_year(scenario, 0)
    flows, priced = page.downloads[0].make().columns, api.price(scenario)
    assert sum(flows["claims_value"]) == pytest.approx(priced["value"], rel=1e-5)
    assert sum(flows["income_value"]) == pytest.approx(priced["fee_value"], rel=1e-5)
    assert (page.charts[0].series[0].y == flows["claims"]).all()
    assert list(flows) == [
        "year",
        "claims",
        "claims_errors",
        "income",
        "claims_value",
        "income_value",
        "in_force",
        "empty",
    ]
    assert page.notes[0].startswith("Exact")


def test_simulated_flows_say_so():
    scenario = cases.scenario(cases.HULL_WHITE).with_values({"simulation.paths": 500})
    *_, page = cash_flows.by_year(scenario, 0)
    assert "Monte Carlo" in page.notes[0] and "500 paths" in page.notes[0]


def test_the_optimal_policyholder_keeps_an_empty_fund_and_leaves_a_rich_one():
    scenario = cases.lifetime(frequency="annual", behaviour="worst-case", rider_fee=0.02)
    cells = cash_flows.holders_choices(scenario, 0).charts[0].heat
    assert (cells.at(0, 0), cells.at(-1, 0)) == ("Withdraw", "Surrender")
    with pytest.raises(NotApplicable, match="optimal behaviour"):
        cash_flows.holders_choices(cases.lifetime(), 0)
