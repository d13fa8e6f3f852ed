"""What the market quotes, with the scenario's model beside it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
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

Clock = Callable[[Floats], Floats]  # from years to the model's own time


@dataclass(frozen=True, eq=False, kw_only=True)
class Smile:
    """Strikes are in index points."""

    forward: float
    strikes: Floats
    vols: Floats  # the model's
    quoted_strikes: Floats
    quoted_vols: Floats  # bids, mids and asks, in three rows


@dataclass(frozen=True, eq=False, kw_only=True)
class TermStructure:
    """The model's."""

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
    """`position` picks the expiry whose smile is given. A negative one takes the nearest to three months."""
    market, case = market_of(scenario), _case(scenario)
    model, quotes, quoted = ready_model(scenario.model, scenario, market), market.quotes, _quoted(scenario, market)
    clock: Clock = model.clock if case is None else case.setup.clocks_at
    if position < 0 and quoted:
        position = int(np.argmin([abs(series.years - 0.25) for series in quoted]))
    chosen = quoted[min(position, len(quoted) - 1)] if quoted else None
    warnings = [*(market.doubts(chosen) if chosen else []), *model_warnings(scenario.model, scenario, market)]
    misfit = None
    if quotes is not None:
        try:
            sample = choose_sample(market, scenario.calibration, scenario.hedge.root)
            misfit = sample.rmse(model, clock(sample.expiries)), len(sample.vols)
            warnings += [*at_the_edge(model), *falling_variance([each.series for each in sample.slices])]
        except InputError as error:
            warnings.append(str(error))
    at_market = None if case is None else value_at_market_vols(case)
    years = np.array([series.years for series in quoted])
    expiries = tuple(map(_expiry_vols, quoted, _at_the_money(model, clock, years).tolist()))
    pillars = [pillar for pillar, _ in getattr(model, "vol_curve", None) or ()]
    # Little changes after then, and a lifetime rider's many years would crowd out the quotes.
    settled = max([1.5 * scenario.calibration.long_term_years, *(1.5 * years).tolist(), *pillars])
    return Volatilities(
        today=market.today,
        spot=market.spot,
        model=scenario.model,
        expiries=expiries,
        shown=expiries[quoted.index(chosen)] if chosen else None,
        smile=_smile(market, model, clock, chosen),
        term_structure=_term_structure(model, clock, years, min(_horizon(scenario, market, case), settled)),
        kept=quotes.kept if quotes else 0,
        dropped=dict(quotes.dropped) if quotes else {},
        misfit=misfit,
        strip=None if case is None or at_market is None else (solution_at(case.setup, case.fund).values[0], at_market),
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
    """Years that cover the contract and the quotes."""
    term = market.last_pillar or 30.0 if case is None else float(case.setup.times[-1])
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


def _at_the_money(model: Model, clock: Clock, years: Floats) -> Floats:
    times = zip(years.tolist(), clock(years).tolist(), strict=True)
    return np.array([model.smile(np.ones(1), *pair).item() for pair in times])


def _smile(market: Market, model: Model, clock: Clock, series: OptionSeries | None) -> Smile:
    years, forward = (series.years, series.forward) if series else (0.25, market.forward(0.25))
    own_time = clock(np.array([years])).item()
    low, high = forward * np.exp(model.deviation(own_time) * np.array([-4.5, 2.5]))
    quoted: Floats = np.empty(0)
    vols: Floats = np.empty((3, 0))
    if series is not None and len(rows := series.smile):
        near = rows[(series.strikes[rows] > low) & (series.strikes[rows] < high)]
        rows = near if len(near) > 2 else rows
        quoted, vols = series.strikes[rows], series.vols[:, rows]
        low, high = 0.99 * quoted[0], 1.01 * quoted[-1]
    strikes = np.linspace(low, high, 100)
    fitted = model.smile(strikes / forward, years, own_time)
    return Smile(forward=forward, strikes=strikes, vols=fitted, quoted_strikes=quoted, quoted_vols=vols)


def _term_structure(model: Model, clock: Clock, quoted: Floats, horizon: float) -> TermStructure:
    years = np.union1d(quoted, horizon * np.linspace(0, 1, 41)[1:] ** 2)
    # Between close expiries the forward volatility is mostly noise, so its stretches are longer.
    edges = np.linspace(0, horizon, max(round(min(horizon, 40)), 6) + 1)
    variances = [0.0, *(model.deviation(time) ** 2 for time in clock(edges[1:]).tolist())]
    return TermStructure(
        years=years,
        at_the_money=_at_the_money(model, clock, years),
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
    """Rates are continuous."""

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
    quoted, years = _quoted(scenario, market), _horizon(scenario, market, _case(scenario)) * np.linspace(0, 1, 241)[1:]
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
        warnings=(*next(filter(None, map(market.doubts, quoted)), ()), *market.notes),
    )
