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
from engine.book.kernel.inputs import (
    CARRIED,
    CLAIM,
    FUND,
    INCOME,
    LEAST_RATIO,
    LEFT_BY_FEES,
    MATCHING_FUND,
    MATCHING_SLOPE,
    Events,
)
from engine.book.policies import alike, groups
from engine.book.terms import PolicyTerms
from engine.contracts.build import build_schedule
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Step
from engine.contracts.schedule import Schedule

_SAMPLES = np.array([0.1, 0.35, 0.65, 0.9])  # places in a piece, clear of its ends, where an event may jump
_FROM_SAMPLES = np.linalg.inv(np.vander(_SAMPLES, increasing=True)).T  # to coefficients
_POWERS = np.arange(len(_SAMPLES))
_ROUNDING = 1e-11  # of a quantity's size: a smaller coefficient is zero, or it would grow where a piece is continued


@lru_cache(maxsize=4096)
def _pieces(event: ContractEvent, for_deaths: bool) -> tuple[Floats, Floats, Floats]:
    """The edges, the cubics and the second amount's map of one event, as in `PolicyBatch.events` or `death_events`."""
    edges = np.array((0.0, *event.kinks))
    fees = 0.0  # that can empty the fund and leave a death benefit standing
    if for_deaths and event.kinks and np.any(event.apply(np.zeros(1)).kept):
        fees = event.taken
        edges = np.union1d([0.0, fees / (1 - LEFT_BY_FEES)], edges[edges > fees / (1 - LEFT_BY_FEES)])
    widths = np.append(np.diff(edges), edges[-1] or 1.0)[:, None]
    funds = edges[:, None] + widths * _SAMPLES
    step = event.apply(np.maximum(funds, fees + LEFT_BY_FEES * funds))
    samples = np.empty((len(edges), 4, len(_SAMPLES)))
    samples[:, FUND] = step.fund
    samples[:, CLAIM] = step.claim
    samples[:, INCOME] = step.income
    samples[:, CARRIED] = step.carried
    cubics = samples @ _FROM_SAMPLES
    cubics[np.abs(cubics) < _ROUNDING * np.abs(samples).max(axis=2, keepdims=True)] = 0
    return edges, cubics / (widths**_POWERS)[:, None], _second_amount(edges, funds, step)


def _second_amount(edges: Floats, funds: Floats, step: Step) -> Floats:
    """`Events.second`, from an event's `step` at some `funds` in each piece."""
    kept = np.broadcast_to(step.kept, funds.shape)
    raised_to = np.broadcast_to(step.raised_to, funds.shape)
    # A piece that empties the fund has no ratio. It takes the first piece's that does not, which continues into it.
    pieces = np.maximum(np.arange(len(edges)), np.argmax(step.fund[:, 0] > 0))
    matching = step.fund[pieces, :2] / kept[pieces, :2]
    second = np.empty((len(edges), 3))
    second[:, MATCHING_SLOPE] = (matching[:, 1] - matching[:, 0]) / (funds[pieces, 1] - funds[pieces, 0])
    second[:, MATCHING_FUND] = matching[:, 0] + second[:, MATCHING_SLOPE] * (edges - funds[pieces, 0])
    second[:, LEAST_RATIO] = raised_to[pieces, 0] > 0
    return second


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

    @property
    def events(self) -> list[ContractEvent]:
        return list(self._numbers)


def tabulated(events: list[ContractEvent], *, for_deaths: bool = False) -> Events:
    """Some events as the kernel takes them."""
    pieces = []
    for event in events:
        checkpoint()
        pieces.append(_pieces(event, for_deaths))
    edges, cubics, second = zip(*pieces, strict=True)
    first_pieces = np.cumsum([0, *map(len, edges)], dtype=np.int64)
    return Events(first_pieces, np.concatenate(edges), np.concatenate(cubics), np.concatenate(second))


def numbered_events(terms: PolicyTerms, wanted: Ints) -> tuple[Ints, list[ContractEvent]]:
    """The number of the event on each of the next `wanted` dates of each policy, and the events.

    An event depends on the date's number from issue, and not on how many have passed. So like policies of any age share
    one schedule, which starts with the youngest's next date, and each reads it from its own place.
    """
    by_policy_year = np.array([bool(each.lapse_rates) or each.death_step_up for each in terms.contracts])
    passed = np.where(terms.lifetime | by_policy_year[terms.designs], terms.dates_passed, 0)
    # A lifetime rider's dates do not depend on how many follow. A fixed term's do.
    last_dates = np.where(terms.lifetime, 0, passed + terms.periods)
    own_starts = np.where(terms.from_today, 1 + passed, 0)
    lasts = np.nan_to_num(terms.lasts, nan=-1)
    _, kinds = alike(len(terms), terms.designs, own_starts, last_dates, lasts, *terms.numbers.T)

    numbering = _Numbering()
    numbers = np.zeros((len(terms), wanted.max()), dtype=np.int64)
    for members in groups(kinds):
        checkpoint()
        example = int(members[0])
        least_passed = int(passed[members].min())
        starts = passed[members] - least_passed
        length = int(np.max(starts + (wanted if terms.lifetime[example] else terms.periods)[members]))
        drawing = _schedule(terms, example, least_passed, length)
        dates = int(wanted[members].max())
        places = np.minimum(starts[:, None] + np.arange(dates), length - 1)  # those past a policy's end are not used
        numbers[members, :dates] = numbering.of(drawing)[places]

        waits = np.minimum(terms.waiting[members], wanted[members])
        if wait := int(waits.max()):
            end = int(np.max(starts + waits))
            waiting = replace(drawing, times=drawing.times[:end], flows=(0.0,) * end, alive=drawing.alive[:end])
            deferred = numbering.of(waiting)[np.minimum(places[:, :wait], end - 1)]
            numbers[members, :wait] = np.where(np.arange(wait) < waits[:, None], deferred, numbers[members, :wait])
    return numbers, numbering.events


def _schedule(terms: PolicyTerms, policy: int, dates_passed: int, dates: int) -> Schedule:
    """A schedule of one policy's terms in its unit of money, with everyone alive and income from the first date."""
    stated = dict(zip(terms.keys, terms.numbers[policy].tolist(), strict=True))
    if not terms.lifetime[policy]:
        stated["periods"] = dates
    contract = terms.contracts[terms.designs[policy]].model_copy(update=stated)
    per_year = int(terms.per_year[policy])
    from_today = bool(terms.from_today[policy])
    first = (1 + dates_passed if from_today else 1) / per_year
    life_left = first + (dates - 1.5) / per_year  # the last date is the first with nobody alive
    schedule = build_schedule(contract, first, np.ones_like, life_left, None if from_today else dates_passed)
    last = float(terms.lasts[policy])
    return schedule if math.isnan(last) else replace(schedule, flows=(*schedule.flows[:-1], last))
