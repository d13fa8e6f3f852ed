"""Policies' contract events as tables for the kernel, which knows no rule.

`Schedule.dates` says what happens on each date. Between two kinks each quantity of an event is a polynomial in the fund
of low degree, since every rule is straight there. So four samples of the event give it exactly, as a cubic.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.progress import checkpoint
from engine.book.kernel.inputs import CARRIED, CLAIM, FUND, INCOME, Events
from engine.book.policies import alike, groups
from engine.book.terms import PolicyTerms
from engine.contracts.build import build_schedule
from engine.contracts.events import ContractEvent
from engine.contracts.schedule import Schedule

_SAMPLES = np.array([0.1, 0.35, 0.65, 0.9])  # places in a piece, clear of its ends, where an event may jump
_FROM_SAMPLES = np.linalg.inv(np.vander(_SAMPLES, increasing=True)).T  # to coefficients
_POWERS = np.arange(len(_SAMPLES))
_ROUNDING = 1e-11  # of a quantity's size: a smaller coefficient is zero, or it would grow where a piece is continued


@lru_cache(maxsize=4096)
def _pieces(event: ContractEvent) -> tuple[Floats, Floats]:
    """The edges and the cubics of one event, as in `Events`."""
    edges = np.array((0.0, *event.kinks))
    widths = np.append(np.diff(edges), edges[-1] or 1.0)[:, None]
    step = event.apply(edges[:, None] + widths * _SAMPLES)
    samples = np.empty((len(edges), 4, len(_SAMPLES)))
    samples[:, FUND] = step.fund
    samples[:, CLAIM] = step.claim
    samples[:, INCOME] = step.income
    samples[:, CARRIED] = step.carried
    cubics = samples @ _FROM_SAMPLES
    cubics[np.abs(cubics) < _ROUNDING * np.abs(samples).max(axis=2, keepdims=True)] = 0
    return edges, cubics / (widths**_POWERS)[:, None]


class _Numbering:
    """Gives each distinct event a number."""

    def __init__(self) -> None:
        self._numbers: dict[ContractEvent, int] = {}

    def of(self, schedule: Schedule) -> Ints:
        """The number of each date's event."""
        dates = schedule.dates
        distinct = dict(zip(map(id, dates), dates, strict=True))  # like dates are one object, and an id hashes quickly
        numbers = {key: self._numbers.setdefault(date, len(self._numbers)) for key, date in distinct.items()}
        return np.fromiter(map(numbers.__getitem__, map(id, dates)), np.int64, len(dates))

    def events(self) -> Events:
        edges, cubics = [], []
        for event in self._numbers:
            checkpoint()
            own_edges, own_cubics = _pieces(event)
            edges.append(own_edges)
            cubics.append(own_cubics)
        first_pieces = np.cumsum([0, *map(len, edges)], dtype=np.int64)
        return Events(first_pieces, np.concatenate(edges), np.concatenate(cubics))


def events_of(terms: PolicyTerms) -> tuple[Ints, Events]:
    """The number of the event on each date of each policy, and the events. Policies with like terms share the work."""
    # Lapse rates and charges change with the year, so it matters in which period from today the first date falls.
    periods_ahead = np.ceil((terms.firsts - 1e-9) * terms.per_year)
    # A lifetime rider's dates do not depend on how many follow. A fixed term's do.
    fixed_periods = np.where(terms.lifetime, 0, terms.periods)
    lasts = np.nan_to_num(terms.lasts, nan=-1)
    _, kinds = alike(len(terms), terms.designs, periods_ahead, fixed_periods, lasts, *terms.numbers.T)

    numbering = _Numbering()
    numbers = np.zeros((len(terms), terms.periods.max()), dtype=np.int64)
    for members in groups(kinds):
        checkpoint()
        dates = int(terms.periods[members].max())
        drawing = _schedule(terms, int(members[0]), float(periods_ahead[members[0]]), dates)
        numbers[members, :dates] = numbering.of(drawing)
        if wait := int(terms.waiting[members].max()):
            waiting = replace(drawing, times=drawing.times[:wait], flows=(0.0,) * wait, alive=drawing.alive[:wait])
            before_income = np.arange(wait) < terms.waiting[members, None]
            numbers[members, :wait] = np.where(before_income, numbering.of(waiting), numbers[members, :wait])
    return numbers, numbering.events()


def _schedule(terms: PolicyTerms, policy: int, periods_ahead: float, dates: int) -> Schedule:
    """One policy's schedule in its unit of money, with everyone alive and income from the first date."""
    stated = dict(zip(terms.keys, terms.numbers[policy].tolist(), strict=True))
    if not terms.lifetime[policy]:
        stated["periods"] = dates
    contract = terms.contracts[terms.designs[policy]].model_copy(update=stated)
    per_year = int(terms.per_year[policy])
    first = periods_ahead / per_year
    life_left = first + (dates - 1.5) / per_year  # the last date is the first with nobody alive
    schedule = build_schedule(contract, first, np.ones_like, life_left)
    last = float(terms.lasts[policy])
    return schedule if math.isnan(last) else replace(schedule, flows=(*schedule.flows[:-1], last))
