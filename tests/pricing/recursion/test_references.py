import numpy as np
import pytest

from engine import api
from engine.jobs.valuation import value as jobs
from engine.market.curve import Curve
from engine.models import parse_model
from engine.pricing.studies import rate_vol_rows
from engine.scenario.studies import SimulationSettings
from tests import cases, references


@pytest.mark.parametrize("name", references.VALUES)
def test_values_and_greeks(name):
    scenario, expected = references.VALUES[name]
    result = api.price(scenario)
    for key, figure in expected.items():
        assert result[key] == pytest.approx(figure, rel=1e-5 if key.endswith("value") else 2e-3), key
    assert result["error_estimate"] < 1e-5 * result["value"]


@pytest.mark.parametrize("name", references.FAIR_FEES)
def test_fair_fees(name):
    scenario, expected = references.FAIR_FEES[name]
    assert api.fair_fee(scenario)["fair_fee"] == pytest.approx(expected["fair_fee"], abs=2e-6)


@pytest.mark.parametrize("name", references.TWO_PERIODS)
def test_two_periods_under_heston_and_its_local_volatility(name):
    scenario, expected = references.TWO_PERIODS[name]
    scenarios = (scenario.with_values({"contract.fund": 20 / ratio}) for ratio in references.MONEYNESS)
    assert [jobs.value(each).valuation.value for each in scenarios] == pytest.approx(expected, abs=1e-3)


def test_ten_years_under_heston():
    scenario, expected = references.HESTON_TEN_YEARS
    result = api.price(scenario)
    assert result["value"] == pytest.approx(expected["value"], abs=3 * expected["standard_error"])


@pytest.mark.parametrize("years", references.HULL_WHITE_TABLE)
def test_the_hull_white_table(years):
    rows = rate_vol_rows(parse_model(cases.HULL_WHITE), Curve.flat(0.02), years, SimulationSettings(paths=120_000))
    for row, (value, error, gain) in zip(rows, references.HULL_WHITE_TABLE[years], strict=True):
        assert row.value == pytest.approx(value, abs=3 * np.hypot(error, row.standard_error) + 5e-4)
        assert gain is None or row.gain == pytest.approx(gain, rel=0.06, abs=0.002)
        assert gain is None or row.gain == pytest.approx(gain, abs=3 * row.gain_error + 5e-4)


@cases.needs_data
def test_the_june_2022_value():
    assert round(api.price(cases.june_2022())["value"]) == 8_681_977
