"""Value a whole book. This is the way from a policy file to its order:

files/policies      the file's rows, as `Policies`
terms_builder.py    each row checked as a contract, under the scenario's assumptions: a `Book`
seriatim/, kernel/  every policy on its own grid, and the sums over policies as spot ladders
single_pricer.py    the few policies that the kernel leaves
check.py            a sample against the single-contract pricer
hedging.py          the ladders as the `Liability` that the order hedges
"""

from dataclasses import replace
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark
from engine.base.progress import checkpoint, each, stage
from engine.book.check import sample_check
from engine.book.in_force import Book, valuable
from engine.book.ladder import KEY_NAMES
from engine.book.results import BookValue
from engine.book.seriatim.measures import RESULTS, PolicyFigures, Request, all_figures, kernel_share
from engine.book.seriatim.refinement import DEATH_ACCURACY, accuracy_of, error_scale
from engine.book.single_pricer import add_figures
from engine.book.terms import PolicyTerms
from engine.hedging.instruments.expiries import book_expiries
from engine.hedging.liability.term_shape import TermShape
from engine.market.state import Market
from engine.models.base import Model
from engine.scenario.hedge import HedgeSettings

_POWERS = {"delta": 0, "gamma": -1}  # of money, in each result that is not an amount


def value_book(book: Book, market: Market, model: Model, settings: HedgeSettings, shape: TermShape | None) -> BookValue:
    """Every policy's figures, and the ladders for the expiries that `settings` choose and for a move in `shape`."""
    book = valuable(book, model)
    terms = book.terms
    expiries = book_expiries(market, settings, float(terms.firsts.max(initial=0)))
    request = replace(_request_for(terms, market, model, expiries, net=settings.target == "net"), term_shape=shape)
    with stage(0, 0.95):
        figures = run_book(book, request)
    with stage(0.95, 1):
        check = sample_check(book, request, figures)

    per_unit = dict(zip(RESULTS, figures.results, strict=True))
    forward_only = request.expiry_of(terms.firsts) < 0
    allowed = accuracy_of(terms) * error_scale(per_unit["value"], terms.funds)
    rough = per_unit["error_estimate"] > allowed + DEATH_ACCURACY * per_unit["death_value"]
    text = "approximated: the grid did not reach its usual accuracy; see error_estimate"
    book.remarks.note(terms.rows[rough & figures.left], text, approximated=True)
    book.remarks.note(
        terms.rows[forward_only], "no chosen expiry is on or before its next withdrawal, so it is hedged with a forward"
    )

    notes = [_index_note(terms), *book.policies.notes, *book.notes]
    if forward_only.any():
        text = (
            f"{forward_only.sum():,} policies withdraw before the first expiry, {expiries[0]}, and get only a forward."
        )
        notes.append(remark("forward_only", text))
    if book.policies.as_of not in (None, market.today):
        text = (
            f"The policy file is as of {book.policies.as_of}. "
            f"Its terms are counted from {market.today} as if that were the same day."
        )
        notes.append(remark("policies_of_another_day", text))
    if figures.left.any():
        text = f"{figures.left.sum():,} policies were valued by the single-contract pricer."
        notes.append(remark("valued_singly", text))
    if check.passed and check.policies:
        notes.append(check.note())

    return BookValue(
        book=book,
        market=market,
        request=request,
        remarks=book.remarks,
        results=_by_row(per_unit, terms, len(book.policies)),
        expiries=expiries,
        ladders=figures.ladders,
        check=check,
        grids=figures.grids,
        notes=tuple(notes),
        warnings=() if check.passed else (check.note(),),
    )


def _request_for(terms: PolicyTerms, market: Market, model: Model, expiries: list[date], *, net: bool) -> Request:
    """The request whose horizon is the first expiry that hedges any policy. One with only a forward takes the first."""
    years = np.array([market.years_to(day) for day in expiries])
    request = Request(model=model, curve=market.curve, net=net, expiries=years, horizon=0.0)
    first_used = max(request.expiry_of(terms.firsts).min(initial=len(years) - 1), 0)
    return replace(request, horizon=float(years[first_used]))


def run_book(book: Book, request: Request) -> PolicyFigures:
    """The figures of every policy: from the kernel, or else from the single-contract pricer."""
    terms = book.terms
    share = kernel_share(request.model)
    with stage(0, share):
        figures = all_figures(terms, request)

    def alone(policy: int) -> None:
        unit = float(terms.units[policy])
        in_money = add_figures(book.single(policy, request.curve, request.model), request, figures.ladders)
        figures.results[:, policy] = [in_money[name] / unit ** _POWERS.get(name, 1) for name in RESULTS]

    with stage(share, 1):
        list(each(np.flatnonzero(figures.left).tolist(), alone))
    return figures


def _by_row(per_unit: dict[str, Floats], terms: PolicyTerms, rows: int) -> dict[str, Floats]:
    """From each policy's results in its own unit to each row's in money. A row that is skipped has NaN."""
    sizes = terms.sizes
    factors = {1: sizes, 0: np.ones(len(sizes)), -1: 1 / np.where(sizes > 0, sizes, np.inf)}
    results = {}
    for name, values in per_unit.items():
        checkpoint()
        results[name] = np.full(rows, np.nan)
        results[name][terms.rows] = values * factors[_POWERS.get(name, 1)]
    results["rho"] = sum((results[name] for name in KEY_NAMES), np.zeros(rows))
    return results


def _index_note(terms: PolicyTerms) -> Note:
    """What is assumed of how the funds move."""
    if terms.basis_vols.any():
        text = "Every fund follows the one index by its beta, and all funds' basis risks are taken to move together."
    elif np.any(terms.betas != 1):
        text = "Every fund is taken to follow the one index, by its beta."
    else:
        text = "Every fund is taken to follow the one index."
    return remark("one_index", text)
