"""What a reader asks of a valued book: where its value and risk lie, its cash flows, and a file to start from."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import NotApplicable
from engine.base.progress import stage
from engine.book.cash_flows import BookCashFlows, expected_cash_flows
from engine.book.results import BookValue
from engine.contracts.terms import Contract
from engine.files.exports.policies import policies_template
from engine.jobs.valuation.book import valued_book
from engine.resolve.market import market_of
from engine.scenario.scenario import Scenario

# The edges of the bands.
_RATIOS = (50, 80, 100, 125)  # the fund over the guaranteed amount, in percent
_AGES = (60, 65, 70, 75, 80)

_KINDS = ("Fixed term", "Ratchet", "Lifetime", "Deferred", "Optimal behaviour", "Contribution put")


@dataclass(frozen=True, eq=False, kw_only=True)
class Breakdown:
    """A book's totals, with an entry for each group that has policies. Money allows for each row's count."""

    names: list[str]
    policies: Ints
    fund: Floats
    value: Floats
    fee_value: Floats
    delta: Floats  # for 1.00 of the index, in proportion
    vega: Floats
    rho: Floats


def _bands(edges: tuple[int, ...]) -> list[str]:
    return [f"< {edges[0]}", *(f"{low}–{high}" for low, high in pairwise(edges)), f"≥ {edges[-1]}"]


def _kind(design: Contract) -> str:
    if design.kind == "lifetime":
        return "Optimal behaviour" if design.behaviour == "worst-case" else "Lifetime"
    if design.kind == "contribution-put":
        return "Contribution put"
    return "Ratchet" if design.ratchet else "Fixed term"


def breakdowns(book: BookValue) -> dict[str, Breakdown]:
    """The totals by "kind", by "moneyness", which is the fund over the guaranteed amount in percent, and by "age"."""
    terms = book.terms
    results = {name: column[terms.rows] for name, column in book.results.items()}
    kinds = np.array([_KINDS.index(_kind(each)) for each in terms.contracts], dtype=np.intp)[terms.designs]
    of_kind = {name: kinds == code for code, name in enumerate(_KINDS)}
    kinds[of_kind["Lifetime"] & (terms.waiting > 0)] = _KINDS.index("Deferred")

    # In each policy's own unit: a fixed term guarantees all its withdrawals, of which the last may be partial.
    has_fixed_term = of_kind["Fixed term"] | of_kind["Ratchet"]
    guaranteed = np.where(has_fixed_term, terms.periods - 1, 0) + np.nan_to_num(terms.lasts, nan=1.0)
    ages = terms.ages[:, 0]
    funds = terms.funds * terms.sizes
    amounts: dict[str, Floats] = {"fund": funds, "delta": funds * terms.betas * results["delta"]}
    amounts |= {name: results[name] for name in ("value", "fee_value", "vega", "rho")}

    def by(names: list[str], codes: Ints) -> Breakdown:
        counts = np.bincount(codes)
        used = np.flatnonzero(counts)
        sums: dict[str, Any] = {name: np.bincount(codes, column)[used] for name, column in amounts.items()}
        return Breakdown(names=[names[code] for code in used], policies=counts[used], **sums)

    return {
        "kind": by(list(_KINDS), kinds),
        "moneyness": by(_bands(_RATIOS), np.digitize(100 * terms.funds / guaranteed, _RATIOS)),
        "age": by([*_bands(_AGES), "No age"], np.digitize(ages, _AGES) + np.isnan(ages)),
    }


def book_cash_flows(scenario: Scenario) -> BookCashFlows:
    """The expected cash flows of every policy, summed by year."""
    with stage(0, 0.5):
        book = valued_book(scenario)
    if not len(book.terms):
        raise NotApplicable("The book has no policy with a value.")
    with stage(0.5, 1):
        return expected_cash_flows(book)


def write_template(scenario: Scenario, path: Path) -> date:
    """Write a policy file to fill in, and return the valuation date that its examples follow."""
    today = market_of(scenario).today
    policies_template(today, scenario.book.products).write(path)
    return today
