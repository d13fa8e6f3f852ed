"""The recursion checked by simulation. Each slow job yields ever more complete results."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import NotApplicable
from engine.base.progress import stage
from engine.pricing.recursion.backward import CLAIMS, has_recursion
from engine.pricing.recursion.solve import solve, solved
from engine.pricing.simulation.monte_carlo import Sampler, converging, direct, dual, has_dual, simulate, simulated_dates
from engine.pricing.studies import continuous_limit, fund_axis, maturities, paid_in_steps
from engine.pricing.valuation import solution_at, value_curve
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

_A_YEAR = (1, 2, 4, 12, 26)
_FEW_ALIVE = 0.005  # sample paths end once fewer are


def _samplers(setup: Setup) -> dict[str, Sampler]:
    return {"direct": direct, "dual": dual} if has_dual(setup) else {"direct": direct}


def _limits(setup: Setup) -> tuple[str, ...]:
    notes = {
        "Only the direct route runs: the adjoint needs independent returns, a fund that follows the index, and a "
        "fixed term without a ratchet or lapses.": not has_dual(setup),
        "The simulated holder makes the recursion's choices.": setup.schedule.worst_case,
        f"{setup.model.label} has Monte Carlo only.": not has_recursion(setup.model),
    }
    return tuple(note for note, holds in notes.items() if holds)


class Point(NamedTuple):
    paths: int
    value: float
    error: float  # one standard error


@dataclass(frozen=True, kw_only=True)
class Convergence:
    recursion: float | None
    runs: dict[str, tuple[Point, ...]]  # by route: "direct" and "dual"
    finished: bool
    notes: tuple[str, ...]


def convergence(scenario: Scenario) -> Iterator[Convergence]:
    case = case_of(scenario)
    setup, settings, samplers = case.setup, scenario.simulation, _samplers(case.setup)
    exact = solution_at(setup, case.fund).values.item() if has_recursion(setup.model) else None
    runs: dict[str, tuple[Point, ...]] = dict.fromkeys(samplers, ())
    streams = [converging(sampler, setup, np.array([case.fund]), settings) for sampler in samplers.values()]
    for estimates in zip(*streams, strict=True):
        for (route, run), estimate in zip(runs.items(), estimates, strict=True):
            crowded = len(run) > 1 and run[-1].paths < 1.02 * run[-2].paths  # too close to tell apart on a log scale
            point = Point(estimate.paths, estimate.values.item(), estimate.standard_errors.item())
            runs[route] = (*(run[:-1] if crowded else run), point)
        yield Convergence(
            recursion=exact, runs=dict(runs), finished=estimates[0].paths == settings.paths, notes=_limits(setup)
        )


class MethodCurve(NamedTuple):
    years: float
    method: str  # "recursion", "direct" or "dual"
    ratios: Floats
    values: Floats
    errors: Floats
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ByMoneyness:
    ratio_title: str
    terms: tuple[float, ...]  # in years
    curves: tuple[MethodCurve, ...]
    notes: tuple[str, ...]


def by_moneyness(scenario: Scenario) -> Iterator[ByMoneyness]:
    """A fixed term is also cut to a third and two thirds of its length."""
    case = case_of(scenario)
    setups, curves = [case.setup] if case.setup.schedule.benefit else maturities(case.setup), list[MethodCurve]()
    terms = tuple(float(setup.times[-1]) for setup in setups)
    for number, (setup, years) in enumerate(zip(setups, terms, strict=True)):
        axis = fund_axis(setup, case.fund * setup.schedule.guaranteed / case.setup.schedule.guaranteed, 61)
        samplers = _samplers(setup)
        for step, method in enumerate(["recursion"] * has_recursion(setup.model) + list(samplers)):
            with stage((number + step / 3) / len(setups), (number + (step + 1) / 3) / len(setups)):
                if method == "recursion":
                    values, errors = value_curve(setup, axis.funds, scenario.simulation)
                    curves.append(
                        MethodCurve(years, method, axis.ratios, values, errors, _pass_seconds(setup, axis.funds))
                    )
                else:
                    # The two simulations take alternate funds, so that their dots do not hide each other.
                    chosen, started = slice(5 * (method == "dual"), None, 10), time.perf_counter()
                    found = simulate(samplers[method], setup, axis.funds[chosen], scenario.simulation)
                    seconds = time.perf_counter() - started
                    curves.append(
                        MethodCurve(years, method, axis.ratios[chosen], found.values, found.standard_errors, seconds)
                    )
            yield ByMoneyness(ratio_title=axis.title, terms=terms, curves=tuple(curves), notes=_limits(case.setup))


def _pass_seconds(setup: Setup, funds: Floats) -> float:
    """The recursion on the curve's grid, past its cache: a stored result would seem to take no time."""
    grid = solve(setup, funds, tolerance=1e-5 if setup.vols else 1e-3).grid
    started = time.perf_counter()
    *_, profile = solved.__wrapped__(setup, grid, CLAIMS)
    profile(funds)
    return time.perf_counter() - started


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplePaths:
    """A row for each path and a column for each time, for a holder who stays alive and lapses only by choice."""

    times: Floats  # today, then the dates
    funds: Floats  # after each date; NaN once the holder has surrendered
    claims: Floats
    guaranteed: float
    notes: tuple[str, ...]


def sample_paths(scenario: Scenario, count: int) -> SamplePaths:
    case = case_of(scenario)
    setup, rng = case.setup, np.random.default_rng(scenario.simulation.seed)
    shown = max(int(np.sum(setup.alive >= _FEW_ALIVE)), 2) if setup.schedule.benefit else len(setup.times)
    funds, claims = np.full((count, shown), case.fund), np.zeros((count, shown))
    for column, date in zip(range(1, shown), simulated_dates(setup, np.array([case.fund]), rng, count), strict=False):
        funds[:, column] = np.where(np.asarray(date.entering) > 0, date.fund, np.nan)[0]
        claims[:, column] = np.where(np.asarray(date.entering) > 0, date.claim, 0)[0]
    notes = {
        "The holder is taken to stay alive.": setup.alive[-1] < 1,
        "Lapses are left out.": setup.schedule.lapses.rates,
        "A path ends where the holder surrenders.": setup.schedule.worst_case,
    }
    return SamplePaths(
        times=setup.times[:shown],
        funds=funds,
        claims=claims,
        guaranteed=setup.schedule.guaranteed,
        notes=tuple(note for note, holds in notes.items() if holds),
    )


@dataclass(frozen=True, kw_only=True)
class ContinuousLimit:
    counts: tuple[int, ...]  # of dates a year
    values: tuple[tuple[float, float], ...] = ()  # with their errors, for the first so many counts
    limit: tuple[float, float] | None = None  # with its standard error
    by_adjoint: bool
    notes: tuple[str, ...]


def towards_continuous(scenario: Scenario) -> Iterator[ContinuousLimit]:
    case = case_of(scenario)
    setup, ratchet = case.setup, case.setup.schedule.rollup_rate is not None
    if setup.schedule.benefit is not None:
        raise NotApplicable(
            "A lifetime rider's bonuses and step-ups keep to its anniversaries, so it has no continuous limit to draw. "
            "Change its frequency to see what that is worth, or choose a fixed term."
        )
    slow = "Each date is another chance to step up, so a ratchet nears its limit too slowly for that to be drawn."
    counts = tuple(count for count in _A_YEAR if count * setup.times[-1] >= 0.75) or _A_YEAR[-1:]
    found = ContinuousLimit(counts=counts, by_adjoint=has_dual(setup), notes=(slow,) if ratchet else _limits(setup))
    for step, count in enumerate(counts):
        with stage(step / len(counts) / 2, (step + 1) / len(counts) / 2):
            values, errors = value_curve(paid_in_steps(setup, count), np.array([case.fund]), scenario.simulation)
        found = replace(found, values=(*found.values, (values.item(), errors.item())))
        yield found
    if not ratchet:
        with stage(0.5, 1):
            estimate = continuous_limit(setup, case.fund, scenario.simulation)
        yield replace(found, limit=(estimate.values.item(), estimate.standard_errors.item()))
