"""The scenario's model beside those that it lists for comparison. Each job gives ever more complete results."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.progress import each
from engine.calibration.fit import own_long_term
from engine.calibration.sample import choose_sample
from engine.calibration.search import at_the_edge
from engine.hedging.replication.target import contract_target
from engine.jobs.valuation.value import Stopwatch, total_vega
from engine.models import MODELS
from engine.models.base import Model
from engine.models.levy import log_strike_nodes
from engine.pricing.greeks.summary import greeks_of
from engine.pricing.recursion.backward import has_recursion
from engine.pricing.strip.weights import todays_strip
from engine.pricing.studies import FundAxis, fund_axis
from engine.pricing.valuation import Valuation, solution_at, value_curve, value_of
from engine.resolve.case import case_of
from engine.scenario.case import Case
from engine.scenario.scenario import Scenario

Finding = TypeVar("Finding")

_INDEX_NODES = 401  # for the hedge gap's two standard deviations, whose ratio is shown to three digits
_NO_RISK = 1e-7  # of the guaranteed amount: a smaller standard deviation is numerical noise, and no base for a share


@dataclass(frozen=True, eq=False)
class Entry:
    """A model in the comparison."""

    name: str
    model: Model
    twin: bool = False  # the scenario's, where another of its kind is compared too


@dataclass(frozen=True, eq=False)
class Compared(Generic[Finding]):
    """What a study has found so far, model by model."""

    found: tuple[tuple[Entry, Finding], ...]  # the base first
    count: int  # of the models, once all are in
    warnings: tuple[str, ...]


def _cases(scenario: Scenario) -> tuple[list[tuple[Entry, Case]], list[str]]:
    """Each model's case, the base first and then the quick ones, and a warning for each model that cannot run."""
    own = scenario.model
    listed = scenario.compare.models
    twin = own not in listed and any(model.kind == own.kind for model in listed)
    own_name = f"{own.label} (scenario)" if twin else own.label
    cases = [(Entry(own_name, own, twin), case_of(scenario))]
    warnings = []
    for model in (model for model in listed if model != own):
        try:
            cases.append((Entry(model.label, model), case_of(scenario, model)))
        except InputError as error:
            warnings.append(f"{model.label}: {error.cause}")
    # From the end, so that a listed model is the base before the scenario's own of the same kind.
    base = next((pair for pair in cases[::-1] if pair[0].model.kind == scenario.compare.base), cases[0])
    return sorted(cases, key=lambda pair: (pair is not base, list(MODELS).index(pair[0].model.kind))), warnings


def _compared(scenario: Scenario, work: Callable[[Case, Case], Finding]) -> Iterator[Compared[Finding]]:
    """Run a study on each model in turn. `work` takes that model's case and the base's."""
    cases, warnings = _cases(scenario)
    found = []
    for (entry, _), finding in zip(cases, each(cases, lambda pair: work(pair[1], cases[0][1])), strict=True):
        found.append((entry, finding))
        yield Compared(tuple(found), len(cases), tuple(warnings))


@dataclass(frozen=True, kw_only=True)
class Summary:
    """One model's value and Greeks of the claims, in the units of `Greeks`. NaN is a figure that the model lacks."""

    valuation: Valuation
    fund: float
    vega: float
    net_volga: float
    rho: float
    hedge_gap: float  # the share of the base's index risk at the next date that this model's strip leaves
    misfit: float  # to the chain, in volatility
    seconds: float  # that the value took; NaN where a stored solution served
    doubts: tuple[str, ...]
    notes: tuple[str, ...]


def summaries(scenario: Scenario) -> Iterator[Compared[Summary]]:
    return _compared(scenario, _summary)


def _or_nan(figure: float | None) -> float:
    return math.nan if figure is None else figure


def _summary(case: Case, base: Case) -> Summary:
    scenario = case.scenario
    setup = case.setup
    stopwatch = Stopwatch()
    valuation = value_of(setup, case.fund, scenario.simulation)
    seconds = stopwatch.seconds(valuation)
    greeks = greeks_of(setup, case.fund, scenario.simulation)
    misfit = math.nan
    doubts = [valuation.warning, case.warning]
    with suppress(InputError):  # there is no chain to fit
        sample = choose_sample(case.market, scenario.calibration, scenario.hedge.root)
        misfit = sample.rmse(setup.model, setup.clocks_at(sample.expiries))
        doubts += at_the_edge(setup.model)
    return Summary(
        valuation=valuation,
        fund=case.fund,
        vega=_or_nan(total_vega(greeks)),
        net_volga=_or_nan(greeks.net_volga),
        rho=greeks.rho,
        hedge_gap=_hedge_gap(case, base),
        misfit=misfit,
        seconds=_or_nan(seconds),
        doubts=tuple(filter(None, doubts)),
        notes=tuple(own_long_term(setup.model, scenario.calibration)),
    )


def _hedge_gap(case: Case, base: Case) -> float:
    """Model risk: the share of the index risk that is left if `case`'s strip is held while `base`'s model is true.

    Both risks are standard deviations at the next date, under the base model.
    """
    if not (has_recursion(case.setup) and has_recursion(base.setup)):
        return math.nan
    model = base.setup.model
    years = float(base.setup.times[1])
    business_time = float(base.setup.clock[1])
    edges = np.exp(log_strike_nodes(model, business_time, _INDEX_NODES))
    index = np.sqrt(edges[1:] * edges[:-1])
    chances = np.maximum(np.diff(model.vanilla(edges, business_time).cdf), 0)
    held, owed = (
        contract_target(one.setup, one.fund, years, grid=solution_at(one.setup, one.fund).grid).owed(index)
        for one in (case, base)
    )
    residual = math.sqrt(np.cov(owed - held, aweights=chances, bias=True))
    unhedged = math.sqrt(np.cov(owed, aweights=chances, bias=True))
    return residual / unhedged if unhedged > _NO_RISK * base.setup.schedule.guaranteed else math.nan


@dataclass(frozen=True, eq=False)
class ValueCurve:
    axis: FundAxis
    values: Floats


def value_curves(scenario: Scenario) -> Iterator[Compared[ValueCurve]]:
    def curve(case: Case, base: Case) -> ValueCurve:
        axis = fund_axis(base.setup, base.fund, 41)
        return ValueCurve(axis, value_curve(case.setup, axis.funds, scenario.simulation)[0])

    return _compared(scenario, curve)


@dataclass(frozen=True, eq=False, kw_only=True)
class StripAndSmile:
    """One model's strip and smile, both expiring at the next date."""

    strikes: Floats  # over the index's forward
    vols: Floats
    strip: tuple[Floats, Floats] | None  # strikes in the fund's money, and the weights' density; None without a strip


def strips_and_smiles(scenario: Scenario) -> Iterator[Compared[StripAndSmile]]:
    def both(case: Case, base: Case) -> StripAndSmile:
        setup = case.setup
        # In standard deviations, and further down than up, as the strip is of puts.
        strikes = np.exp(base.setup.model.deviation(base.setup.clock[1]) * np.linspace(-3.5, 2.2, 80))
        return StripAndSmile(
            strikes=strikes,
            vols=setup.model.smile(strikes, float(setup.times[1]), float(setup.clock[1])),
            strip=todays_strip(setup, case.fund).curve if has_recursion(setup) else None,
        )

    return _compared(scenario, both)
