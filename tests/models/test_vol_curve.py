import math

import numpy as np
import pytest

from engine.base.errors import InputError
from engine.jobs.valuation.value import simulated_value, value
from engine.models import MODELS, parse_model
from tests import cases

CURVE = [[0.5, 0.3], [2, 0.25], [10, 0.21]]


def worth(*arguments, **contract):
    return value(cases.scenario(*arguments, **contract)).valuation.value


def test_independently_computed_values():
    plain = worth(cases.black_scholes() | {"vol_curve": CURVE}, 0.03, fund=100.0, withdrawal=1.25, periods=80)
    merton = cases.MERTON | {"vol_curve": [[1, 0.15], [3, 0.19]]}
    assert plain == pytest.approx(8.341676, abs=1e-5)
    assert worth(merton, fund=100.0, withdrawal=10.0, periods=10, frequency="annual") == pytest.approx(
        9.174195, abs=1e-5
    )


@pytest.mark.parametrize("kind", cases.LEVY_KINDS)
def test_a_model_keeps_its_shape_and_takes_the_curves_variance(kind):
    plain = MODELS[kind].example()
    curved = plain.changed(vol_curve=CURVE)
    variance = 0.25**2 * 2 + (0.21**2 * 10 - 0.25**2 * 2) / 8 * 10  # at 12 years, past the last pillar
    put = plain.vanilla(np.array([0.9 * math.exp(-0.02 * 12)]), variance / plain.volatility**2).put.item()
    assert worth(curved, fund=1.0, withdrawals=[0] * 11 + [0.9], frequency="annual") == pytest.approx(put, rel=1e-5)
    assert worth(plain.changed(vol_curve=[[1, plain.volatility]])) == pytest.approx(worth(plain), rel=1e-6)


@pytest.mark.parametrize("kind", cases.LEVY_KINDS)
def test_a_rider_on_a_curve_agrees_with_simulation(kind):
    model = MODELS[kind].example().changed(vol_curve=CURVE)
    rider = cases.lifetime(model, age=95, withdrawal_rate=0.2, first_period=3 / 365, step_up_years=1, **cases.LAPSES)
    estimate = simulated_value(rider.with_values({"simulation.paths": 20_000}))
    assert value(rider).valuation.value == pytest.approx(
        estimate.values.item(), abs=4 * estimate.standard_errors.item()
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vol_curve": [[1, 0.3], [2, 0.2]]}, "variance falls from 1 to 2 years.*at least 21.21%"),
        ({"vol_curve": [[2, 0.2], [1, 0.3]]}, "years must rise"),
        ({"vol_curve": []}, "at least one pair"),
        ({"vol_curve": [[1, 20]]}, "vol_curve"),
        ({"vol_curve": CURVE, "forward_vols": [0.2]}, "one of the two"),
    ],
)
def test_a_bad_curve_names_its_fault(changes, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(cases.black_scholes() | changes)
