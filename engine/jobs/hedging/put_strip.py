"""The paper's strip: options on the fund itself, which expire at the next withdrawal."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.files.exports.table import Export
from engine.files.exports.weights import weights_export
from engine.hedging.replication.target import value_at_market_vols
from engine.pricing.strip.weights import Strip, StripPortfolio, todays_strip
from engine.pricing.valuation import solution_at
from engine.resolve.case import case_of
from engine.scenario.case import Case
from engine.scenario.scenario import Scenario

__all__ = ["PutStrip", "StripPortfolio", "put_strip_of"]


@dataclass(frozen=True, eq=False, kw_only=True)
class PutStrip:
    case: Case
    strip: Strip
    holding: StripPortfolio
    prices: Floats  # of the holding's options
    value: float
    at_model: float  # the holding's cost
    at_market: float | None  # the strip's, on the market's smile
    forward: float  # the fund's
    funds: Floats  # before the withdrawal, from zero to past all that matters
    owed: Floats
    payoff: Floats

    def export(self) -> Export:
        return weights_export(self.case, [self.strip])


def put_strip_of(scenario: Scenario) -> PutStrip:
    case = case_of(scenario)
    strip = todays_strip(case.setup, case.fund)
    holding = strip.holding(scenario.hedge.buckets)
    prices = holding.prices(case.setup, case.fund)
    forward = case.fund * case.setup.growth_to(strip.expiry)
    # The plot reaches well past the forward, the strikes and the withdrawal.
    usual_strike = strip.mean if strip.mean > 0 else case.setup.schedule.guaranteed / 2
    top = max(2 * forward, 2 * usual_strike, 1.3 * strip.payoff.flow)
    funds = np.union1d(np.linspace(0, top, 400), holding.strikes[holding.strikes < top])
    return PutStrip(
        case=case,
        strip=strip,
        holding=holding,
        prices=prices,
        value=solution_at(case.setup, case.fund).values.item(),
        at_model=float(prices @ holding.weights),
        at_market=value_at_market_vols(case),
        forward=forward,
        funds=funds,
        owed=strip.owed(funds)[:, 0],
        payoff=holding.payoffs(funds).sum(axis=1),
    )
