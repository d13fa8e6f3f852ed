"""A valued book: each policy's figures, their totals, and the ladders from which the order follows."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from engine.base.arrays import Dates, Floats, Ints
from engine.base.notes import Note
from engine.book.check import SampleCheck
from engine.book.in_force import Book
from engine.book.ladder import KEY_NAMES, BookLadders
from engine.book.policies import Policies, RowNotes
from engine.book.seriatim.measures import Request
from engine.book.terms import PolicyTerms
from engine.market.curve import KEY_YEARS
from engine.market.state import Market


@dataclass(frozen=True, eq=False, kw_only=True)
class BookValue:
    """A valued book. `results` has an array by row for each of `measures.RESULTS`, and for rho.

    There a row's money includes its count, and delta and gamma are per unit of its whole fund.
    """

    book: Book
    market: Market
    request: Request
    remarks: RowNotes
    results: dict[str, Floats]
    expiries: list[date]
    ladders: BookLadders
    check: SampleCheck
    grids: Ints  # for each valued policy, the number of the kernel's grid that settled it; zero where none did
    notes: tuple[Note, ...]
    warnings: tuple[Note, ...]

    @property
    def policies(self) -> Policies:
        return self.book.policies

    @property
    def terms(self) -> PolicyTerms:
        return self.book.terms

    @property
    def singly(self) -> int:
        """How many policies the single-contract pricer valued."""
        return int(np.sum(self.grids == 0))

    @cached_property
    def funds(self) -> Floats:
        """The fund of one policy of each row, after any move of the index."""
        terms = self.terms
        funds = self.policies.funds.copy()
        moved = terms.funds != funds[terms.rows] / terms.units  # the others keep the file's own digits
        funds[terms.rows[moved]] = (terms.funds * terms.units)[moved]
        return funds

    @cached_property
    def expiry_of(self) -> Ints:
        """For each valued policy its position in `expiries`, or −1 where it has only a forward."""
        return self.request.expiry_of(self.terms.firsts)

    @cached_property
    def policy_expiries(self) -> Dates:
        """The expiry that hedges each row. NaT for one that is skipped or has only a forward."""
        days = np.full(len(self.policies), "NaT", dtype="datetime64[D]")
        days[self.terms.rows] = np.array([*self.expiries, None], dtype="datetime64[D]")[self.expiry_of]
        return days

    @cached_property
    def totals(self) -> dict[str, float]:
        """The book's figures by their JSON keys. Delta and gamma are per unit of the book's fund."""
        rows = self.terms.rows
        betas = self.terms.betas
        funds = self.funds[rows] * self.terms.counts
        fund = float(funds.sum())
        cash_deltas = funds * self.results["delta"][rows]
        cash_gammas = funds**2 * self.results["gamma"][rows]
        summed = ("value", "death_value", "fee_value", "vega", "rho", "error_estimate")
        return {name: float(self.results[name][rows].sum()) for name in summed} | {
            "delta": float(cash_deltas.sum()) / fund if fund else 0.0,
            "gamma": float(cash_gammas.sum()) / fund**2 if fund else 0.0,
            "cash_delta": float(cash_deltas.sum()),
            # The chain rule, for funds that follow the index to the power of their betas.
            "index_delta": float(cash_deltas @ betas),
            "index_gamma": float(cash_gammas @ betas**2 + cash_deltas @ (betas * (betas - 1))),
            "fund": fund,
            "policies": len(rows),
            "skipped": len(self.policies) - len(rows),
            "approximated": int(self.remarks.approximated[rows].sum()),
            "without_benefit": self.policies.without_benefit,
            "forward_only": int(np.sum(self.expiry_of < 0)),
            "valued_singly": self.singly,
        }

    @cached_property
    def key_rates(self) -> dict[str, float]:
        """The claims' sensitivities to 1.00 of each key rate, by its years."""
        totals = (float(self.results[name][self.terms.rows].sum()) for name in KEY_NAMES)
        return dict(zip(map(str, KEY_YEARS), totals, strict=True))
