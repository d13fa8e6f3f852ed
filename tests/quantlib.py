"""QuantLib as an outside check. Everything is on a forward of 1 with no rates, as the engine's models are."""

import numpy as np
import QuantLib as ql

_TODAY = ql.Date(2, 1, 2026)


def _heston(model):
    ql.Settings.instance().evaluationDate = _TODAY
    flat = ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    return ql.HestonModel(
        ql.HestonProcess(flat, flat, spot, model.v0, model.kappa, model.theta, model.xi, model.rho)
    ), flat


def heston_puts(model, strikes, days):
    engine = ql.AnalyticHestonEngine(_heston(model)[0], 1e-12, 1_000_000)
    prices = []
    for strike in strikes:
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, float(strike)), ql.EuropeanExercise(_TODAY + days)
        )
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def fit_heston(start, sample):
    """The root mean square error in volatility of QuantLib's fit to the same quotes from the same start."""
    model, flat = _heston(start)
    engine, helpers = ql.AnalyticHestonEngine(model), []
    for strike, years, vol in zip(sample.strikes, sample.years, sample.vols, strict=True):
        term, quote = ql.Period(round(365 * years), ql.Days), ql.QuoteHandle(ql.SimpleQuote(float(vol)))
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(term, ql.NullCalendar(), 1.0, float(strike), quote, flat, flat, error))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8))
    return float(np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers])))
