"""The strips of puts at every date, and the return that drives their weights."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark
from engine.base.progress import checkpoint
from engine.files.exports.table import Export
from engine.files.exports.weights import weights_export
from engine.pricing.strip.weights import Strip, StripPortfolio, all_strips
from engine.pricing.studies import return_densities
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

_MOST_CURVES = 120  # in the overview: more are slow to draw, and cannot be told apart
_VISIBLE = 1e-4  # of the largest point mass: a smaller one would not show in the plot


class Density(NamedTuple):
    period: int
    strikes: Floats
    puts: Floats  # for each unit of strike; negative where they are sold
    withdrawal: float  # negative for a contribution


class PointMass(NamedTuple):
    instrument: str
    strike: float
    weight: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Weights:
    periods: int
    densities: tuple[Density, ...]  # of every date, or of evenly spread ones
    chosen: Density
    expiry: float  # of the chosen date, in years
    mean_strike: float
    masses: tuple[PointMass, ...]
    holding: StripPortfolio
    plain: bool  # the paper's contracts, whose weights are all long
    notes: tuple[Note, ...]


def weights(scenario: Scenario, period: int) -> Weights:
    case = case_of(scenario)
    strips = all_strips(case.setup, case.fund)
    strips = strips[: max(int(np.sum(case.setup.alive[:-1] > 0)), 1)]  # nobody is alive to be owed the rest
    strip = strips[min(period, len(strips) - 1)]
    stride = math.ceil(len(strips) / _MOST_CURVES)
    notes = _notes(case.setup)
    if stride > 1:
        text = f"The overview draws one date in {stride}; the slider and the export reach them all."
        notes.append(remark("dates_thinned", text))
    return Weights(
        periods=len(strips),
        densities=tuple(map(_density, strips[::stride])),
        chosen=_density(strip),
        expiry=strip.expiry,
        mean_strike=strip.mean,
        masses=_point_masses(strip),
        holding=strip.holding(scenario.hedge.buckets),
        plain=case.setup.schedule.plain,
        notes=tuple(notes),
    )


def _density(strip: Strip) -> Density:
    checkpoint()
    return Density(strip.period, *strip.curve, strip.payoff.flow)


def _point_masses(strip: Strip) -> tuple[PointMass, ...]:
    payoff = strip.payoff
    atoms = [(payoff.flow, strip.atom)] if payoff.convex else strip.atoms
    masses = [PointMass("put", strike, weight) for strike, weight in atoms]
    if payoff.step_up < math.inf:
        holding = strip.holding(1)
        rows = np.flatnonzero(holding.strikes == payoff.flow + payoff.step_up)
        masses += [PointMass(holding.instruments[row], holding.strikes[row], holding.weights[row]) for row in rows]
    least = max(_VISIBLE * max((abs(mass.weight) for mass in masses), default=0), 1e-9)
    return tuple(mass for mass in masses if abs(mass.weight) > least)


def _notes(setup: Setup) -> list[Note]:
    """What a reader must know to use this contract's strips."""
    schedule = setup.schedule
    benefit = schedule.benefit
    notes = []
    if schedule.rollup_rate is not None:
        text = "Later strips are for today's withdrawal. After a step-up, scale their strikes and cash with it."
        notes.append(remark("withdrawal_may_grow", text))
    if benefit is not None and (benefit.bonus_rate or benefit.step_up_years):
        text = "Later strips are for today's base. After a bonus or a step-up, scale their strikes and cash with it."
        notes.append(remark("base_may_grow", text))
    if not schedule.plain:
        text = "Each is for one policy in force. Lapses and fees on the base make some weights short."
        notes.append(remark("short_weights", text))
    if schedule.mixed:
        notes.append(remark("options_on_fund", "The options are on the fund, not on the index."))
    if setup.model.has_second_factor:
        text = "Later strips hold the model's second factor at its expected level."
        notes.append(remark("second_factor_held", text))
    if setup.model.has_random_variance:
        text = "A second peak just above the forward is real: the expected variance is least there."
        notes.append(remark("second_peak", text))
    return notes


def all_weights(scenario: Scenario) -> Export:
    case = case_of(scenario)
    return weights_export(case, all_strips(case.setup, case.fund))


class ReturnDensities(NamedTuple):
    logs: Floats  # over the last period
    density: Floats
    adjoint: Floats
    drives_the_weights: bool  # the paper's result: it needs the paper's dates, on the index itself


def returns(scenario: Scenario) -> ReturnDensities:
    setup = case_of(scenario).setup
    return ReturnDensities(*return_densities(setup), setup.schedule.plain and not setup.schedule.mixed)
