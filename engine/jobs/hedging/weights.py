"""The strips of puts at every date, and the return that drives their weights."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.progress import checkpoint
from engine.files.exports.table import Export
from engine.files.exports.weights import weights_export
from engine.pricing.strip.weights import Strip, StripPortfolio, all_strips
from engine.pricing.studies import return_densities
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

_MOST_CURVES = 120
_VISIBLE = 1e-4  # of the largest point mass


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
    notes: tuple[str, ...]


def weights(scenario: Scenario, period: int) -> Weights:
    case = case_of(scenario)
    strips = all_strips(case.setup, case.fund)
    strips = strips[: max(int(np.sum(case.setup.alive[:-1] > 0)), 1)]  # nobody is alive to be owed the rest
    strip, stride = strips[min(period, len(strips) - 1)], math.ceil(len(strips) / _MOST_CURVES)
    thinned = f"The overview draws one date in {stride}; the slider and the export reach them all."
    return Weights(
        periods=len(strips),
        densities=tuple(map(_density, strips[::stride])),
        chosen=_density(strip),
        expiry=strip.expiry,
        mean_strike=strip.mean,
        masses=_point_masses(strip),
        holding=strip.holding(scenario.hedge.buckets),
        plain=case.setup.schedule.plain,
        notes=(*_notes(case.setup), *[thinned] * (stride > 1)),
    )


def _density(strip: Strip) -> Density:
    checkpoint()
    return Density(strip.period, *strip.curve, strip.payoff.flow)


def _point_masses(strip: Strip) -> tuple[PointMass, ...]:
    payoff = strip.payoff
    masses = [PointMass("put", *atom) for atom in ([(payoff.flow, strip.atom)] if payoff.convex else strip.atoms)]
    if payoff.step_up < math.inf:
        holding = strip.holding(1)
        rows = np.flatnonzero(holding.strikes == payoff.flow + payoff.step_up)
        masses += [PointMass(holding.instruments[row], holding.strikes[row], holding.weights[row]) for row in rows]
    least = max(_VISIBLE * max((abs(mass.weight) for mass in masses), default=0), 1e-9)
    return tuple(mass for mass in masses if abs(mass.weight) > least)


def _notes(setup: Setup) -> list[str]:
    schedule, benefit = setup.schedule, setup.schedule.benefit
    grows = benefit is not None and (benefit.bonus_rate or benefit.step_up_years)
    notes = {
        "Later strips are for today's withdrawal. After a step-up, scale their strikes and cash with it.": (
            schedule.rollup_rate is not None
        ),
        "Later strips are for today's base. After a bonus or a step-up, scale their strikes and cash with it.": grows,
        "Each is for one policy in force. Lapses and fees on the base make some weights short.": not schedule.plain,
        "The options are on the fund, not on the index.": schedule.mixed,
        "Later strips hold the model's second factor at its expected level.": setup.vols is None,
        "A second peak just above the forward is real: the expected variance is least there.": (
            setup.model.kind == "heston"
        ),
    }
    return [note for note, holds in notes.items() if holds]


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
