"""A whole book: every policy's value, and the sums from which the totals and the order follow any move of the index."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Dates, Floats, Ints
from engine.base.errors import NotApplicable
from engine.base.progress import checkpoint, each, in_parallel, stage
from engine.book.ladder import KEY_NAMES, BookLadders
from engine.book.policies import Policies, RowNotes
from engine.book.seriatim.measures import RESULTS, PolicyFigures, Request, all_figures, kernel_share
from engine.book.seriatim.refinement import accuracy_of, error_scale
from engine.book.single_pricer import Single, add_figures
from engine.book.terms import PolicyTerms
from engine.contracts.schedule import Schedule
from engine.hedging.instruments.expiries import book_expiries
from engine.market.curve import KEY_YEARS, Curve
from engine.market.state import Market
from engine.models.base import Model
from engine.models.levy import LevyModel
from engine.pricing.recursion.backward import require_recursion
from engine.pricing.recursion.solve import solve
from engine.scenario.case import Setup
from engine.scenario.hedge import HedgeSettings

MOST_SINGLY = 500  # policies, under a model with a second factor
# Policies that are checked in every run. The single-contract pricer takes up to half a second for each.
_SPREAD_SAMPLE, _DOUBTFUL_SAMPLE = 12, 4
_POWERS = {"delta": 0, "gamma": -1}  # of money, in each result that is not an amount


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """The policies with the scenario's assumptions, before any model."""

    policies: Policies
    terms: PolicyTerms
    remarks: RowNotes
    notes: tuple[str, ...]
    schedule_of: Callable[[int], Schedule]  # of a row, as the single-contract pricer takes it

    def single(self, policy: int, curve: Curve, model: Model) -> Single:
        """One of `terms`, for the single-contract pricer."""
        terms = self.terms
        setup = Setup.of(self.schedule_of(int(terms.rows[policy])), curve, model)
        return Single(setup, float(terms.funds[policy] * terms.units[policy]), float(terms.counts[policy]))

    def moved(self, index_move: float) -> "Book":
        terms = self.terms
        return replace(self, terms=replace(terms, funds=terms.funds * (1 + index_move) ** terms.betas))


class SampleCheck(NamedTuple):
    """A sample against the single-contract pricer. Errors are in proportion to the value, or to 0.1% of the fund."""

    policies: int
    worst_error: float
    passed: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class BookValue:
    """In `results` a row's money includes its count, and delta and gamma are per unit of its whole fund."""

    book: Book
    market: Market
    request: Request
    remarks: RowNotes
    results: dict[str, Floats]
    expiries: list[date]
    ladders: BookLadders
    check: SampleCheck
    grids: Ints  # for each valued policy, the number of the kernel's grid that settled it; zero where none did
    singly: int  # policies that the single-contract pricer valued
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def policies(self) -> Policies:
        return self.book.policies

    @property
    def terms(self) -> PolicyTerms:
        return self.book.terms

    @cached_property
    def funds(self) -> Floats:
        """Of one policy of each row, after any move of the index."""
        funds, terms = self.policies.funds.copy(), self.terms
        moved = terms.funds != funds[terms.rows] / terms.units
        funds[terms.rows[moved]] = (terms.funds * terms.units)[moved]
        return funds

    @cached_property
    def expiry_of(self) -> Ints:
        """For each valued policy its position in `expiries`, or −1 where it has only a forward."""
        return self.request.expiry_of(self.terms.firsts)

    @cached_property
    def policy_expiries(self) -> Dates:
        """For each row. NaT for one that is skipped or has only a forward."""
        days = np.full(len(self.policies), "NaT", dtype="datetime64[D]")
        days[self.terms.rows] = np.array([*self.expiries, None], dtype="datetime64[D]")[self.expiry_of]
        return days

    @cached_property
    def totals(self) -> dict[str, float]:
        """Delta and gamma are per unit of the book's fund, when all funds move in proportion."""
        rows, betas = self.terms.rows, self.terms.betas
        funds = self.funds[rows] * self.terms.counts
        fund, names = float(funds.sum()), ("value", "fee_value", "vega", "rho", "error_estimate")
        deltas, gammas = funds * self.results["delta"][rows], funds**2 * self.results["gamma"][rows]
        return {name: float(self.results[name][rows].sum()) for name in names} | {
            "delta": float(deltas.sum()) / fund if fund else 0.0,
            "gamma": float(gammas.sum()) / fund**2 if fund else 0.0,
            "cash_delta": float(deltas.sum()),
            "index_delta": float(deltas @ betas),
            "index_gamma": float(gammas @ betas**2 + deltas @ (betas * (betas - 1))),
            "fund": fund,
            "policies": len(rows),
            "skipped": len(self.policies) - len(rows),
            "approximated": int(np.sum(np.strings.find(self.remarks.notes, "approximated")[rows] >= 0)),
            "without_benefit": self.policies.without_benefit,
            "forward_only": int(np.sum(self.expiry_of < 0)),
            "valued_singly": self.singly,
        }

    @cached_property
    def key_rates(self) -> dict[str, float]:
        totals = (float(self.results[name][self.terms.rows].sum()) for name in KEY_NAMES)
        return dict(zip(map(str, KEY_YEARS), totals, strict=True))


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


def _checked(book: Book, request: Request, figures: PolicyFigures) -> SampleCheck:
    """Compare the policies with the largest error estimates, and others spread over the range of values."""
    terms = book.terms
    direct = np.flatnonzero(~figures.left)
    if not len(direct):
        return SampleCheck(0, 0.0, True)
    checkpoint()
    values = figures.results[RESULTS.index("value")]
    allowed = accuracy_of(terms)
    scales = error_scale(values, terms.funds)
    doubts = figures.results[RESULTS.index("error_estimate")] / scales / allowed

    # Both choices go by the policies' own figures, so that the order of the rows does not matter.
    by_value = direct[np.argsort(values[direct] * terms.units[direct])]
    spread = by_value[np.linspace(0, len(direct) - 1, _SPREAD_SAMPLE).astype(int)]
    checkpoint()
    most_doubtful = by_value[np.argsort(doubts[by_value], kind="stable")[-_DOUBTFUL_SAMPLE:]]
    sample = np.union1d(spread, most_doubtful)

    def errors_of(policy: int) -> tuple[float, float]:
        """The kernel's error, and the single-contract pricer's own."""
        single = book.single(policy, request.curve, request.model)
        solution = solve(single.setup, np.array([single.fund]), tolerance=allowed[policy] / 10)
        unit = terms.units[policy]
        difference = abs(solution.values.item() / unit - values[policy])
        return difference / scales[policy], solution.errors.item() / unit / scales[policy]

    errors, slack = np.array(list(in_parallel(sample.tolist(), errors_of))).T
    return SampleCheck(len(sample), float(errors.max()), bool(np.all(errors <= allowed[sample] + slack)))


def valuable(book: Book, model: Model) -> Book:
    """Without the policies that the model cannot value."""
    require_recursion(model)
    if getattr(model, "forward_vols", None) is not None:
        raise NotApplicable(
            "A book's policies have different periods: give a vol_curve instead.", key="model.forward_vols"
        )
    terms, remarks = book.terms, book.remarks.copy()
    if isinstance(model, LevyModel):
        highest = model.moments()[1]
        remarks.skip(terms.rows[terms.betas >= highest], f"index_beta must be below {highest:.3g} under this model")
    else:
        needs = f"needs a model with independent returns, not {model.label}"
        remarks.skip(terms.rows[(terms.betas != 1) | (terms.basis_vols > 0)], f"a mixed fund {needs}")
        remarks.skip(terms.rows[terms.worst_case], f"the worst-case holder {needs}")
        if np.sum(~remarks.skipped) > MOST_SINGLY:
            raise NotApplicable(
                f"Under {model.label} each policy takes seconds, so a book may have at most "
                f"{MOST_SINGLY} rows. Group like policies with the count column, or choose a model with independent "
                "returns, such as Merton with a vol_curve."
            )
    kept = ~remarks.skipped[terms.rows]
    return replace(book, terms=terms if kept.all() else terms[kept], remarks=remarks)


def value_book(book: Book, market: Market, model: Model, settings: HedgeSettings) -> BookValue:
    book = valuable(book, model)
    policies, terms, remarks = book.policies, book.terms, book.remarks
    expiries = book_expiries(market, settings, float(terms.firsts.max(initial=0)))
    years = np.array([market.years_to(day) for day in expiries])
    request = Request(model=model, curve=market.curve, net=settings.target == "net", expiries=years, horizon=0.0)
    expiry_of = request.expiry_of(terms.firsts)
    request = replace(request, horizon=float(years[max(expiry_of.min(initial=len(years) - 1), 0)]))
    with stage(0, 0.95):
        figures = run_book(book, request)
    with stage(0.95, 1):
        check = _checked(book, request, figures)

    found = dict(zip(RESULTS, figures.results, strict=True))
    rough = found["error_estimate"] > accuracy_of(terms) * error_scale(found["value"], terms.funds)
    remarks.note(
        terms.rows[rough & figures.left], "approximated: the grid did not reach its usual accuracy; see error_estimate"
    )
    results = _by_row(found, terms, len(policies))
    singly = int(figures.left.sum())

    notes = [_index_note(terms), *policies.notes, *book.notes]
    if (uncovered := terms.rows[expiry_of < 0]).size:
        remarks.note(uncovered, "no chosen expiry is on or before its next withdrawal, so it is hedged with a forward")
        notes.append(
            f"{len(uncovered):,} policies withdraw before the first expiry, {expiries[0]}, and get only a forward."
        )
    if policies.as_of not in (None, market.today):
        notes.append(
            f"The policy file is as of {policies.as_of}. "
            f"Its terms are counted from {market.today} as if that were the same day."
        )
    if singly:
        notes.append(f"{singly:,} policies were valued by the single-contract pricer.")
    verdict = (
        f"A sample of {check.policies} agrees with the single-contract pricer to {check.worst_error:.1e} of a value"
    )
    return BookValue(
        book=book,
        market=market,
        request=request,
        remarks=remarks,
        results=results,
        expiries=expiries,
        ladders=figures.ladders,
        check=check,
        grids=figures.grids,
        singly=singly,
        notes=(*notes, *[f"{verdict}."] * (check.passed and check.policies > 0)),
        warnings=(f"{verdict}, and no better: other policies may be off by as much.",) * (not check.passed),
    )


def _by_row(found: dict[str, Floats], terms: PolicyTerms, rows: int) -> dict[str, Floats]:
    """From each policy's results in its own unit to each row's in money. A row that is skipped has NaN."""
    results = {}
    sizes = terms.sizes
    for name, per_unit in found.items():
        checkpoint()
        power = _POWERS.get(name, 1)
        results[name] = np.full(rows, np.nan)
        results[name][terms.rows] = per_unit * np.where(sizes > 0, sizes, np.inf if power < 0 else 0) ** float(power)
    results["rho"] = sum((results[name] for name in KEY_NAMES), np.zeros(rows))
    return results


def _index_note(terms: PolicyTerms) -> str:
    if terms.basis_vols.any():
        return "Every fund follows the one index by its beta, and the funds' own moves are taken to come together."
    return "Every fund is taken to follow the one index" + (", by its beta." if np.any(terms.betas != 1) else ".")
