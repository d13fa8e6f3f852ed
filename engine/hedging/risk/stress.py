"""Profit and loss under instant moves of the index, volatility and the curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark
from engine.base.progress import each
from engine.hedging.instruments.legs import Order, model_value
from engine.hedging.liability.interface import ContractLiability
from engine.hedging.liability.shock import Shock
from engine.hedging.liability.term_shape import SHORTEST_TERM, TermShape
from engine.hedging.orders.plan import plan_order
from engine.hedging.replication.target import COVERS
from engine.market.state import Market
from engine.pricing.greeks.moves import guarantee_after
from engine.pricing.recursion.rough import FOR_STRESS, rough_grid
from engine.scenario.case import Case, Setup
from engine.scenario.scenario import Scenario
from engine.scenario.trials import StressSettings

MOVES = np.linspace(-0.5, 0.5, 21).round(12)
STEPS = {  # of what moves with the index
    "volatility": np.linspace(-0.1, 0.2, 7).round(12),
    "rates": np.linspace(-0.03, 0.03, 7).round(12),
    "slope": np.linspace(-0.015, 0.015, 7).round(12),
}
# Of one-year volatility. At the usual power the last is 34 points on the VIX, as in a crash.
TERM_STEPS = np.linspace(-0.025, 0.125, 7).round(12)
EARLY_FEES = remark("early_fees", "The strip leaves the rider fee up to its own expiry unhedged.")
_DELTA_BUMP = 0.005


# The value under each of some shifts, a row each, when the index is multiplied by each of some factors.
Revalued = Callable[[Sequence[Shock], Floats], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stress:
    """The guarantor's gains, with a row for each of `steps` and a column for each of `moves`."""

    moves: Floats  # of the index
    against: str
    steps: Floats
    on_top: bool  # the steps add to a shift of the same kind in every cell
    shifts: tuple[Shock, ...]  # each step, with what is shifted in every cell
    gains: dict[str, Floats]  # unhedged, delta, and strip: the whole order
    has_swaps: bool
    notes: tuple[Note, ...]

    @property
    def by_term(self) -> bool:
        """Whether the steps are those of one-year volatility, with each term moving by its own share."""
        return any(shift.term for shift in self.shifts)

    def worst(self, strategy: str) -> float:
        return float(self.gains[strategy].min())

    def at_rest(self, strategy: str) -> Floats:
        """A strategy's gains in the row whose step is zero."""
        return self.gains[strategy][np.abs(self.steps).argmin()]


def in_words(risks: list[str]) -> str:
    """The risks as "a, b and c"."""
    if len(risks) == 1:
        return risks[0]
    return f"{', '.join(risks[:-1])} and {risks[-1]}"


def _shock_of(settings: StressSettings, shape: TermShape, step: float) -> Shock:
    """The shock of one row: its step, on top of what is shifted in every cell."""
    steps = dict.fromkeys(STEPS, 0.0) | {settings.against: step}
    vol = steps["volatility"]
    term = vol if settings.volatility == "by-term" else 0.0
    return Shock(
        short=vol if settings.volatility in ("both", "short-term") else 0.0,
        forward=vol if settings.volatility in ("both", "forward") else 0.0,
        term=term,
        shape=shape if term else None,
        rate=settings.rate_shift + steps["rates"],
        slope=settings.slope_shift + steps["slope"],
    )


def _on_shape(shape: TermShape) -> Note:
    month, ten_years = shape.at([SHORTEST_TERM, 10])
    text = (
        f"A row is the move of one-year volatility. Term T moves by that times T^−{shape.power:g} (hedge.term_power): "
        f"{month:.2f} times at a month or less"
    )
    if shape.fade is None:
        return remark("term_shape", f"{text}, and {ten_years:.2f} at ten years.")
    last, end = shape.fade
    return remark("term_shape", f"{text}. Forward volatility's move fades out from {last:.1f} years to {end:.1f}.")


def _assumptions(shifts: Sequence[Shock], setup: Setup, settings: StressSettings) -> tuple[Note, ...]:
    notes = [remark("stress_method", "The delta hedge is futures alone, and options are revalued with the model.")]
    if settings.against == "volatility":
        notes.append(remark("volatility_floor", "A volatility never falls below 1%."))
        if shape := shifts[-1].shape:
            notes.append(_on_shape(shape))
        elif setup.model.has_second_factor:
            text = "A short-term shift moves the model's volatility today, and a forward one its later level."
            notes.append(remark("volatility_shifts", text))
    if any(shift.slope for shift in shifts):
        text = "The slope is the 10-year rate less the 2-year, and the 10-year stands still."
        notes.append(remark("slope_shift", text))
    return tuple(notes)


def stress_with(liability: Revalued, order: Order, market: Market, setup: Setup, scenario: Scenario) -> Stress:
    """The stress grid of any liability, by full revaluation. `setup` prices the order."""
    legs = order.legs
    settings = scenario.stress
    by_term = settings.against == "volatility" and settings.volatility == "by-term"
    steps = TERM_STEPS if by_term else STEPS[settings.against]
    shape = TermShape.of(scenario, market)
    shifts = [_shock_of(settings, shape, step) for step in steps.tolist()]
    factors = np.append(1 + MOVES, [1 - _DELTA_BUMP, 1, 1 + _DELTA_BUMP])  # the grid's columns, then three for delta
    distinct = list(dict.fromkeys([Shock(), *shifts]))
    owed = dict(zip(distinct, liability(distinct, factors), strict=True))
    down, value, up = owed[Shock()][len(MOVES) :]
    unhedged = value - np.array([owed[shift][: len(MOVES)] for shift in shifts])
    held = np.array([model_value(legs, market, shift.applied(setup), 1 + MOVES) for shift in shifts])
    return Stress(
        moves=MOVES,
        against=settings.against,
        steps=steps,
        on_top=bool({"rates": settings.rate_shift, "slope": settings.slope_shift}.get(settings.against)),
        shifts=tuple(shifts),
        gains={
            "unhedged": unhedged,
            "delta": unhedged + (up - down) / (2 * _DELTA_BUMP) * MOVES,
            "strip": unhedged + held - model_value(legs, market, setup, np.ones(1)),
        },
        has_swaps=any(leg.instrument == "swap" for leg in legs),
        notes=_assumptions(shifts, setup, settings),
    )


def stress_of(case: Case, order: Order | None = None) -> Stress:
    """The stress grid of one contract, by default with a new order."""

    def under(shift: Shock, factors: Floats) -> Floats:
        setup = shift.applied(case.setup)
        funds = case.fund * np.array([factors.min(), 1]) ** setup.schedule.index_beta
        grid = rough_grid(setup, funds, FOR_STRESS)
        return guarantee_after(setup, case.fund, factors, COVERS[case.scenario.hedge.target], grid=grid)

    def liability(shifts: Sequence[Shock], factors: Floats) -> Floats:
        return np.array(list(each(shifts, lambda shift: under(shift, factors))))

    hedge = case.scenario.hedge
    order = order or plan_order(ContractLiability(case), hedge)
    return stress_with(liability, order, case.market.following(hedge.root), case.setup, case.scenario)
