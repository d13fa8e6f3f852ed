"""Books, from reading the file to writing the values, the key rates and the order. Each runs in a process of its own.

The machine's speed drifts, so a book's time is counted in plain Monte Carlo valuations timed just before it.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from engine import api
from engine.jobs.valuation.book import book_order, book_totals, policy_inputs, valued_book
from engine.jobs.valuation.value import value
from tests import cases
from tests.benchmarks.pricing import plain_monte_carlo
from tests.benchmarks.timing import Row, peak_megabytes, seconds, shown, within
from tests.book.in_force import in_force_scenario, of_frequency, unlike_riders, with_death_benefits
from tests.tools import samples

_BOOKS = {
    "fixed terms": samples.book,
    "unlike riders": unlike_riders,
    # Two in five of the rows asked for.
    "quarterly riders": lambda count: of_frequency(unlike_riders(count, bad_rows=False), "quarterly"),
    "death benefits": lambda count: of_frequency(with_death_benefits(count), "quarterly"),
}
# Policies that the single-contract pricer values again. It takes up to a second for a monthly rider.
_CHECKED = 100
# A value below this share of the fund is too small to hedge, so its error is measured against that share instead.
_SMALLEST_VALUE = 1e-3

# Targets, in plain Monte Carlo valuations for 100,000 policies. Fixed terms aim for half of theirs.
_UNLIKE_RIDERS = 200
_FIXED_TERMS = 20


def write_book(path, count, kind):
    _BOOKS[kind](count).write(path)


def value_a_few_policies(kind):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        write_book(path, 10, kind)
        api.book(in_force_scenario(path), with_order=True)


def _in_another_process(function, *arguments):
    code = f"from {__name__} import {function.__name__}; {function.__name__}(*{arguments!r})"
    subprocess.run([sys.executable, "-c", code], check=True)


def book_scenario(folder, count, kind="fixed terms", model=None):
    """The scenario of a synthetic book. Another process writes its file, so that the memory is not counted."""
    path = str(Path(folder, "book.csv"))
    _in_another_process(write_book, path, count, kind)
    return in_force_scenario(path, model)


def _timed(what, folder, count, kind, *, most_valuations, model=None):
    """A book's scenario, and the row of its time from reading the file to writing every table."""
    scenario = book_scenario(folder, count, kind, model)
    _in_another_process(value_a_few_policies, kind)  # the kernel is compiled once for an installation, not for a book
    one_valuation = seconds(plain_monte_carlo, 3)

    started = time.perf_counter()
    for name, table in api.book(scenario, with_order=True).tables.items():
        table.write(Path(folder, f"{name}.csv"))
    taken = time.perf_counter() - started

    valuations = taken / one_valuation
    measured = f"{shown(taken)}, {valuations:.1f} plain Monte Carlo valuations"
    return scenario, Row(what, measured, f"≤ {most_valuations} valuations", valuations <= most_valuations)


def _error_row(what, error, limit):
    return Row(what, f"{error:.1e}", f"≤ {limit}", error <= float(limit))


def _accuracy(scenario, *, each):
    """The rows of the worst error and the total's error, on a random sample, against the single-contract pricer."""
    valued = valued_book(scenario)
    table = api.book(scenario).tables["policies"].columns
    rows = np.random.default_rng(0).choice(np.flatnonzero(~valued.remarks.skipped), _CHECKED, replace=False)
    contracts = [scenario.with_values(policy_inputs(scenario, valued, row)) for row in rows]
    exact = np.array([value(contract).valuation.value for contract in contracts])

    errors = table["value"][rows] - exact
    scales = np.maximum(np.abs(exact), _SMALLEST_VALUE * table["fund"][rows])
    worst = np.max(np.abs(errors) / scales)
    return [
        _error_row(f"The worst of {_CHECKED} of its policies, against the single-contract pricer", worst, each),
        _error_row("The total of those policies", abs(errors.sum() / exact.sum()), "1e-4"),
    ]


def _index_move(scenario):
    """The row of the time that the totals and the order take to follow the index."""
    moves = iter(np.linspace(-0.02, 0.03, 10).tolist())

    def move():
        moved = scenario.with_values({"book.index_move": next(moves)})
        return book_totals(moved), book_order(moved)

    return within("Its totals and order after a move of the index", seconds(move, 5, cold=False), 0.2)


def book():
    what = "Book of 100,000 unlike lifetime riders: read, value, hedge and write"
    with tempfile.TemporaryDirectory() as folder:
        scenario, timing = _timed(what, folder, 100_000, "unlike riders", most_valuations=_UNLIKE_RIDERS)
        return [timing, _index_move(scenario), *_accuracy(scenario, each="1e-3")]


def variance_gamma_book():
    what = "The same riders under variance gamma"
    with tempfile.TemporaryDirectory() as folder:
        scenario, timing = _timed(
            what, folder, 100_000, "unlike riders", most_valuations=3 * _UNLIKE_RIDERS, model=cases.VARIANCE_GAMMA
        )
        return [timing, *_accuracy(scenario, each="1e-3")]


def death_benefit_book():
    taken = {}
    with tempfile.TemporaryDirectory() as folder:
        _in_another_process(value_a_few_policies, "fixed terms")
        for kind in ("quarterly riders", "death benefits"):
            scenario = book_scenario(folder, 25_000, kind)
            started = time.perf_counter()
            api.book(scenario, with_order=True)
            taken[kind] = time.perf_counter() - started
        valued = valued_book(scenario)
        rows = np.random.default_rng(0).choice(len(valued.policies), _CHECKED, replace=False)
        contracts = [scenario.with_values(policy_inputs(scenario, valued, row)) for row in rows]
        exact = np.array([value(contract).valuation.death_value for contract in contracts])
    errors = np.abs(valued.results["death_value"][rows] - exact)
    worst = np.max(errors / np.maximum(exact, _SMALLEST_VALUE / 10 * valued.funds[rows] + 1e-9))
    times = taken["death benefits"] / taken["quarterly riders"]
    measured = f"{shown(taken['death benefits'])}, {times:.1f} times as long as without"
    return [
        Row("Book of 10,000 quarterly riders with death benefits", measured, "≤ 10 times", times <= 10),
        _error_row(f"The worst of {_CHECKED} of their death values", worst, "1e-2"),
    ]


def fixed_term_book():
    what = "Book of 100,000 fixed terms"
    with tempfile.TemporaryDirectory() as folder:
        scenario, timing = _timed(what, folder, 100_000, "fixed terms", most_valuations=_FIXED_TERMS)
        return [timing, _index_move(scenario), *_accuracy(scenario, each="1e-4")]


def million():
    what = "Book of 1,000,000 fixed terms"
    with tempfile.TemporaryDirectory() as folder:
        scenario, timing = _timed(what, folder, 1_000_000, "fixed terms", most_valuations=10 * _FIXED_TERMS)
        memory = Row("Its peak memory", f"{peak_megabytes():.0f} MB", "≤ 1,000 MB", peak_megabytes() <= 1000)
        return [timing, memory, *_accuracy(scenario, each="1e-4")]
