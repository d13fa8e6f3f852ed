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
from engine.pricing.recursion.rough import FOR_VALUE_PLOTS, rough_grid
from engine.pricing.recursion.solve import solved
from engine.pricing.simulation.monte_carlo import Sampler, converging, direct, dual, has_dual, simulate, simulated_dates
from engine.pricing.studies import FundAxis, continuous_limit, fund_axis, maturities, paid_in_steps
from engine.pricing.valuation import solution_at, value_curve
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from engine.scenario.scenario import Scenario

_DATES_A_YEAR = (1, 2, 4, 12, 26)  # on the way to the continuous limit
_FEW_ALIVE = 0.005  # sample paths end once fewer are, or a lifetime rider's last empty decades would fill the chart
_CURVE_FUNDS = 61  # on the recursion's curve
_SIMULATED_STRIDE = 10  # a simulation takes every tenth of those funds, as its time grows with their number


def _samplers(setup: Setup) -> dict[str, Sampler]:
    return {"direct": direct, "dual": dual} if has_dual(setup) else {"direct": direct}


def _limits(setup: Setup) -> tuple[str, ...]:
    """Notes on what the simulation cannot check for this contract and model."""
    notes = []
    if not has_dual(setup):
        notes.append(
            "Only the direct route runs: the adjoint needs a Lévy model, a fund that follows the index, and a "
            "fixed term without a ratchet, lapses or a death benefit."
        )
    if setup.schedule.worst_case:
        notes.append("The simulated policyholder takes the recursion's optimal actions.")
    if not has_recursion(setup):
        subject = " for a death benefit" if has_recursion(setup.model) else ""
        notes.append(f"{setup.model.label} has Monte Carlo only{subject}.")
    return tuple(notes)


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
    """Each route's estimate as the paths accumulate, beside the recursion's value."""
    case = case_of(scenario)
    setup = case.setup
    settings = scenario.simulation
    samplers = _samplers(setup)
    exact = solution_at(setup, case.fund).values.item() if has_recursion(setup) else None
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
    """The value against the fund by each method. A fixed term is also cut to a third and two thirds of its length."""
    case = case_of(scenario)
    setups = [case.setup] if case.setup.schedule.benefit else maturities(case.setup)
    terms = tuple(float(setup.times[-1]) for setup in setups)
    curves = []
    for number, setup in enumerate(setups):
        fund = case.fund * setup.schedule.guaranteed / case.setup.schedule.guaranteed  # at the same moneyness
        axis = fund_axis(setup, fund, _CURVE_FUNDS)
        methods = list(_samplers(setup))
        if has_recursion(setup):
            methods.insert(0, "recursion")
        for step, method in enumerate(methods):
            with stage((number + step / 3) / len(setups), (number + (step + 1) / 3) / len(setups)):
                curves.append(_method_curve(method, setup, axis, scenario))
            yield ByMoneyness(ratio_title=axis.title, terms=terms, curves=tuple(curves), notes=_limits(case.setup))


def _method_curve(method: str, setup: Setup, axis: FundAxis, scenario: Scenario) -> MethodCurve:
    years = float(setup.times[-1])
    if method == "recursion":
        values, errors = value_curve(setup, axis.funds, scenario.simulation)
        return MethodCurve(years, method, axis.ratios, values, errors, _pass_seconds(setup, axis.funds))
    # The two simulations take alternate funds, so that their dots do not hide each other.
    first = _SIMULATED_STRIDE // 2 if method == "dual" else 0
    chosen = slice(first, None, _SIMULATED_STRIDE)
    started = time.perf_counter()
    found = simulate(_samplers(setup)[method], setup, axis.funds[chosen], scenario.simulation)
    seconds = time.perf_counter() - started
    return MethodCurve(years, method, axis.ratios[chosen], found.values, found.standard_errors, seconds)


def _pass_seconds(setup: Setup, funds: Floats) -> float:
    """The seconds of one pass of the recursion. It goes past the cache, where a result would seem to take no time."""
    grid = rough_grid(setup, funds, FOR_VALUE_PLOTS)
    started = time.perf_counter()
    *_, value_function = solved.__wrapped__(setup, grid, CLAIMS)
    value_function(funds)
    return time.perf_counter() - started


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplePaths:
    """A row for each path and a column for each time, for a policyholder who lives and lapses only by choice."""

    times: Floats  # today, then the dates
    funds: Floats  # after each date; NaN once the policyholder has surrendered
    claims: Floats
    guaranteed: float
    notes: tuple[str, ...]


def sample_paths(scenario: Scenario, count: int) -> SamplePaths:
    case = case_of(scenario)
    setup = case.setup
    rng = np.random.default_rng(scenario.simulation.seed)
    shown = max(int(np.sum(setup.alive >= _FEW_ALIVE)), 2) if setup.schedule.benefit else len(setup.times)
    funds = np.full((count, shown), case.fund)
    claims = np.zeros((count, shown))
    for column, date in zip(range(1, shown), simulated_dates(setup, np.array([case.fund]), rng, count), strict=False):
        in_force = np.asarray(date.entering) > 0
        funds[:, column] = np.where(in_force, date.fund, np.nan)[0]
        claims[:, column] = np.where(in_force, date.claim, 0)[0]
    notes = []
    if setup.alive[-1] < 1:
        notes.append("The policyholder is taken to stay alive.")
    if setup.schedule.lapses.rates:
        notes.append("Lapses are left out.")
    if setup.schedule.worst_case:
        notes.append("A path ends where the policyholder surrenders.")
    return SamplePaths(
        times=setup.times[:shown],
        funds=funds,
        claims=claims,
        guaranteed=setup.schedule.guaranteed,
        notes=tuple(notes),
    )


@dataclass(frozen=True, kw_only=True)
class ContinuousLimit:
    counts: tuple[int, ...]  # of dates a year
    values: tuple[tuple[float, float], ...] = ()  # with their errors, for the first so many counts
    limit: tuple[float, float] | None = None  # with its standard error
    by_adjoint: bool
    notes: tuple[str, ...]


def towards_continuous(scenario: Scenario) -> Iterator[ContinuousLimit]:
    """The value as the same money is paid ever more often, and then its continuous limit."""
    case = case_of(scenario)
    setup = case.setup
    ratchet = setup.schedule.rollup_rate is not None
    if setup.schedule.benefit is not None:
        raise NotApplicable(
            "A lifetime rider's bonuses and step-ups keep to its anniversaries, so it has no continuous limit to draw. "
            "Change its frequency to see what that is worth, or choose a fixed term."
        )
    slow = "Each date is another chance to step up, so a ratchet nears its limit too slowly for that to be drawn."
    # A frequency is left out where the term would hold well under one of its dates.
    counts = tuple(count for count in _DATES_A_YEAR if count * setup.times[-1] >= 0.75) or _DATES_A_YEAR[-1:]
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
