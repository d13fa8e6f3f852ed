"""An in-force book under the scenario's assumptions, before any model or market."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.base.errors import NotApplicable
from engine.base.notes import Note
from engine.book.patterns import Pattern
from engine.book.policies import Policies, RowNotes
from engine.book.single_pricer import Single
from engine.book.terms import PolicyTerms
from engine.contracts.schedule import Schedule
from engine.market.curve import Curve
from engine.models.base import Model
from engine.models.levy import LevyModel
from engine.pricing.recursion.backward import require_recursion
from engine.scenario.case import Setup

MOST_WITH_SECOND_FACTOR = 500  # rows under such a model; at seconds each, that is already most of an hour


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """A *row* is one of the file's, and a *policy* one of `terms`, which leaves out the rows that are skipped."""

    policies: Policies
    terms: PolicyTerms
    patterns: list[Pattern]  # they hold every policy's row, and may hold skipped rows too
    remarks: RowNotes
    notes: tuple[Note, ...]
    schedule_of: Callable[[int], Schedule]  # of a row, as the single-contract pricer takes it

    def single(self, policy: int, curve: Curve, model: Model) -> Single:
        """A policy as the single-contract pricer takes it."""
        terms = self.terms
        setup = Setup.of(self.schedule_of(int(terms.rows[policy])), curve, model)
        return Single(setup, float(terms.funds[policy] * terms.units[policy]), float(terms.counts[policy]))

    def moved(self, index_move: float) -> "Book":
        """The book once each fund has followed a move of the index by its beta."""
        funds = self.terms.funds * (1 + index_move) ** self.terms.betas
        return replace(self, terms=replace(self.terms, funds=funds))


def valuable(book: Book, model: Model) -> Book:
    """The book with the policies that the model cannot value skipped."""
    require_recursion(model)
    if getattr(model, "forward_vols", None) is not None:
        raise NotApplicable(
            "A book's policies have different periods: give a vol_curve instead.", key="model.forward_vols"
        )
    terms = book.terms
    remarks = book.remarks.copy()
    if isinstance(model, LevyModel):
        _, highest = model.moments()  # with a higher beta the fund has no finite mean
        remarks.skip(terms.rows[terms.betas >= highest], f"index_beta must be below {highest:.3g} under this model")
    else:
        needs = f"needs a Lévy model, not {model.label}"
        remarks.skip(terms.rows[(terms.betas != 1) | (terms.basis_vols > 0)], f"a fund beta or basis risk {needs}")
        remarks.skip(terms.rows[terms.worst_case], f"optimal policyholder behaviour {needs}")
        remarks.skip(terms.rows[terms.death_benefits > 0], f"in a book, a death benefit {needs}")
        if np.sum(~remarks.skipped) > MOST_WITH_SECOND_FACTOR:
            raise NotApplicable(
                f"Under {model.label} each policy takes seconds, so a book may have at most "
                f"{MOST_WITH_SECOND_FACTOR} rows. Group like policies with the count column, or choose a Lévy model, "
                "such as Merton with a vol_curve."
            )
    kept = ~remarks.skipped[terms.rows]
    return replace(book, terms=terms if kept.all() else terms[kept], remarks=remarks)
