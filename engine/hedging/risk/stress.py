"""Profit and loss under instant moves of the index, volatility and the curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.base.progress import each
from engine.hedging.instruments.legs import Order, model_value
from engine.hedging.liability.interface import ContractLiability
from engine.hedging.liability.shock import Shock
from engine.hedging.orders.plan import plan_order
from engine.hedging.replication.target import COVERS
from engine.market.state import Market
from engine.pricing.greeks.moves import guarantee_after
from engine.pricing.recursion.solve import solve
from engine.scenario.case import Case, Setup
from engine.scenario.trials import StressSettings

MOVES = np.linspace(-0.5, 0.5, 21).round(12)
STEPS = {  # of what moves with the index
    "volatility": np.linspace(-0.1, 0.2, 7).round(12),
    "rates": np.linspace(-0.03, 0.03, 7).round(12),
    "slope": np.linspace(-0.015, 0.015, 7).round(12),
}
EARLY_FEES = "The strip leaves the rider fee up to its own expiry unhedged."
_NUDGE = 0.005


Shift = Shock

# The value under each of some shifts, a row each, when the index is multiplied by each of some factors.
Revalued = Callable[[Sequence[Shift], Floats], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stress:
    """The guarantor's gains, with a row for each of `steps` and a column for each of `moves`."""

    moves: Floats  # of the index
    against: str
    steps: Floats
    on_top: bool  # the steps add to a shift of the same kind in every cell
    shifts: tuple[Shift, ...]  # each step, with what is shifted in every cell
    gains: dict[str, Floats]  # unhedged, delta, and strip: the whole order
    has_swaps: bool
    notes: tuple[str, ...]

    def worst(self, strategy: str) -> float:
        return float(self.gains[strategy].min())

    def at_rest(self, strategy: str) -> Floats:
        """The row whose step is zero."""
        return self.gains[strategy][np.abs(self.steps).argmin()]


def in_words(risks: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(risks[:-1]), risks[-1]]))


def _shift(settings: StressSettings, step: float) -> Shift:
    volatility, rate, slope = (step * (settings.against == name) for name in STEPS)
    return Shift(
        short=volatility * (settings.volatility != "forward"),
        forward=volatility * (settings.volatility != "short-term"),
        rate=settings.rate_shift + rate,
        slope=settings.slope_shift + slope,
    )


def stress_with(liability: Revalued, order: Order, market: Market, setup: Setup, settings: StressSettings) -> Stress:
    """`setup` prices the order."""
    steps, legs = STEPS[settings.against], order.legs
    shifts = [_shift(settings, step) for step in steps.tolist()]
    factors = np.append(1 + MOVES, [1 - _NUDGE, 1, 1 + _NUDGE])
    distinct = list(dict.fromkeys([Shift(), *shifts]))
    owed = dict(zip(distinct, liability(distinct, factors), strict=True))
    down, value, up = owed[Shift()][-3:]
    unhedged = value - np.array([owed[shift][:-3] for shift in shifts])
    held = np.array([model_value(legs, market, shift.applied(setup), 1 + MOVES) for shift in shifts])
    notes = ["The delta hedge is futures alone, and options are revalued with the model."]
    if settings.against == "volatility":
        notes.append("A volatility never falls below 1%.")
        if setup.vols is None:
            notes.append("A short-term shift moves the model's volatility today, and a forward one its later level.")
    if any(shift.slope for shift in shifts):
        notes.append("The slope is the 10-year rate less the 2-year, and the 10-year stands still.")
    return Stress(
        moves=MOVES,
        against=settings.against,
        steps=steps,
        on_top=bool({"rates": settings.rate_shift, "slope": settings.slope_shift}.get(settings.against)),
        shifts=tuple(shifts),
        gains={
            "unhedged": unhedged,
            "delta": unhedged + (up - down) / (2 * _NUDGE) * MOVES,
            "strip": unhedged + held - model_value(legs, market, setup, np.ones(1)),
        },
        has_swaps=any(leg.instrument == "swap" for leg in legs),
        notes=tuple(notes),
    )


def stress_of(case: Case, order: Order | None = None) -> Stress:
    """By default with a new order."""

    def under(shift: Shift, factors: Floats) -> Floats:
        setup = shift.applied(case.setup)
        funds = case.fund * np.array([factors.min(), 1]) ** setup.schedule.index_beta
        grid = solve(setup, funds, tolerance=1e-4 if setup.vols else 3e-3).grid
        return guarantee_after(setup, case.fund, factors, COVERS[case.scenario.hedge.target], grid=grid)

    def liability(shifts: Sequence[Shift], factors: Floats) -> Floats:
        return np.array(list(each(shifts, lambda shift: under(shift, factors))))

    hedge = case.scenario.hedge
    order = order or plan_order(ContractLiability(case), hedge)
    return stress_with(liability, order, case.market.following(hedge.root), case.setup, case.scenario.stress)
