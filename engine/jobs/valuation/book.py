"""A book's values, its totals and its order. The totals and the order follow `book.index_move` at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.notes import Note, warning
from engine.base.progress import checkpoint, stage
from engine.book.hedging import BookLiability, slopes_at
from engine.book.in_force import Book
from engine.book.kernel.loading import start_loading
from engine.book.policies import SkipCause
from engine.book.results import BookValue
from engine.book.valuation import value_book
from engine.hedging.liability.term_shape import TermShape
from engine.jobs.hedging.hedge import Ordered, order_for
from engine.market.state import Market
from engine.models.base import Model
from engine.resolve.book import book_of
from engine.resolve.case import model_warnings, ready_model
from engine.scenario.hedge import HedgeSettings
from engine.scenario.scenario import Scenario

__all__ = [
    "BookTotals",
    "BookValue",
    "book_liability",
    "book_order",
    "book_totals",
    "book_warnings",
    "policies_by_expiry",
    "policy_inputs",
    "valued_book",
]

_LADDER_ERROR = 2e-5  # the relative error of a total that is interpolated on the spot ladder
_LOCK_POLL = 0.03  # seconds between checks for a cancellation, while another thread has the book
_VALUATION_SETTINGS = ("expiry", "expiries", "root", "target")  # the hedge's settings that bear on the values

# The headline and a pane ask for the same book at once. The second waits, and then finds it in the cache.
_reading = Lock()
_valuing = Lock()
_moving = Lock()


@dataclass(frozen=True, kw_only=True)
class BookTotals:
    """The totals of a book's claims. Delta and gamma are per unit of the book's fund, for a move of the index."""

    today: date
    policies: int
    left_out: int
    without_benefit: int  # of those left out
    approximated: int
    fund: float
    value: float
    error_estimate: float
    death_value: float | None  # the part of `value`; None after a move of the index, as it has no ladder of its own
    fee_value: float
    delta: float
    gamma: float
    vega: float  # per 1.00 of all volatility
    rho: float
    key_rates: dict[str, float]
    warnings: tuple[Note, ...]
    notes: tuple[Note, ...]


@contextmanager
def _locked(lock: "Lock") -> Iterator[None]:
    while not lock.acquire(timeout=_LOCK_POLL):
        checkpoint()
    try:
        yield
    finally:
        lock.release()


def _valued(scenario: Scenario, index_move: float) -> BookValue:
    if scenario.book.policies and not scenario.model.has_second_factor:
        start_loading()  # the compiled kernel loads while the file is read
    with _locked(_reading), stage(0, 0.15):
        book, market = book_of(scenario)
    # A change of the hedge's other settings then fits the order again, and no more.
    settings = HedgeSettings(**{key: getattr(scenario.hedge, key) for key in _VALUATION_SETTINGS})
    model = ready_model(scenario.model, scenario, market)
    shape = TermShape.of(scenario, market) if scenario.hedge.term_move else None
    if index_move:
        with _locked(_moving), stage(0.15, 1):
            return _moved(book, market, model, settings, shape, index_move)
    with _locked(_valuing), stage(0.15, 1):
        return _unmoved(book, market, model, settings, shape)


_unmoved = lru_cache(maxsize=2)(value_book)


@lru_cache(maxsize=1)
def _moved(
    book: Book, market: Market, model: Model, settings: HedgeSettings, shape: TermShape | None, index_move: float
) -> BookValue:
    return value_book(book.moved(index_move), market, model, settings, shape)


def valued_book(scenario: Scenario) -> BookValue:
    """Every policy valued seriatim, at its fund after `book.index_move`."""
    return _valued(scenario, scenario.book.index_move)


def book_warnings(scenario: Scenario, book: BookValue) -> tuple[Note, ...]:
    """Reasons to doubt the book's totals and its order."""
    warnings = (*book.warnings, *model_warnings(scenario.model, scenario, book.market))
    bad_rows = book.remarks.count(SkipCause.BAD_ROW)
    if bad_rows:
        return (warning("bad_rows", f"Bad rows, which the totals and the order lack: {bad_rows:,}."), *warnings)
    return warnings


def book_totals(scenario: Scenario) -> BookTotals:
    """The totals after `book.index_move`. They are read off the spot ladders, so no policy is valued again."""
    book = _valued(scenario, 0.0)
    factor = 1 + scenario.book.index_move
    totals, ladders, terms = book.totals, book.ladders, book.terms

    def change(ladder: Floats) -> Floats:
        """What the move adds to a total, and to its first two derivatives in the index."""
        return slopes_at(ladder, factor) - slopes_at(ladder, 1.0) if factor != 1 else np.zeros(3)

    unmoved = [totals["value"], totals["index_delta"], totals["index_gamma"]]
    value, delta, gamma = (change(ladders.claims) + unmoved).tolist()
    error = totals["error_estimate"] * max(value / (totals["value"] or 1), 1)
    if factor != 1:
        error += _LADDER_ERROR * value
    fund = float((terms.funds * terms.sizes) @ factor**terms.betas)
    *rate_changes, vega_change = (float(change(ladder)[0]) for ladder in ladders.sensitivities)
    rates = {key: rate + added for (key, rate), added in zip(book.key_rates.items(), rate_changes, strict=True)}
    return BookTotals(
        today=book.market.today,
        policies=int(totals["policies"]),
        left_out=int(totals["skipped"]),
        without_benefit=int(totals["without_benefit"]),
        approximated=int(totals["approximated"]),
        fund=fund,
        value=max(value, 0.0),
        error_estimate=error,
        death_value=totals["death_value"] if factor == 1 else None,
        fee_value=totals["fee_value"] + float(change(ladders.income)[0]),
        delta=delta / fund if fund else 0.0,
        gamma=gamma / fund**2 if fund else 0.0,
        vega=totals["vega"] + vega_change,
        rho=sum(rates.values()),
        key_rates=rates,
        warnings=book_warnings(scenario, book),
        notes=book.notes,
    )


def book_liability(scenario: Scenario) -> BookLiability:
    return BookLiability(_valued(scenario, 0.0), scenario.hedge.root, scenario.book.index_move)


def book_order(scenario: Scenario) -> Ordered:
    with stage(0, 0.9):
        book = _valued(scenario, 0.0)
    with stage(0.9, 1):
        liability = BookLiability(book, scenario.hedge.root, scenario.book.index_move)
        return order_for(liability, scenario, warnings=book_warnings(scenario, book))


def policies_by_expiry(scenario: Scenario) -> dict[date, int]:
    """How many policies each expiry hedges. Those that need only a forward count with the first expiry."""
    book = _valued(scenario, 0.0)
    return dict(zip(book.expiries, np.bincount(np.maximum(book.expiry_of, 0)).tolist(), strict=False))


def policy_inputs(scenario: Scenario, book: BookValue, row: int) -> dict[str, Any]:
    """The inputs to change so that a row of the file is the scenario's contract."""
    if book.remarks.skipped[row]:
        raise InputError(f"Line {book.policies.lines[row]} cannot be opened: it was {book.remarks.notes[row]}.")
    contract = scenario.book.applied(book.policies.contract(row, book.market.today))
    return {"contract": contract | {"fund": float(book.funds[row])}, "market.valuation_date": book.market.today}
