"""A contract or a book, with its hedge, under instant moves."""

from dataclasses import replace

from engine.base.progress import stage
from engine.hedging.risk.stress import EARLY_FEES, Stress, in_words, stress_of, stress_with
from engine.jobs.hedging.hedge import Ordered, contract_order
from engine.jobs.valuation.book import book_liability, book_order
from engine.models.heston import Heston
from engine.models.local_vol import LocalVol
from engine.resolve.case import case_of
from engine.scenario.scenario import Scenario

__all__ = ["Stress", "stressed", "stressed_book"]


def stressed(scenario: Scenario) -> Stress:
    case, ordered = case_of(scenario), contract_order(scenario)
    schedule, notes = case.setup.schedule, []
    if schedule.index_beta != 1:
        notes.append(f"The fund follows the index with a beta of {schedule.index_beta:g}.")
    if schedule.basis_vol:
        notes.append("The fund's own moves are not stressed: no hedge here meets them.")
    if schedule.rider_fee and scenario.hedge.target == "net":
        notes.append(EARLY_FEES)
    if schedule.worst_case:
        notes.append("The holder chooses afresh in every cell.")
    return _explained(stress_of(case, ordered.plan), ordered, [*notes, *case.notes])


def stressed_book(scenario: Scenario) -> Stress:
    with stage(0, 0.3):
        ordered, book = book_order(scenario), book_liability(scenario)
    with stage(0.3, 1):
        stress = stress_with(book.stressed, ordered.plan, book.market, book.setup, scenario.stress)
    return _explained(stress, ordered, ["Each fund follows the index by its own beta."])


def _explained(stress: Stress, ordered: Ordered, notes: list[str]) -> Stress:
    plan, model = ordered.plan, ordered.liability.setup.model
    counted = "the claims less its income" if ordered.settings.target == "net" else "the claims alone"
    has_long_options = any(leg.expiry > plan.parts[-1].expiry for leg in plan.options)
    hedged = ["the index", *["rates"] * stress.has_swaps, *["a parallel move of volatility"] * has_long_options]
    left = ["rates"] * (not stress.has_swaps) + ["forward volatility"] * (not has_long_options)
    aim = f"The order hedges {in_words(hedged)}" + (f", not {' or '.join(left)}." if left else ".")
    if plan.roll is not None:
        notes = ["The hedge is the holding after today's trades.", *notes]
    if isinstance(model, LocalVol):
        notes = [*notes, "A move of the index also moves its local volatility."]
    if isinstance(model, Heston):
        notes = [*notes, "The variance stands still when the index moves, though the order expects it to follow."]
    profit = f"The guarantor's profit, for {counted}."
    return replace(stress, notes=(profit, aim, *notes, *stress.notes, *ordered.warnings))
