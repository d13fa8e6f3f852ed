"""The swap arithmetic, against the closed forms of a flat curve and against the bootstrap."""

import numpy as np
import pytest

from engine.market.bootstrap import curve_from
from engine.market.swaps import annuity, fixed_payments, par_rate, receiver_value


@pytest.mark.parametrize("per_year", [1, 2, 12])
def test_the_par_rate_of_a_flat_curve_is_its_rate_compounded_as_the_swap_pays(per_year):
    times, accruals = fixed_payments(7, per_year)
    assert par_rate(accruals, np.exp(-0.04 * times)) == pytest.approx(per_year * np.expm1(0.04 / per_year))


def test_a_short_first_period_pays_in_proportion():
    times, accruals = fixed_payments(2.25)
    assert times == pytest.approx([0.25, 1.25, 2.25])
    assert accruals == pytest.approx([0.25, 1, 1])


def test_swaps_of_unlike_maturities_are_valued_on_many_curves_at_once():
    times = np.arange(1.0, 11)
    accruals = (times <= np.array([[2], [5], [10]])).astype(float)
    flat_rates = np.array([[-0.01], [0.05]])
    discounts = np.exp(-flat_rates * times)[:, None, :]
    rates = par_rate(accruals, discounts)
    assert rates == pytest.approx(np.expm1(flat_rates).repeat(3, axis=1))
    assert receiver_value(rates + 0.01, accruals, discounts) == pytest.approx(0.01 * annuity(accruals, discounts))


def test_a_bootstrapped_curve_reprices_its_swaps():
    maturities = np.array([0.75, 2.3, 5.0, 30.0])
    quoted = np.array([0.02, 0.031, 0.036, 0.033])
    curve = curve_from("swap", maturities, quoted, ["semiannual"] * 4)
    for years, rate in zip(maturities, quoted, strict=True):
        times, accruals = fixed_payments(years, 2)
        assert receiver_value(rate, accruals, curve.discount(times)) == pytest.approx(0, abs=1e-12)
