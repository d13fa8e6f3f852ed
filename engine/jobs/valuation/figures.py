"""The figures that head the window and the report, for a contract or a book, in the units that a desk quotes."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date

from engine.hedging.replication.target import COVERS
from engine.jobs.valuation import value as jobs
from engine.pricing.greeks.summary import greeks_of
from engine.pricing.recursion.solve import solved
from engine.pricing.valuation import value_of
from engine.resolve.case import case_of
from engine.scenario.scenario import Scenario

_POINT = 0.01


@dataclass(frozen=True, kw_only=True)
class HeadlineFigures:
    """Some of the figures, by name. One is None where the model or the contract has no such thing.

    Gamma is the change in delta for 1% of fund. Vega and rho are per point, and volga per point squared. Where the
    hedge's target is "net", a contract's are the net liability's.
    """

    numbers: dict[str, float | None]
    remarks: dict[str, str | None] = field(default_factory=dict)  # by the figure that each belongs beside
    details: dict[str, str] = field(default_factory=dict)  # a figure's unit or its parts, where those vary
    seconds: float | None = None  # to value; None where a stored solution served
    today: date | None = None
    notes: tuple[str, ...] = ()

    def __or__(self, later: "HeadlineFigures") -> "HeadlineFigures":
        merged = {name: getattr(self, name) | getattr(later, name) for name in ("numbers", "remarks", "details")}
        return replace(self, **merged)


def first_figures(scenario: Scenario, *, of_book: bool) -> HeadlineFigures:
    """The value, and what comes with it at no cost."""
    if of_book:
        return _of_book(scenario)
    started, solves = time.perf_counter(), solved.cache_info().misses
    found = jobs.value(scenario)
    valuation = found.valuation
    numbers: dict[str, float | None] = {"Value": valuation.value, "error": valuation.error_estimate, "Fund": found.fund}
    if scenario.hedge.target == "net":
        numbers |= _fees(valuation.value, jobs.fee_value(scenario))
        valuation = value_of(case_of(scenario).setup, found.fund, scenario.simulation, COVERS["net"])
    worked = valuation.simulated or solved.cache_info().misses > solves
    return HeadlineFigures(
        numbers=numbers | {"Delta": valuation.delta, "Gamma": valuation.gamma * found.fund * _POINT},
        remarks={"Value": found.valuation.warning},
        seconds=time.perf_counter() - started if worked else None,
        today=found.today,
        notes=(*found.notes, *found.reach),
    )


def later_figures(scenario: Scenario, *, of_book: bool) -> Iterator[HeadlineFigures]:
    if of_book:
        return
    case = case_of(scenario)
    greeks = greeks_of(case.setup, case.fund, scenario.simulation, COVERS[scenario.hedge.target])
    yield HeadlineFigures(
        numbers={
            "Vega": None if greeks.short_vega is None else (greeks.short_vega + (greeks.forward_vega or 0)) * _POINT,
            "Net volga": None if greeks.net_volga is None else greeks.net_volga * _POINT**2,
            "Rho": greeks.rho * _POINT,
            **_fees(jobs.value(scenario).valuation.value, jobs.fee_value(scenario)),
        }
    )
    fee = jobs.fair_fee(scenario)
    unit = "a year, of base" if fee.key == "base_fee" else "a year"
    yield HeadlineFigures(
        numbers={"Fair fee": fee.fair_fee}, remarks={"Fair fee": fee.reason}, details={"Fair fee": unit}
    )


def all_figures(scenario: Scenario, *, of_book: bool) -> HeadlineFigures:
    figures = first_figures(scenario, of_book=of_book)
    for later in later_figures(scenario, of_book=of_book):
        figures |= later
    return figures


def _fees(value: float, fees: float) -> dict[str, float]:
    return {"Fees": fees, "Net liability": value - fees}


def _of_book(scenario: Scenario) -> HeadlineFigures:
    from engine.jobs.valuation.book import book_totals  # kept out of the window's start-up

    book = book_totals(scenario)
    return HeadlineFigures(
        numbers={
            "Value": book.value,
            "error": book.error_estimate,
            "Fund": book.fund,
            "Policies": book.policies,
            "Delta": book.delta,
            "Gamma": book.gamma * book.fund * _POINT,
            "Vega": book.vega * _POINT,
            "Rho": book.rho * _POINT,
            **_fees(book.value, book.fee_value),
        },
        remarks={"Value": " ".join(book.warnings)},
        details={"Policies": f"{book.left_out:,} left out"},
        today=book.today,
        notes=book.notes,
    )
