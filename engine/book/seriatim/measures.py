"""What is asked of a book's policies: all figures for the order, the value alone, or the value under stress.

Each is a choice of the kernel's lanes and ladders. A policy that the kernel cannot value goes to `single_pricer.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags, Floats, Ints
from engine.book.kernel.inputs import DEATHS, DELTA, ERROR, GAMMA, LANES, VALUE
from engine.book.ladder import SENSITIVITIES, BookLadders
from engine.book.seriatim.batches import NO_LADDER, Horizon, MarketLane
from engine.book.seriatim.refinement import LARGE_BOOK, KernelResults, SpotNodes, Valuer, accuracy_of, on_every_core
from engine.book.terms import PolicyTerms
from engine.contracts.schedule import Schedule
from engine.hedging.liability.shock import Shock, probes
from engine.hedging.liability.term_shape import TermShape
from engine.market.curve import KEY_YEARS, Curve
from engine.models.base import Model
from engine.pricing.recursion.backward import CLAIMS, FEES, NET, Cover
from engine.scenario.case import Setup

RESULTS = ("value", "delta", "gamma", "fee_value", "error_estimate", "death_value", *SENSITIVITIES)

_BUMP = 1e-6  # of a rate or a volatility. One-sided, it errs by 1e-4 of a sensitivity at most, and rounding by less
_STRESS_ACCURACY = 1e-3  # a chart of stresses shows no more

# A book has no one next date. This schedule gives the model's clock, and makes a year of options short-term.
_ONE_YEAR = Schedule(times=(1.0,), flows=(1.0,), alive=(1.0,))

# The kernel's ladders for the order. One for each expiry follows.
_WITH_EXPIRY, _FORWARD_ONLY, _HORIZON, _BASIS, _HEDGED, _FIRST_EXPIRY = range(6)


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The market in which a book is valued, and the order for which its ladders are summed."""

    model: Model
    curve: Curve
    net: bool  # what is hedged is the claims less the income
    expiries: Floats  # years
    horizon: float  # years to the first expiry that has policies, when the residual risk is measured
    term_shape: TermShape | None = None  # of the probe that moves volatility by term, if there is one

    @cached_property
    def setup(self) -> Setup:
        """The market as the order's options see it."""
        return Setup.of(_ONE_YEAR, self.curve, self.model)

    @cached_property
    def probes(self) -> tuple[Shock, ...]:
        return probes(self.horizon, self.term_shape).shocks

    @property
    def cover(self) -> Cover:
        return NET if self.net else CLAIMS

    def expiry_of(self, firsts: Floats) -> Ints:
        """The last on or before each next date, or −1."""
        return np.searchsorted(self.expiries, firsts + 1e-9, side="right") - 1

    def shocked_lane(self, shock: Shock) -> MarketLane:
        """What is hedged, in the market after a shock."""
        time_change = shock.time_change(self.setup)
        return MarketLane(self.cover, shock.curve(self.curve), shock.short, shock.forward, time_change)

    @cached_property
    def probe_lanes(self) -> list[MarketLane]:
        """The claims, the income, and then what is hedged under each probe."""
        shocked = [self.shocked_lane(shock) for shock in self.probes]
        return [MarketLane(CLAIMS, self.curve), MarketLane(FEES, self.curve), *shocked]

    def bump_lanes(self, cover: Cover) -> list[MarketLane]:
        """A cover, the income, and then the cover under a bump for each of `SENSITIVITIES`."""
        key_rates = [MarketLane(cover, self.curve.moved(_BUMP * key)) for key in np.eye(len(KEY_YEARS))]
        return [
            MarketLane(cover, self.curve),
            MarketLane(FEES, self.curve),
            *key_rates,
            MarketLane(cover, self.curve, _BUMP, _BUMP),
        ]


def _sensitivities(by_lane: Floats) -> Floats:
    """From values in the `bump_lanes`, which are the first axis."""
    return (by_lane[2:] - by_lane[0]) / _BUMP


def _claims_and_income(found: KernelResults) -> Floats:
    """Rows of the claims, the income and the claims' error, from the first two lanes."""
    claims, income = np.maximum(found.results[:, VALUE, :2].T, 0)
    return np.array([claims, income, found.results[:, ERROR, 0]])


def kernel_share(model: Model) -> float:
    """The kernel's share of a job's progress. The rest is the single-contract pricer's."""
    return 0.0 if model.has_second_factor else 0.9


class PolicyFigures(NamedTuple):
    results: Floats  # by each of `RESULTS` and by policy, in its unit of money; NaN for one that is left
    ladders: BookLadders
    grids: Ints  # by policy: the number of the grid that settled it, or zero

    @property
    def left(self) -> Flags:
        """The policies that the kernel leaves to the single-contract pricer."""
        return self.grids == 0


def all_figures(terms: PolicyTerms, request: Request) -> PolicyFigures:
    """Each policy's results, and the ladders."""
    nodes = SpotNodes(few=len(terms) > LARGE_BOOK)
    results = np.full((len(RESULTS), len(terms)), np.nan)
    grids = np.zeros(len(terms), dtype=np.int8)
    sums = nodes.ladders(_FIRST_EXPIRY + len(request.expiries)).sums
    work = partial(_batch_figures, request, nodes)
    for policies, (own_results, own_grids, own_sums) in on_every_core(terms, accuracy_of(terms), request.model, work):
        results[:, policies] = own_results
        grids[policies] = own_grids
        sums += own_sums
    return PolicyFigures(results, _named(nodes.on_index(sums), request), grids)


def _batch_figures(request: Request, nodes: SpotNodes, valuer: Valuer) -> tuple[Floats, Ints, Floats]:
    builder = valuer.builder
    ladders = nodes.ladders(_FIRST_EXPIRY + len(request.expiries))

    # The probes need only 1%, so they ride in the spare lanes of the coarsest grid.
    probing = builder.batch(request.probe_lanes, [Horizon(0.0), Horizon(request.horizon, _HORIZON, _BASIS)])
    coarsest = valuer.run(probing, 0, ladders)

    expiry = request.expiry_of(builder.firsts)
    today = Horizon(0.0, np.where(expiry < 0, _FORWARD_ONLY, _WITH_EXPIRY))
    own_expiry = Horizon(request.expiries[expiry], np.where(expiry < 0, NO_LADDER, _FIRST_EXPIRY + expiry))
    bumping = builder.batch(request.bump_lanes(CLAIMS), [today, own_expiry])
    found, grids = valuer.settle(bumping, coarsest, checked_lanes=2, ladders=ladders)

    if request.net:
        valuer.run(builder.batch(request.bump_lanes(NET), [Horizon(0.0, _HEDGED)]), grids, ladders, found.accepted)

    # The probes are summed again without the policies that go to the single-contract pricer, and on its settled grid
    # for a policy whose recursion ran away on the coarsest.
    ran_away = _ran_away(coarsest, found)
    for_single_pricer = coarsest.accepted & ~found.accepted
    if np.any(ran_away | for_single_pricer):
        ladders.sums[[_HORIZON, _BASIS]] = 0
        valuer.run(probing, np.where(ran_away, grids, 0), ladders, found.accepted)

    claims, income, error = _claims_and_income(found)
    own = claims, found.results[:, DELTA, 0], found.results[:, GAMMA, 0], income, error
    deaths = np.maximum(found.results[:, DEATHS, 0], 0)
    return np.vstack([*own, deaths, _sensitivities(found.results[:, VALUE].T)]), grids, ladders.sums


def _ran_away(coarsest: KernelResults, found: KernelResults) -> Flags:
    """The policies with a probed value that no probe can explain, as under a very heavy upper tail.

    No probe doubles the claims and the income together. One unit of money is added for a worthless guarantee.
    """
    claims_and_income = np.abs(found.results[:, VALUE, :2]).sum(axis=1)
    largest_probed = np.abs(coarsest.results[:, VALUE]).max(axis=1)
    is_plausible = largest_probed <= 2 * claims_and_income + 1  # a NaN is not
    return found.accepted & ~is_plausible


def _named(sums: Floats, request: Request) -> BookLadders:
    """From the kernel's sums, by ladder, lane and index level."""
    hedged = request.cover.claims * sums[:, 0] + request.cover.fees * sums[:, 1]
    today = sums[_WITH_EXPIRY] + sums[_FORWARD_ONLY]
    return BookLadders(
        claims=today[0],
        income=today[1],
        forward_only=hedged[_FORWARD_ONLY],
        sensitivities=_sensitivities(today),
        hedged_sensitivities=_sensitivities(sums[_HEDGED] if request.net else today),
        at_expiries=hedged[_FIRST_EXPIRY:],
        unexplained_at_expiries=np.zeros_like(hedged[_FIRST_EXPIRY:]),
        at_horizon=hedged[_HORIZON],
        unexplained_at_horizon=np.zeros_like(hedged[_HORIZON]),
        basis=hedged[_BASIS],
        changes=sums[_HORIZON, 2:] - hedged[_HORIZON],
    )


def total_values(terms: PolicyTerms, curve: Curve, model: Model) -> tuple[Floats, Flags]:
    """The claims, the income and the claims' error estimate in money, and the policies that they leave out."""

    def work(valuer: Valuer) -> Floats:
        lanes = [MarketLane(CLAIMS, curve), MarketLane(FEES, curve)]
        found = valuer.values(lanes, [Horizon(0.0)], SpotNodes(few=True).ladders(0))
        return _claims_and_income(found) * valuer.terms.sizes

    results = np.full((3, len(terms)), np.nan)
    for policies, own in on_every_core(terms, accuracy_of(terms), model, work):
        results[:, policies] = own
    return np.nansum(results, axis=1), np.isnan(results[0])


def stressed_ladders(terms: PolicyTerms, request: Request, shocks: Sequence[Shock]) -> tuple[Floats, Flags]:
    """What is hedged, today, under each of up to `LANES` shocks and at each of `INDEX`; and the policies left out."""
    assert len(shocks) <= LANES
    nodes = SpotNodes(few=len(terms) > LARGE_BOOK)
    lanes = [request.shocked_lane(shock) for shock in shocks]

    def work(valuer: Valuer) -> tuple[Flags, Floats]:
        ladders = nodes.ladders(1)
        return valuer.values(lanes, [Horizon(0.0, 0)], ladders).accepted, ladders.sums

    sums = nodes.ladders(1).sums
    left = np.ones(len(terms), dtype=bool)
    for policies, (accepted, own) in on_every_core(terms, np.full(len(terms), _STRESS_ACCURACY), request.model, work):
        left[policies] = ~accepted
        sums += own
    return nodes.on_index(sums)[0, : len(shocks)], left
