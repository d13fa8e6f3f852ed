"""A contract or a book, with its hedge, under instant moves."""

from dataclasses import replace

from engine.base.notes import Note, remark
from engine.base.progress import stage
from engine.hedging.orders.plan import OrderPlan
from engine.hedging.risk.stress import EARLY_FEES, Stress, in_words, stress_of, stress_with
from engine.jobs.hedging.hedge import Ordered, contract_order
from engine.jobs.valuation.book import book_liability, book_order
from engine.resolve.case import case_of
from engine.scenario.scenario import Scenario

__all__ = ["Stress", "stressed", "stressed_book"]


def stressed(scenario: Scenario) -> Stress:
    case = case_of(scenario)
    ordered = contract_order(scenario)
    schedule = case.setup.schedule
    notes: list[Note] = []
    if schedule.index_beta != 1:
        notes.append(remark("fund_beta", f"The fund follows the index with a beta of {schedule.index_beta:g}."))
    if schedule.basis_vol:
        notes.append(remark("basis_risk", "The fund's basis risk is not stressed: no hedge here meets it."))
    if schedule.rider_fee and scenario.hedge.target == "net":
        notes.append(EARLY_FEES)
    if schedule.worst_case:
        notes.append(remark("optimal_behaviour", "The policyholder chooses afresh in every cell."))
    return _with_notes(stress_of(case, ordered.plan), ordered, [*notes, *case.notes])


def stressed_book(scenario: Scenario) -> Stress:
    with stage(0, 0.3):
        ordered = book_order(scenario)
        book = book_liability(scenario)
    with stage(0.3, 1):
        stress = stress_with(book.stressed, ordered.plan, book.market, book.setup, scenario)
    return _with_notes(stress, ordered, [remark("fund_beta", "Each fund follows the index by its own beta.")])


def _has_long_options(plan: OrderPlan) -> bool:
    return any(leg.expiry > plan.parts[-1].expiry for leg in plan.options)


def _risks_hedged(stress: Stress, plan: OrderPlan) -> Note:
    """Which risks the order hedges, and which it leaves."""
    hedged = ["the index"]
    unhedged = []
    if stress.has_swaps:
        hedged.append("rates")
    else:
        unhedged.append("rates")
    if _has_long_options(plan):
        hedged.append("volatility")
    else:
        unhedged.append("forward volatility")
    but = f", not {' or '.join(unhedged)}" if unhedged else ""
    return remark("risks_hedged", f"The order hedges {in_words(hedged)}{but}.")


def _with_notes(stress: Stress, ordered: Ordered, on_the_subject: list[Note]) -> Stress:
    """The stress, with notes on what it counts and what it assumes."""
    model = ordered.liability.setup.model
    counted = "the claims less its income" if ordered.settings.target == "net" else "the claims alone"
    notes = [remark("profit_counted", f"The guarantor's profit, for {counted}."), _risks_hedged(stress, ordered.plan)]
    if ordered.plan.roll is not None:
        notes.append(remark("after_trades", "The hedge is the holding after today's trades."))
    notes += on_the_subject
    if _has_long_options(ordered.plan) and ordered.settings.term_move and ordered.settings.term_correlation:
        text = "The order expects volatility to move with the index, so it is not flat where the index moves alone."
        notes.append(remark("volatility_expected", text))
    if model.depends_on_index_level:
        notes.append(remark("local_volatility", "A move of the index also moves its local volatility."))
    if model.has_random_variance:
        text = "The variance stands still when the index moves, though the order expects it to follow."
        notes.append(remark("variance_held", text))
    return replace(stress, notes=(*notes, *stress.notes, *ordered.warnings))
