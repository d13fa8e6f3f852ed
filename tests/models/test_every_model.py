"""What every model in the list must do. A new model is tested by being added there."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.market.black import black_put
from engine.models import MODELS
from engine.models.put_table import table_puts
from tests.cases import LEVY_KINDS
from tests.strategies import models

STRIKES = np.array([0.6, 0.8, 0.95, 1.0, 1.1, 1.4])


@pytest.mark.parametrize("kind", MODELS)
@given(data=st.data(), years=st.floats(1 / 365, 10))
def test_puts_are_free_of_arbitrage(kind, data, years):
    strikes = np.linspace(0.2, 3, 57)
    put, cdf, density = data.draw(models(kind)).vanilla(strikes, years)
    assert np.all((put >= np.maximum(strikes - 1, 0) - 1e-12) & (put <= strikes))
    slopes = np.diff(put) / np.diff(strikes)
    assert np.all((cdf[:-1] - 1e-6 <= slopes) & (slopes <= cdf[1:] + 1e-6))
    assert np.all(density >= 0)


@pytest.mark.parametrize("kind", MODELS)
def test_simulation_reprices_the_vanillas(kind):
    model, paths = MODELS[kind].example(), 60_000
    step = model.stepper(np.random.default_rng(5), paths)
    first, second = step(0, 0.4), step(0.4, 1.0)
    index, discount = first.growth * second.growth, first.discount * second.discount
    payoffs = np.vstack([np.maximum(STRIKES[:, None] * discount - index, 0), index])
    expected = np.append(model.vanilla(STRIKES, 1.0).put, 1)
    assert np.all(np.abs(payoffs.mean(axis=1) - expected) < 4 * payoffs.std(axis=1) / paths**0.5)


@pytest.mark.parametrize("kind", MODELS)
def test_implied_volatilities_and_the_table_give_the_prices_back(kind):
    model = MODELS[kind].example()
    puts = model.vanilla(STRIKES, 0.5).put
    assert black_put(STRIKES, model.implied_vols(STRIKES, 0.5) * 0.5**0.5) == pytest.approx(puts, abs=1e-10)
    assert table_puts(model, STRIKES, 0.5).put == pytest.approx(puts, abs=1e-7)


@pytest.mark.parametrize("kind", LEVY_KINDS)
def test_a_call_on_the_adjoint_return_is_a_put_on_the_return(kind):
    model, paths = MODELS[kind].example(), 200_000
    adjoint = model.sample_adjoint(np.random.default_rng(2), 0.25, paths)
    calls = np.maximum(STRIKES[1:, None] * adjoint - 1, 0)
    errors = calls.std(axis=1) / paths**0.5
    assert np.all(np.abs(calls.mean(axis=1) - model.vanilla(STRIKES[1:], 0.25).put) < 4 * errors)
