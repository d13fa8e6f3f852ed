"""From policies and markets to the kernel's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags, Floats, Ints
from engine.base.caches import budgeted
from engine.book.kernel.inputs import FUND, LANES, POLICY, Horizons, IndexLaw, Periods, PolicyBatch
from engine.book.policies import alike, groups
from engine.book.seriatim.events import numbered_events, tabulated
from engine.book.terms import PolicyTerms
from engine.market.curve import Curve
from engine.models.levy import LevyModel
from engine.pricing.recursion.backward import Cover
from engine.scenario.case import TimeChange, moved_vols

NO_LADDER = -1

# A batch's policies times its most dates. More would take memory and delay a cancel, and fewer would share less.
_BATCH_DATES = 200_000
_BATCH_POLICIES = 2000  # more would leave a core idle for too long at the end
# The exponent's table reaches the highest frequency of the finest grid, 1e5, and is good to about 1e-10.
_ROOT_STEP, _ROOTS = 0.005, 64_000
_CLOCKS = np.geomspace(1e-6, 4000, 120)  # each 20% above the last, which overstates a tail by at most 10%
_NEGLIGIBLE = 1e-9  # the chance beyond a tail


@dataclass(frozen=True)
class MarketLane:
    """One of the valuations that the kernel does together: what it counts, and its market."""

    cover: Cover
    curve: Curve
    short_vol: float = 0.0  # added to the volatility up to a policy's next date
    forward_vol: float = 0.0  # and after it
    time_change: TimeChange | None = None  # a move of volatility by term

    @property
    def vol_moves(self) -> tuple[float, float, TimeChange | None]:
        return self.short_vol, self.forward_vol, self.time_change


@dataclass(frozen=True, eq=False)
class Horizon:
    """A day on which policies are summed. Each array has an entry for each calendar, or is one number for all."""

    years: Floats | float
    ladders: Ints | int = NO_LADDER
    basis_ladder: int = NO_LADDER


class StepUps(NamedTuple):
    """By policy."""

    years_to_first: Floats  # infinite where there is none
    successive: Flags  # they come on dates that follow one another


def batches_of(terms: PolicyTerms, chosen: Ints) -> list[Ints]:
    """Some policies in batches of one frequency. Like designs go together, so that their events are tabulated once."""
    order = chosen[np.lexsort((terms.periods[chosen], *terms.numbers[chosen].T, terms.designs[chosen]))]
    batches = []
    for members in groups(terms.per_year[order]):
        policies = order[members]
        size = min(_BATCH_DATES // int(terms.periods[policies].max()), _BATCH_POLICIES)
        batches += np.split(policies, np.arange(size, len(policies), size))
    return batches


@budgeted
def index_law(model: LevyModel) -> IndexLaw:
    """The model's exponent and tails, tabulated."""
    exponents = model.martingale_exponent((_ROOT_STEP * np.arange(_ROOTS)) ** 2 + 0j)
    falls, rises = np.array([model.tails(clock, _NEGLIGIBLE) for clock in _CLOCKS.tolist()]).T
    return IndexLaw(exponents, _ROOT_STEP, _CLOCKS, falls.copy(), rises.copy())


class BatchBuilder:
    """Prepares once what does not depend on the market, for some policies of one frequency."""

    def __init__(self, terms: PolicyTerms, model: LevyModel) -> None:
        self.terms = terms
        self.model = model
        self.per_year = int(terms.per_year[0])
        examples, self.calendars = alike(len(terms), terms.firsts)
        self.firsts = terms.firsts[examples]  # of each calendar
        self._event_numbers, events = numbered_events(terms, terms.periods)
        self._events = tabulated(events)
        self._death_events = tabulated(events, for_deaths=True) if terms.death_benefits.any() else self._events
        self._alive = terms.alive(self.per_year)

    @cached_property
    def times(self) -> Floats:
        """By calendar: today, and then every date."""
        dates = self.firsts[:, None] + np.arange(self._alive.shape[1]) / self.per_year
        return np.pad(dates, ((0, 0), (1, 0)))

    @cached_property
    def step_ups(self) -> StepUps:
        """When each policy's events after its next date cap the fund, as a step-up or a ratchet does."""
        last_pieces = self._events.first_pieces[1:] - 1
        caps = (self._events.cubics[last_pieces, FUND, 1] == 0)[self._event_numbers]
        dates = np.arange(caps.shape[1])
        caps &= (dates > 0) & (dates < self.terms.periods[:, None])
        return StepUps(
            years_to_first=np.where(caps.any(axis=1), self.terms.firsts + caps.argmax(axis=1) / self.per_year, np.inf),
            successive=(caps[:, 1:] & caps[:, :-1]).any(axis=1),
        )

    def batch(self, lanes: Sequence[MarketLane], horizons: Sequence[Horizon]) -> PolicyBatch:
        """The first horizon must be today. Spare lanes repeat the first. The grids' steps are left to the caller."""
        lanes = [*lanes, *[lanes[0]] * (LANES - len(lanes))]
        periods = self._periods(lanes)
        return PolicyBatch(
            policies=self._policies(periods),
            event_numbers=self._event_numbers,
            alive=self._alive,
            events=self._events,
            death_events=self._death_events,
            law=index_law(self.model),
            periods=periods,
            horizons=self._horizons(lanes, horizons, periods),
            claim_weights=np.array([lane.cover.claims for lane in lanes], dtype=float),
            income_weights=np.array([lane.cover.fees for lane in lanes], dtype=float),
        )

    def _policies(self, periods: Periods) -> np.ndarray:
        terms = self.terms
        policies = np.zeros(len(terms), POLICY)
        policies["fund"] = terms.funds
        policies["size"] = terms.sizes
        policies["dates"] = terms.periods
        policies["calendar"] = self.calendars
        policies["first_years"] = terms.firsts
        policies["period_years"] = 1 / self.per_year
        policies["fee"] = terms.fees
        policies["rider_fee"] = terms.rider_fees
        policies["beta"] = terms.betas
        policies["basis_vol"] = terms.basis_vols
        policies["death_benefit"] = terms.death_benefits
        policies["convexity"] = self.model.martingale_exponent(-1j * terms.betas).real

        # The index's volatility over each policy's term, in the quietest lane.
        clocks = periods.clocks.cumsum(axis=1)[self.calendars, terms.periods - 1].min(axis=1)
        index_vols = self.model.volatility * np.sqrt(clocks / self.times[self.calendars, terms.periods])
        policies["volatility"] = np.hypot(terms.betas * index_vols, terms.basis_vols)
        return policies

    def _periods(self, lanes: Sequence[MarketLane]) -> Periods:
        interest = {curve: np.diff(_interest(curve, self.times)) for curve in {lane.curve for lane in lanes}}
        by_lane = np.stack([interest[lane.curve] for lane in lanes], axis=-1)
        clocks = {moves: self._clocks(*moves) for moves in {lane.vol_moves for lane in lanes}}
        return Periods(
            interest=by_lane,
            discounts=np.exp(-by_lane),
            clocks=np.stack([clocks[lane.vol_moves] for lane in lanes], axis=-1),
        )

    def _clock_at(self, years: Floats, time_change: TimeChange | None) -> Floats:
        clock = self.model.clock(years)
        return clock if time_change is None else time_change(clock)

    def _clocks(self, short_vol: float, forward_vol: float, time_change: TimeChange | None) -> Floats:
        """The business time in each period, once its volatility is shifted as in `Setup.shifted`."""
        years = np.diff(self.times)
        vols = self.model.volatility * np.sqrt(np.diff(self._clock_at(self.times, time_change)) / years)
        vols[:, 0] = moved_vols(vols[:, 0], short_vol)
        vols[:, 1:] = moved_vols(vols[:, 1:], forward_vol)
        return years * (vols / self.model.volatility) ** 2

    def _horizons(self, lanes: Sequence[MarketLane], horizons: Sequence[Horizon], periods: Periods) -> Horizons:
        def by_calendar(values: list, dtype: type) -> np.ndarray:
            return np.array([np.broadcast_to(each, len(self.firsts)) for each in values], dtype=dtype)

        days = by_calendar([horizon.years for horizon in horizons], float)
        years = np.minimum(days, self.firsts)
        shares = {
            change: self._clock_at(years, change) / self._clock_at(self.firsts, change)
            for change in {lane.time_change for lane in lanes}
        }
        share_of_first_period = np.stack([shares[lane.time_change] for lane in lanes], axis=-1)
        return Horizons(
            years=years,
            interest=np.stack([_interest(lane.curve, days) for lane in lanes], axis=-1),
            clocks=np.ascontiguousarray(share_of_first_period * periods.clocks[:, 0]),
            ladders=by_calendar([horizon.ladders for horizon in horizons], np.int64),
            basis_ladders=by_calendar([horizon.basis_ladder for horizon in horizons], np.int64),
        )


def _interest(curve: Curve, years: Floats) -> Floats:
    return -np.log(curve.discount(years))
