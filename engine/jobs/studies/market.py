"""What the market quotes, with the scenario's model beside it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.notes import warning
from engine.calibration.sample import at_the_money, choose_sample, reaches_the_money
from engine.calibration.search import at_the_edge
from engine.calibration.term_structure import falling_variance
from engine.hedging.replication.target import value_at_market_vols
from engine.market.quotes import OptionSeries
from engine.market.state import SHORTEST_YIELD, Market
from engine.models.base import Model
from engine.pricing.valuation import solution_at
from engine.resolve.case import beyond_the_market, case_of, model_warnings, ready_model
from engine.resolve.market import market_of
from engine.scenario.case import Case
from engine.scenario.scenario import Scenario

BusinessTime = Callable[[Floats], Floats]  # from calendar years to the model's business time

_USUAL_EXPIRY = 0.25  # years: that of a quarterly guarantee's strip


@dataclass(frozen=True, eq=False, kw_only=True)
class Smile:
    """One expiry's implied volatilities, the model's and the quoted. Strikes are in index points."""

    forward: float
    strikes: Floats
    vols: Floats  # the model's
    quoted_strikes: Floats
    quoted_vols: Floats  # bids, mids and asks, in three rows


@dataclass(frozen=True, eq=False, kw_only=True)
class TermStructure:
    """The model's volatility by term."""

    years: Floats
    at_the_money: Floats  # implied, from today to each of `years`
    middles: Floats
    forward_vols: Floats  # the annual standard deviation in a short stretch around each of `middles`


@dataclass(frozen=True, kw_only=True)
class ExpiryVols:
    expiry: date
    root: str
    years: float
    quotes: int
    market: float  # at the money; NaN with no quote near it
    model: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Volatilities:
    today: date
    spot: float
    model: Model
    expiries: tuple[ExpiryVols, ...]
    shown: ExpiryVols | None  # the smile's; without a chain the smile is the model's at three months
    smile: Smile
    term_structure: TermStructure
    kept: int
    dropped: dict[str, int]  # quotes, by reason
    misfit: tuple[float, int] | None  # in volatility, and the number of quotes
    strip: tuple[float, float] | None  # today's, at the model's volatilities and at the market's
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def volatilities(scenario: Scenario, position: int = 0) -> Volatilities:
    """The market's implied volatilities beside the model's.

    `position` picks the expiry whose smile is given. A negative one takes the nearest to three months.
    """
    market = market_of(scenario)
    case = _case(scenario)
    model = ready_model(scenario.model, scenario, market)
    quotes = market.quotes
    quoted = _quoted(scenario, market)
    business_time: BusinessTime = model.clock if case is None else case.setup.clocks_at
    if position < 0 and quoted:
        position = int(np.argmin([abs(series.years - _USUAL_EXPIRY) for series in quoted]))
    chosen = quoted[min(position, len(quoted) - 1)] if quoted else None
    warnings = [*(market.doubts(chosen) if chosen else []), *model_warnings(scenario.model, scenario, market)]
    misfit = None
    if quotes is not None:
        try:
            sample = choose_sample(market, scenario.calibration, scenario.hedge.root)
            misfit = sample.rmse(model, business_time(sample.expiries)), len(sample.vols)
            warnings += [*at_the_edge(model), *falling_variance([each.series for each in sample.slices])]
        except InputError as error:
            warnings.append(warning("no_sample", str(error)))
    strip = None
    if case is not None and (at_market := value_at_market_vols(case)) is not None:
        strip = solution_at(case.setup, case.fund).values[0], at_market
    years = np.array([series.years for series in quoted])
    expiries = tuple(map(_expiry_vols, quoted, _at_the_money(model, business_time, years).tolist()))
    pillars = [pillar for pillar, _ in getattr(model, "vol_curve", None) or ()]
    # Little changes after then, and a lifetime rider's many years would crowd out the quotes.
    settled = max([1.5 * scenario.calibration.long_term_years, *(1.5 * years).tolist(), *pillars])
    return Volatilities(
        today=market.today,
        spot=market.spot,
        model=scenario.model,
        expiries=expiries,
        shown=expiries[quoted.index(chosen)] if chosen else None,
        smile=_smile(market, model, business_time, chosen),
        term_structure=_term_structure(model, business_time, years, min(_horizon(scenario, market, case), settled)),
        kept=quotes.kept if quotes else 0,
        dropped=dict(quotes.dropped) if quotes else {},
        misfit=misfit,
        strip=strip,
        notes=tuple(beyond_the_market(case) if case else ()),
        warnings=(*warnings, *market.notes),
    )


def _case(scenario: Scenario) -> Case | None:
    with suppress(InputError):  # the market can be shown without a contract
        return case_of(scenario)
    return None


def _quoted(scenario: Scenario, market: Market) -> list[OptionSeries]:
    return list(market.quotes.by_expiry(scenario.hedge.root).values()) if market.quotes else []


def _horizon(scenario: Scenario, market: Market, case: Case | None) -> float:
    """The years that a chart spans: a little more than the contract, or else the curve, and the quotes."""
    term = (market.last_pillar or 30.0) if case is None else float(case.setup.times[-1])
    return 1.03 * max([term, *(series.years for series in _quoted(scenario, market))])


def _expiry_vols(series: OptionSeries, model: float) -> ExpiryVols:
    market = at_the_money(series) if len(series.smile) and reaches_the_money(series) else math.nan
    return ExpiryVols(
        expiry=series.expiry,
        root=series.root,
        years=series.years,
        quotes=len(series.strikes),
        market=market,
        model=model,
    )


def _at_the_money(model: Model, business_time: BusinessTime, years: Floats) -> Floats:
    times = zip(years.tolist(), business_time(years).tolist(), strict=True)
    return np.array([model.smile(np.ones(1), *pair).item() for pair in times])


def _smile(market: Market, model: Model, business_time: BusinessTime, series: OptionSeries | None) -> Smile:
    years = series.years if series else _USUAL_EXPIRY
    forward = series.forward if series else market.forward(years)
    elapsed = business_time(np.array([years])).item()
    # In standard deviations, and further down than up, as the strip is of puts.
    low, high = forward * np.exp(model.deviation(elapsed) * np.array([-4.5, 2.5]))
    quoted: Floats = np.empty(0)
    vols: Floats = np.empty((3, 0))
    if series is not None and len(rows := series.smile):
        near = rows[(series.strikes[rows] > low) & (series.strikes[rows] < high)]
        if len(near) > 2:  # enough to show a smile
            rows = near
        quoted = series.strikes[rows]
        vols = series.vols[:, rows]
        low, high = 0.99 * quoted[0], 1.01 * quoted[-1]
    strikes = np.linspace(low, high, 100)
    fitted = model.smile(strikes / forward, years, elapsed)
    return Smile(forward=forward, strikes=strikes, vols=fitted, quoted_strikes=quoted, quoted_vols=vols)


def _term_structure(model: Model, business_time: BusinessTime, quoted: Floats, horizon: float) -> TermStructure:
    years = np.union1d(quoted, horizon * np.linspace(0, 1, 41)[1:] ** 2)
    # Between close expiries the forward volatility is mostly noise, so its stretches are longer.
    edges = np.linspace(0, horizon, max(round(min(horizon, 40)), 6) + 1)
    variances = [0.0, *(model.deviation(time) ** 2 for time in business_time(edges[1:]).tolist())]
    return TermStructure(
        years=years,
        at_the_money=_at_the_money(model, business_time, years),
        middles=(edges[1:] + edges[:-1]) / 2,
        forward_vols=np.sqrt(np.maximum(np.diff(variances), 0) / np.diff(edges)),
    )


@dataclass(frozen=True, kw_only=True)
class ExpiryForward:
    expiry: date
    root: str
    years: float
    forward: float
    dividend_yield: float | None  # None where the expiry is too near for one to mean anything


@dataclass(frozen=True, eq=False, kw_only=True)
class Carry:
    """The curve and the index's forwards. Rates are continuously compounded."""

    today: date
    spot: float
    years: Floats
    zero_rates: Floats
    forward_rates: Floats  # each from two thirds to four thirds of its time
    last_pillar: float | None
    forward_years: Floats
    forwards: Floats  # of the index
    expiries: tuple[ExpiryForward, ...]
    warnings: tuple[str, ...]


def carry(scenario: Scenario) -> Carry:
    market = market_of(scenario)
    quoted = _quoted(scenario, market)
    years = _horizon(scenario, market, _case(scenario)) * np.linspace(0, 1, 241)[1:]
    ahead = np.linspace(0, quoted[-1].years if quoted else 2, 41)
    # Par yields joined by straight lines give forward rates with a tooth between each two tenors.
    earlier, later = (market.curve.discount(share * years) for share in (2 / 3, 4 / 3))
    expiries = (
        ExpiryForward(
            expiry=series.expiry,
            root=series.root,
            years=series.years,
            forward=series.forward,
            dividend_yield=market.implied_yield(series) if series.years >= SHORTEST_YIELD else None,
        )
        for series in quoted
    )
    first_doubts = next(filter(None, map(market.doubts, quoted)), ())  # of the nearest expiry that has any
    return Carry(
        today=market.today,
        spot=market.spot,
        years=years,
        zero_rates=market.curve.zero_rate(years),
        forward_rates=np.log(earlier / later) / (2 / 3 * years),
        last_pillar=market.last_pillar,
        forward_years=ahead,
        forwards=np.array([market.forward(time) for time in ahead.tolist()]),
        expiries=tuple(expiries),
        warnings=(*first_doubts, *market.notes),
    )
