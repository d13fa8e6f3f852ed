"""QuantLib as an outside check. Options are on a forward of 1 with no rates, as the engine's models are."""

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


def sofr_swap(today, curve, start, maturity, rate, *, broken=False):
    """Receiving `rate` on 1, on the engine's `curve`, with every past fixing at that curve's overnight rate.

    Its periods count from the start, or back from the maturity where the tenor is `broken`.
    """
    now = ql.Date.from_date(today)
    ql.Settings.instance().evaluationDate = now
    years = np.array([0, *curve.years, 99])
    pillars = [now + round(365 * each) for each in years]
    discounts = curve.discount([(pillar - now) / 365 for pillar in pillars])
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(pillars, discounts.tolist(), ql.Actual365Fixed()))
    index = ql.Sofr(handle)
    index.clearFixings()
    calendar, first = index.fixingCalendar(), ql.Date.from_date(start)
    overnight = 360 * (1 / float(curve.discount(1 / 365)) - 1)
    past = [day for day in calendar.businessDayList(first, now) if day < now] if first < now else []
    index.addFixings(past, [overnight] * len(past))
    last = ql.Date.from_date(maturity) if broken else first + ql.Period(maturity.year - start.year, ql.Years)
    rule, direction = ql.ModifiedFollowing, ql.DateGeneration.Backward if broken else ql.DateGeneration.Forward
    schedule = ql.Schedule(first, last, ql.Period("1Y"), calendar, rule, rule, direction, False)
    swap = ql.OvernightIndexedSwap(ql.Swap.Receiver, 1.0, schedule, rate, ql.Actual360(), index)
    swap.setPricingEngine(ql.DiscountingSwapEngine(handle))
    return swap


def standard_sofr_dates(today, years):
    """The start and maturity of a SOFR swap that is dealt on the business day `today`."""
    ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
    swap = ql.MakeOIS(ql.Period(years, ql.Years), ql.Sofr(), 0.0, settlementDays=2, endOfMonth=False)
    return swap.startDate().to_date(), swap.maturityDate().to_date()
