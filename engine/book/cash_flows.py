"""A book's expected cash flows by year, under the pricing measure. Every policy is counted, with no sampling."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.limits import MAX_PERIODS
from engine.base.progress import checkpoint, each, stage
from engine.book.kernel.inputs import CHARGES_TAKEN, CLAIMS_PAID, RIDER_FEES
from engine.book.kernel.loading import loaded_kernel
from engine.book.results import BookValue
from engine.book.seriatim.batches import Horizon, MarketLane
from engine.book.seriatim.measures import kernel_share
from engine.book.seriatim.refinement import Valuer, accuracy_of, on_every_core
from engine.pricing.cash_flows import exact_cash_flows, year_of
from engine.pricing.recursion.backward import CLAIMS

_SERIES = ("claims", "income", "claims_value", "income_value", "claims_errors")
_MOST_YEARS = 100 + MAX_PERIODS  # the longest wait for a first date, and then the most annual dates


@dataclass(frozen=True, eq=False, kw_only=True)
class BookCashFlows:
    """One entry for each year from today, as in `CashFlows`."""

    years: Ints
    claims: Floats
    income: Floats
    claims_value: Floats
    income_value: Floats
    claims_errors: Floats  # their change from a coarser grid


def expected_cash_flows(book: BookValue) -> BookCashFlows:
    """Each policy is taken on the grid that gave its value, so the discounted flows add up to the book's."""
    terms, request = book.terms, book.request
    totals = np.zeros((len(_SERIES), _MOST_YEARS))
    share = kernel_share(request.model)
    with stage(0, share):
        for _, flows in on_every_core(terms, accuracy_of(terms), request.model, partial(_batch_flows, book)):
            totals += flows

    def add_alone(policy: int) -> None:
        single = book.book.single(policy, request.curve, request.model)
        flows = exact_cash_flows(single.setup, single.fund)
        totals[:, : len(flows.years)] += [single.count * getattr(flows, name) for name in _SERIES]

    with stage(share, 1):
        list(each(np.flatnonzero(book.grids == 0).tolist(), add_alone))
    years = 1 + int(year_of(terms.last_times).max())
    series = dict(zip(_SERIES, np.maximum(totals[:, :years], 0), strict=True))
    return BookCashFlows(years=np.arange(1, years + 1), **series)


def _batch_flows(book: BookValue, valuer: Valuer) -> Floats:
    """A row for each of `_SERIES`, and a column for each year."""
    times = valuer.builder.times
    batch = valuer.builder.batch([MarketLane(CLAIMS, book.request.curve)], [Horizon(0.0)])
    grids = book.grids[np.searchsorted(book.terms.rows, valuer.terms.rows)]

    def values_on(own_grids: Ints) -> Floats:
        """Today's value of the flows, by kind, calendar and date."""
        on_grids = valuer.with_grids(batch, own_grids)
        values = np.zeros((3, *times[:, 1:].shape))
        add_cash_flows = loaded_kernel().add_cash_flows
        for policy in np.flatnonzero(grids).tolist():
            checkpoint()
            add_cash_flows(on_grids, policy, values)
        return values

    def by_year(flows: Floats) -> Floats:
        return np.bincount(year_of(times[:, 1:]).ravel(), flows.ravel(), _MOST_YEARS).astype(float)

    values = values_on(grids)
    discounts = book.request.curve.discount(times)
    claims = values[CLAIMS_PAID] / discounts[:, 1:]
    coarser_claims = values_on(grids - 1)[CLAIMS_PAID] / discounts[:, 1:]
    income = values[CHARGES_TAKEN] / discounts[:, 1:] + values[RIDER_FEES] / discounts[:, :-1]
    return np.array(
        [
            by_year(claims),
            by_year(income),
            by_year(values[CLAIMS_PAID]),
            by_year(values[CHARGES_TAKEN] + values[RIDER_FEES]),
            np.abs(by_year(claims - coarser_claims)),
        ]
    )
