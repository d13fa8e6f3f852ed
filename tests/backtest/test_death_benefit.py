"""Partial utilisation and a death benefit on a backtest's paths."""

import numpy as np
import pytest

from engine import api
from engine.base.errors import NotApplicable
from engine.jobs.hedging.backtest import backtested
from resources import SAMPLES
from tests import cases
from tests.backtest.trials import LIFETIME, is_noise, simulated

# Half die within the two years, and the withdrawals are small, so nearly all that is at stake is the death benefit.
MORTAL_TERM = {"fund": 20.0, "death_benefit": 21.0, "survival": np.linspace(0.93, 0.5, 8).tolist()}
RIDER = LIFETIME | {"utilisation": 0.8, "base_fee": 0.01, "step_up_years": 1}
STEPPING = {"death_benefit": 105.0, "death_step_up": True}


@pytest.mark.parametrize(
    ("contract", "target"),
    [(RIDER, "claims"), (MORTAL_TERM | {"death_step_up": True}, "claims"), (RIDER | STEPPING, "net")],
)
def test_in_its_own_model_the_hedges_gain_nothing_and_leave_little(contract, target):
    scenario = simulated({"paths": 100, "years": 3.0}, hedge={"target": target}, **contract)
    result, price = backtested(scenario), api.price(scenario)
    assert result.premium == pytest.approx(price["net_liability" if target == "net" else "value"], rel=1e-4)
    assert all(map(is_noise, result.strategies.values()))
    assert result.risk_left(result.strategies["strip"]) < 0.03
    assert result.risk_left(result.strategies["delta"]) < 0.12


def test_a_replay_on_real_curves_hedges_the_death_claims():
    history = {"history": str(SAMPLES / "synthetic-index.csv"), "curve_history": str(SAMPLES / "synthetic-curves.csv")}
    replay = history | {"fixed_vol": 0.2, "skew": 0.0, "years": 0.5, "start_months": 12}
    result = backtested(simulated(replay, **MORTAL_TERM))
    assert result.premium > 0.9 * api.price(simulated(**MORTAL_TERM))["death_value"]
    assert result.risk_left(result.strategies["strip_swaps"]) < 0.1


def test_a_hedger_with_a_second_factor_says_why_it_cannot():
    with pytest.raises(NotApplicable, match="death benefit"):
        backtested(simulated(model=cases.HESTON, **MORTAL_TERM))
