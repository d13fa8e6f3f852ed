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
from engine.book.valuation import BookValue
from engine.contracts.terms import Contract
from engine.files.exports.policies import policies_template
from engine.jobs.valuation.book import valued_book
from engine.resolve.market import market_of
from engine.scenario.scenario import Scenario

_RATIOS, _AGES = (50, 80, 100, 125), (60, 65, 70, 75, 80)
_KINDS = ("Fixed term", "Ratchet", "Lifetime", "Deferred", "Worst case", "Contribution put")


@dataclass(frozen=True, eq=False, kw_only=True)
class Breakdown:
    """An entry for each group that has policies. Money includes their counts."""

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
        return "Worst case" if design.behaviour == "worst-case" else "Lifetime"
    return "Contribution put" if design.kind == "contribution-put" else "Ratchet" if design.ratchet else "Fixed term"


def breakdowns(book: BookValue) -> dict[str, Breakdown]:
    """By "kind", by "moneyness", which is the fund over the guaranteed amount in percent, and by "age"."""
    terms, results = book.terms, {name: column[book.terms.rows] for name, column in book.results.items()}
    kinds = np.array([_KINDS.index(_kind(each)) for each in terms.contracts], dtype=np.intp)[terms.designs]
    lasts, of_kind = np.nan_to_num(terms.lasts, nan=1.0), {name: kinds == code for code, name in enumerate(_KINDS)}
    fixed = of_kind["Fixed term"] | of_kind["Ratchet"]
    guaranteed = np.where(fixed, terms.periods - 1, 0) + lasts
    kinds[of_kind["Lifetime"] & (terms.waiting > 0)] = _KINDS.index("Deferred")
    ages, funds = book.policies.column("age", terms.rows), terms.funds * terms.sizes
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
    """A policy file to fill in. It gives the valuation date that its examples follow."""
    today = market_of(scenario).today
    policies_template(today).write(path)
    return today
