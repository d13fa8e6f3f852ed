"""Value every policy in the kernel, to a stated accuracy, on every core.

Each policy is valued on a coarse grid and then on a finer one. Their difference is its error estimate, and the grid
is refined until that is small enough. A policy's figures so depend on no other policy, nor on the order of the rows.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from engine.base.arrays import Flags, Floats, Ints, crowded
from engine.base.progress import checkpoint, in_parallel, stage
from engine.book.kernel.inputs import (
    DEATHS,
    ERROR,
    FINER_FOR_DEATHS,
    LANES,
    MOST_GAIN,
    VALUE,
    GridCheck,
    Ladders,
    PolicyBatch,
)
from engine.book.kernel.loading import is_compiled, loaded_kernel
from engine.book.ladder import LOG_INDEX, STEP
from engine.book.seriatim.batches import BatchBuilder, Horizon, MarketLane, batches_of
from engine.book.terms import PolicyTerms
from engine.models.base import Model
from engine.models.levy import LevyModel

Result = TypeVar("Result")

ACCURACY = 1e-4  # of a policy, in proportion to its `error_scale`
RIDER_ACCURACY = 1e-3  # of a lifetime rider in a large book, where errors of both signs cancel in the totals
# Two grids' death claims may differ by this share, and the finer then errs by under 1%. In a small book, by a fifth.
DEATH_ACCURACY = 0.015
LARGE_BOOK = 500  # policies; in a smaller one, finer grids and ladders cost under a second
_SMALLEST_VALUE = 1e-3  # of the fund: a smaller value is held to the accuracy of one this large
_DEATHS_SHARE = 0.1  # of that, for the death claims, which are about a tenth of the claims

# The coarsest grid's step in the log of the fund, for annual dates at 20% volatility. It and the powers that scale it
# are fitted so that over nine policies in ten settle on the next grid.
_STEP = 0.16
_VOLATILITIES = (0.04, 0.3)  # outside this range the contract's own amounts decide the step
_FIRST_STEP = 0.7  # of the first period's standard deviation, at which gamma is resolved
_DEATH_STEP = 1.1  # of the fund's volatility, which smooths a death benefit's step-up over a year
_REFINEMENT = 1.4  # of the step from one grid to the next, which cuts the error about sevenfold
_MOST_GRIDS = 9  # the last is 15 times as fine as the first
_RESULTS = ERROR + 1
_SHARE_FOR_COMPILING = 0.7  # of the progress, on a machine's first run

# A large book's ladders are smooth, because its policies' kinks lie at different index levels and their rounding
# cancels. So they are summed at a few spot nodes, 2% apart near the forward, and interpolated to the rest.
_FEW_NODES = crowded(-2.5, 1.25, scale=0.25, count=70)  # from 8% of the forward to 3.5 times it, and straight beyond
_FINEST_STEP_OF_FEW = 0.05
_FINEST_STEP = STEP / 2


def accuracy_of(terms: PolicyTerms) -> Floats:
    """What is sought for each policy of a book."""
    return np.where(terms.lifetime & (terms.lifetime.sum() > LARGE_BOOK), RIDER_ACCURACY, ACCURACY)


def error_scale(values: Floats, funds: Floats) -> Floats:
    """The amounts to which errors are in proportion."""
    return np.maximum(np.abs(values), _SMALLEST_VALUE * funds) + 1e-300


@dataclass(frozen=True)
class SpotNodes:
    """Where the kernel sums a book's ladders."""

    few: bool

    def ladders(self, count: int) -> Ladders:
        """Some empty ones."""
        if self.few:
            return Ladders(_FEW_NODES, _FINEST_STEP_OF_FEW, np.zeros((count, len(_FEW_NODES), LANES)))
        return Ladders(LOG_INDEX, _FINEST_STEP, np.zeros((count, len(LOG_INDEX), LANES)))

    def on_index(self, sums: Floats) -> Floats:
        """The kernel's sums by ladder, lane and each of `ladder.INDEX`."""
        sums = sums.transpose(0, 2, 1)
        if not self.few:
            return sums
        return sums @ _from_few_nodes()


@cache
def _from_few_nodes() -> Floats:
    """The matrix from `_FEW_NODES` to `LOG_INDEX`: six-point Lagrange interpolation, and straight lines outside."""
    matrix = np.zeros((len(_FEW_NODES), len(LOG_INDEX)))
    cells = np.searchsorted(_FEW_NODES, LOG_INDEX) - 1
    for cell in np.unique(cells).tolist():
        if 0 <= cell < len(_FEW_NODES) - 1:
            count, nodes, places = 6, _FEW_NODES, LOG_INDEX[cells == cell]
        else:
            count, nodes, places = 2, np.exp(_FEW_NODES), np.exp(LOG_INDEX[cells == cell])
        first = min(max(cell + 1 - count // 2, 0), len(nodes) - count)
        powers = np.vander(nodes[first : first + count] - places[0])
        matrix[first : first + count, cells == cell] = np.linalg.solve(powers.T, np.vander(places - places[0], count).T)
    return matrix


class KernelResults(NamedTuple):
    """One run of the kernel, or the last for each policy."""

    results: Floats  # by policy, result and lane, in the policy's unit of money; NaN where there is none
    accepted: Flags  # by policy. One that is not is in no ladder


class Valuer:
    """Runs the kernel on one batch of policies. Grids are numbered from 0, the coarsest."""

    def __init__(self, terms: PolicyTerms, accuracy: Floats, model: LevyModel, *, large_book: bool) -> None:
        self.terms = terms
        self.accuracy = accuracy
        self.builder = BatchBuilder(terms, model)
        self._large_book = large_book

    def _coarsest_steps(self, policies: np.ndarray) -> Floats:
        """A guess at the step that just meets the accuracy. It sets the time taken, and refining sets the error."""
        volatility, period_years = policies["volatility"], policies["period_years"]
        steps = _STEP * (np.clip(volatility, *_VOLATILITIES) / 0.2) ** 0.6
        steps *= period_years**0.12
        steps *= (self.accuracy / ACCURACY) ** 0.05

        # With no step-up to put a kink in it every year, the value of a long contract is smoother.
        step_ups = self.builder.step_ups
        smoother = np.clip((policies["dates"] * period_years / 6) ** 0.3, 1, 1.5)
        steps *= np.where(np.isinf(step_ups.years_to_first), smoother, 1)

        # A step-up's kink needs a step of one standard deviation of the return that smooths it.
        smoothing_years = np.where(step_ups.successive, period_years, step_ups.years_to_first)
        return np.minimum(steps, np.maximum(volatility, _VOLATILITIES[0]) * np.sqrt(smoothing_years))

    def with_grids(self, batch: PolicyBatch, grids: Ints | int) -> PolicyBatch:
        """Set each policy's steps."""
        policies = batch.policies.copy()
        finer = _REFINEMENT ** -np.asarray(grids, dtype=float)
        if not self._large_book:
            finer = finer / 2
        steps = self._coarsest_steps(policies)
        first_deviation = policies["volatility"] * np.sqrt(policies["first_years"])
        policies["step"] = finer * steps
        policies["first_step"] = finer * np.minimum(steps, _FIRST_STEP * first_deviation)
        policies["first_step"][policies["death_benefit"] > 0] /= FINER_FOR_DEATHS
        # Death claims have two dimensions, so for them a small book's step is cut only by the root.
        death_finer = finer if self._large_book else finer * 2**0.5
        policies["death_step"] = death_finer * _DEATH_STEP * np.clip(policies["volatility"], *_VOLATILITIES)
        return batch._replace(policies=policies)

    def run(
        self,
        batch: PolicyBatch,
        grids: Ints | int,
        ladders: Ladders,
        which: Flags | None = None,
        check: GridCheck | None = None,
    ) -> KernelResults:
        """Value each policy, or those marked in `which`, once. Without a `check` every valued policy is accepted."""
        count = len(self.terms)
        chosen = np.arange(count) if which is None else np.flatnonzero(which)
        anything = np.full((count, LANES), np.inf)
        check = check or GridCheck(np.zeros((count, _RESULTS, LANES)), anything, anything)
        batch = self.with_grids(batch, grids)
        if len(chosen) < count:
            check = GridCheck(*(part[chosen] for part in check))
            batch = batch._replace(
                policies=batch.policies[chosen], event_numbers=batch.event_numbers[chosen], alive=batch.alive[chosen]
            )

        some = _unvalued(len(chosen))
        value_policies = loaded_kernel().value_policies
        done = 0
        while done < len(chosen):
            checkpoint()
            done = value_policies(batch, done, check, ladders, some.results, some.accepted)

        whole = _unvalued(count)
        whole.results[chosen] = some.results
        whole.accepted[chosen] = some.accepted
        return whole

    def settle(
        self, batch: PolicyBatch, coarsest: KernelResults, checked_lanes: int, ladders: Ladders
    ) -> tuple[KernelResults, Ints]:
        """Refine until the first `checked_lanes` agree with those of the grid before.

        Also returns the number of each policy's last grid, which is zero where none would do.
        """
        settled = _unvalued(len(self.terms))
        grids = np.zeros(len(self.terms), dtype=np.int64)
        coarser = coarsest.results.copy()
        # Where one step-up puts the fund on the kink of the next, errors swing from grid to grid: three must agree.
        erratic = self.builder.step_ups.successive & (self.accuracy < RIDER_ACCURACY)
        coarser[:, ERROR] = 2 * MOST_GAIN * self._allowed_errors(batch, coarser[:, VALUE]) * erratic[:, None]
        for grid in range(1, _MOST_GRIDS):
            unsettled = ~settled.accepted & np.isfinite(coarser[:, VALUE, 0])
            if not unsettled.any():
                break
            allowed = self._allowed_errors(batch, coarser[:, VALUE])
            allowed_in_deaths = self._allowed_in_deaths(coarser[:, DEATHS])
            allowed[:, checked_lanes:] = allowed_in_deaths[:, checked_lanes:] = np.inf
            finer = self.run(batch, grid, ladders, unsettled, GridCheck(coarser, allowed, allowed_in_deaths))
            settled.results[finer.accepted] = finer.results[finer.accepted]
            settled.accepted[finer.accepted] = True
            grids[finer.accepted] = grid
            coarser = finer.results
        return settled, grids

    def _allowed_errors(self, batch: PolicyBatch, values: Floats) -> Floats:
        """By policy and lane. Income is held to no more than a tenth of the claims or 1% of the fund would be."""
        scales = error_scale(values, self.terms.funds[:, None])
        least_for_income = np.maximum(0.1 * np.abs(values[:, :1]), 0.01 * self.terms.funds[:, None])
        scales = np.where(batch.income_weights != 0, np.maximum(scales, least_for_income), scales)
        return self.accuracy[:, None] * scales

    def _allowed_in_deaths(self, deaths: Floats) -> Floats:
        """By policy and lane. It is zero for a policy with no death benefit."""
        accuracy = DEATH_ACCURACY if self._large_book else DEATH_ACCURACY / 5
        scales = error_scale(deaths, _DEATHS_SHARE * self.terms.funds[:, None])
        return accuracy * scales * (self.terms.death_benefits[:, None] > 0)

    def values(self, lanes: Sequence[MarketLane], horizons: Sequence[Horizon], ladders: Ladders) -> KernelResults:
        """Every lane to the accuracy sought."""
        coarsest = self.run(self.builder.batch(lanes, [Horizon(0.0)]), 0, ladders)
        return self.settle(self.builder.batch(lanes, horizons), coarsest, len(lanes), ladders)[0]


def _unvalued(count: int) -> KernelResults:
    return KernelResults(np.full((count, _RESULTS, LANES), np.nan), np.zeros(count, dtype=bool))


def on_every_core(
    terms: PolicyTerms, accuracy: Floats, model: Model, work: Callable[[Valuer], Result]
) -> Iterator[tuple[Ints, Result]]:
    """Each batch's positions in `terms`, and what `work` makes of it. They come in a fixed order, with progress.

    The kernel needs a Lévy model, and does not choose for an optimal policyholder. Other policies are in no batch.
    """
    chosen = np.flatnonzero(~terms.worst_case)
    if not len(chosen) or not isinstance(model, LevyModel):
        return
    compiling = 0.0 if is_compiled() else _SHARE_FOR_COMPILING
    with stage(0, compiling):
        loaded_kernel()

    def work_on(policies: Ints) -> tuple[Ints, Result]:
        return policies, work(Valuer(terms[policies], accuracy[policies], model, large_book=len(terms) > LARGE_BOOK))

    dates_done = 0
    all_dates = int(terms.periods[chosen].sum())
    for policies, result in in_parallel(batches_of(terms, chosen), work_on):
        dates_done += int(terms.periods[policies].sum())
        checkpoint(compiling + (1 - compiling) * dates_done / all_dates)
        yield policies, result
