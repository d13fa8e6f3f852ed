"""From a scenario to what the pricers take: its files read, its dates in years, its surface fitted.

Every step is cached on its inputs and on the files' sizes and times, so an edit reads nothing again.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from engine.book.policies import Policies
from engine.book.terms import Tables
from engine.calibration.sample import choose_sample
from engine.calibration.surface import fit_surface
from engine.case import Case, Setup
from engine.contracts.schedule import Schedule
from engine.contracts.terms import PERIODS_A_YEAR, Contract
from engine.errors import Ambiguous, InputError, NotApplicable
from engine.files.chains import read_chain
from engine.files.curves import read_curve
from engine.files.life_tables import read_life_table
from engine.files.policies import read_policies
from engine.formats import counted
from engine.hints import Hints
from engine.market.curve import Curve
from engine.market.quotes import clean_quotes
from engine.market.state import Market, last_weekday
from engine.models.base import Model
from engine.models.local_vol import LocalVol
from engine.scenario import Scenario
from engine.settings import CalibrationSettings, MarketInputs

Read = TypeVar("Read")
_DEFAULT_SPOT = 100.0


@dataclass(frozen=True)
class Source:
    """A data file as it stands on disk now, with the key that names it and its hints."""

    key: str
    path: str
    hints: Hints
    stamp: tuple[int, int] | None

    def read(self, reader: Callable[..., Read], *context: Any) -> Read:
        """Errors name the key and the file, and questions name the hint that answers them."""
        try:
            return _read(self, reader, *context)
        except Ambiguous as question:
            answers = [
                f'"{value}"' if isinstance(value, str) else str(value).lower() for value in question.choices.values()
            ]
            listed = " or ".join(answers) if len(answers) <= 4 else f"one of {', '.join(answers[:4])}, …"
            cause = f"{self.path}: {question.cause}. Set {self.key}_hints.{question.hint} to {listed}"
            raise Ambiguous(cause, key=self.key, hint=question.hint, choices=question.choices) from question
        except InputError as error:
            raise InputError(f"{self.path}: {error}", key=self.key) from error


@lru_cache(maxsize=10)
def _read(source: Source, reader: Callable[..., Any], *context: Any) -> Any:
    return reader(Path(source.path), source.hints, *context)


def source_of(scenario: Scenario, key: str) -> Source | None:
    path = scenario.value_at(key)
    if path is None:
        return None
    try:
        status = Path(path).stat()
        stamp = status.st_mtime_ns, status.st_size
    except (OSError, ValueError):
        stamp = None
    return Source(key, path, scenario.value_at(f"{key}_hints"), stamp)


def market_of(scenario: Scenario, default_date: date | None = None) -> Market:
    """The valuation date is the scenario's, the chain's, `default_date`, the curve's or today, in that order."""
    chain, curve = (source_of(scenario, f"market.{name}") for name in ("chain", "curve"))
    return _market(scenario.market, chain, curve, default_date, date.today())


@lru_cache(maxsize=8)
def _market(
    inputs: MarketInputs, chain_file: Source | None, curve_file: Source | None, default_date: date | None, clock: date
) -> Market:
    today, notes = inputs.valuation_date, list[str]()
    chain = chain_file.read(read_chain, today, inputs.spot) if chain_file else None
    if chain is not None:
        notes += chain.notes
        quoted_on = chain.quoted_on and last_weekday(chain.quoted_on)
        today = today or quoted_on
        if today is None:
            raise InputError(
                "is required, because the chain does not give the day of its quotes", key="market.valuation_date"
            )
        if quoted_on and today not in (quoted_on, chain.quoted_on):
            notes.append(f"The chain was quoted on {quoted_on}, not on the valuation date.")
    today = today or default_date

    if curve_file is not None:
        found = curve_file.read(read_curve, today)
        curve, today = found.curve, today or found.quoted_on
        notes += found.notes
    elif inputs.zero_rates is not None:
        curve = Curve(*zip(*inputs.zero_rates, strict=True))
    else:
        curve = Curve.flat(inputs.rate or 0.0)
    market = Market(
        today=today or last_weekday(clock),
        curve=curve,
        last_pillar=curve.years[-1] if curve_file or inputs.zero_rates else None,
        spot=inputs.spot or _DEFAULT_SPOT,
        dividend_yield=inputs.dividend_yield,
        notes=tuple(notes),
    )
    if chain is None or chain_file is None:
        return market

    spot, dividends = inputs.spot or chain.spot, inputs.dividend_yield or 0.0
    quotes = clean_quotes(chain, today=market.today, curve=curve, spot=spot, dividend_yield=dividends)
    if not quotes.series:
        if "no forward" in quotes.dropped:
            raise InputError(
                "is required, because the chain gives neither a spot nor calls and puts for parity", key="market.spot"
            )
        reasons = counted(quotes.dropped)
        raise InputError(f"{chain_file.path}: has no usable quote on {market.today} ({reasons})", key="market.chain")
    if spot is None:
        first = quotes.series[0]
        spot = first.forward * first.discount * float(np.exp(dividends * first.years))
        notes.append(f"The chain gives no spot, so {spot:,.2f} comes from its first forward.")
    return replace(market, spot=spot, quotes=quotes, notes=tuple(notes))


def schedule_of(scenario: Scenario, contract: Contract, market: Market) -> Schedule:
    flows, step = contract.flows, 1 / PERIODS_A_YEAR[contract.frequency]
    first = contract.first_period or step
    if contract.next_withdrawal is not None:
        first = market.years_to(contract.next_withdrawal)
        if not 0 < first <= 100:
            raise InputError(
                f"must be after the valuation date, {market.today}, and within 100 years",
                key="contract.next_withdrawal",
            )
    times = first + step * np.arange(len(flows))
    alive, table = contract.survival or (1.0,) * len(flows), source_of(scenario, "contract.mortality")
    if table is not None and contract.age is not None:
        alive = tuple(table.read(read_life_table, contract.sex).survival(contract.age, times).tolist())
    return Schedule(
        times=tuple(times.tolist()),
        flows=flows,
        alive=alive,
        rider_fee=contract.rider_fee,
        fund_fee=contract.fund_fee,
        rollup_rate=contract.rollup_rate if contract.ratchet else None,
    )


def ready_model(model: Model, scenario: Scenario, market: Market) -> Model:
    """The model itself, or its surface fitted to the chain."""
    if isinstance(model, LocalVol) and model.surface == "market":
        return _fitted(market, scenario.calibration, scenario.hedge.root)
    return model


@lru_cache(maxsize=4)
def _fitted(market: Market, settings: CalibrationSettings, root: str | None) -> Model:
    return fit_surface(choose_sample(market, settings, root))


@lru_cache(maxsize=32)
def _setup(schedule: Schedule, curve: Curve, model: Model) -> Setup:
    return Setup.of(schedule, curve, model)


def case_of(scenario: Scenario, model: Model | None = None) -> Case:
    """`model` stands in for the scenario's."""
    if scenario.contract is None:
        raise NotApplicable("is missing: this scenario has only a book's settings.", key="contract")
    market = market_of(scenario)
    schedule = schedule_of(scenario, scenario.contract, market)
    setup = _setup(schedule, market.curve, ready_model(model or scenario.model, scenario, market))
    return Case(scenario=scenario, market=market, setup=setup, fund=scenario.contract.fund)


def book_of(scenario: Scenario) -> tuple[Policies, Tables]:
    source = source_of(scenario, "book.policies")
    if source is None:
        raise NotApplicable("No book is loaded. Import a policy file in the Book pane, or try its sample.")
    tables = {sex: source_of(scenario, f"book.mortality.{sex}") for sex in ("male", "female")}
    return source.read(read_policies), {sex: table.read(read_life_table, sex) for sex, table in tables.items() if table}


def beyond_the_market(case: Case) -> list[str]:
    """How far the contract runs past the last quote and the curve's last pillar."""
    market, term = case.market, float(case.setup.times[-1])
    ends = {
        "the last option quote, where the model alone sets the volatility": market.quotes
        and market.quotes.series[-1].years,
        "the curve's last pillar, where the last forward rate carries on": market.last_pillar,
    }
    return [
        f"The contract runs {term - end:.1f} years past {what}."
        for what, end in ends.items()
        if end and term > end + 0.05
    ]
