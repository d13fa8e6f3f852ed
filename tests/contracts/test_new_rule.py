"""The manual's example of a new rule is valued, replicated and simulated with no other change."""

import re
from dataclasses import replace

import numpy as np
import pytest

from engine.contracts.events import ContractEvent
from engine.contracts.schedule import Schedule
from engine.pricing.strip.weights import todays_strip
from engine.pricing.valuation import fee_value_of, value_of
from engine.scenario.studies import SimulationSettings
from tests import cases
from tests.tools.docs import DOCS


def test_the_added_rule_agrees_with_a_simulation_in_money():
    page = (DOCS / "development.md").read_text(encoding="utf-8").partition("## Adding a contract rule")[2]
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    setup = cases.case(periods=8, frequency="annual").setup
    rule = names["ProfitShare"](6.0, 0.3)

    class Sharing(Schedule):
        dates = tuple(ContractEvent((*date.rules, rule)) for date in setup.schedule.dates)

    setup = replace(setup, schedule=Sharing(times=setup.schedule.times, flows=(1.0,) * 8, alive=(1.0,) * 8))
    rng = np.random.default_rng(3)
    fund, claims, income = np.full(100_000, 8.0), 0, 0
    for year in range(1, 9):
        fund = fund * np.exp(0.2 * rng.standard_normal(len(fund))) - 1  # a 2% rate cancels half the variance
        claims += np.exp(-0.02 * year) * np.maximum(-fund, 0)
        income += np.exp(-0.02 * year) * 0.3 * np.maximum(fund - 6, 0)
        fund = np.maximum(fund, 0) - 0.3 * np.maximum(fund - 6, 0)
    value, fees = value_of(setup, 8.0, SimulationSettings()).value, fee_value_of(setup, 8.0, SimulationSettings())
    for found, paths in ((value, claims), (fees, income)):
        assert found == pytest.approx(paths.mean(), abs=3.5 * paths.std() / len(paths) ** 0.5)
    holding = todays_strip(setup, 8.0).holding(200)
    assert holding.prices(setup, 8.0) @ holding.weights == pytest.approx(value, rel=2e-4)
