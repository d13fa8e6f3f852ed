"""A book's policies, with the scenario's assumptions and their mortality tables."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cache, lru_cache
from typing import Any

from engine.base.errors import InputError, NotApplicable
from engine.base.hints import LifeHints
from engine.base.progress import checkpoint
from engine.book.in_force import Book
from engine.book.policies import SECOND, Policies
from engine.book.terms_builder import terms_of
from engine.contracts.lives import Life
from engine.contracts.schedule import Schedule
from engine.files.mortality.reader import read_improvement, read_life_table
from engine.files.policies.reader import read_policies
from engine.market.mortality import LifeTable
from engine.market.state import Market
from engine.models.black_scholes import BlackScholes
from engine.resolve.contract import schedule_of
from engine.resolve.market import market_of
from engine.resolve.sources import Source, source_of
from engine.scenario.book import BookSettings
from engine.scenario.scenario import Scenario

_LIFE_FILES = ("mortality", "improvement")
_LIFE_KEYS = ("table_year", *_LIFE_FILES, *(SECOND + key for key in _LIFE_FILES))
_TABLES = tuple(f"book.{key}.{sex}" for key in _LIFE_FILES for sex in ("male", "female"))


def policies_of(scenario: Scenario) -> Policies:
    """The in-force file that the scenario names, as it was read."""
    source = source_of(scenario, "book.policies")
    if source is None:
        raise NotApplicable("No book is loaded. Import a policy file, or try the sample book.")
    return _policies(source)


@lru_cache(maxsize=2)
def _policies(source: Source) -> Policies:
    """Kept apart from other readings, which could push it out: a book is known to later caches by its identity."""
    return source.read(read_policies)


@lru_cache(maxsize=2)
def _life_keys(policies: Policies) -> dict[str, set[Any]]:
    """The values that rows give each of `_LIFE_KEYS`. Every edit asks, and each row may have a form of its own."""
    stated = {}
    for key in _LIFE_KEYS:
        checkpoint()
        stated[key] = {form[key] for form in policies.forms if key in form}
    return stated


def _named_by_rows(scenario: Scenario, policies: Policies) -> Iterator[Source]:
    """The mortality tables and improvement scales that the policy file names, for either life."""
    stated = _life_keys(policies)
    named = {(key, path) for key in _LIFE_FILES for path in stated[key] | stated[SECOND + key]}
    for key, path in sorted(named):
        if source := source_of(scenario.with_values({"book.policies": path}), "book.policies"):
            yield replace(source, key=key, hints=LifeHints())


def book_of(scenario: Scenario) -> tuple[Book, Market]:
    """The scenario's book, before `book.index_move`, and the market on its valuation date."""
    policies = policies_of(scenario)
    market = market_of(scenario, policies.as_of)
    return book_from(scenario, policies, market.today), market


def book_from(scenario: Scenario, policies: Policies, today: date) -> Book:
    """The book of any `policies` on the date `today`, under the scenario's assumptions."""
    settings = scenario.book.model_copy(update={"index_move": 0.0})
    dated = settings.table_year is not None or bool(_life_keys(policies)["table_year"])
    if (settings.improvement.male or settings.improvement.female) and not dated:
        raise InputError("is required with an improvement scale", key="book.table_year")
    named_by_scenario = filter(None, (source_of(scenario, key) for key in _TABLES))
    sources = (*named_by_scenario, *_named_by_rows(scenario, policies))
    # Only the day counts, so that an edit of the curve sorts no policy again.
    return _book(policies, settings, _on_day(today), sources)


@lru_cache(maxsize=4)
def _on_day(today: date) -> Market:
    """A market that has nothing but its date."""
    return market_of(Scenario.parse({"model": BlackScholes.example(), "market": {"valuation_date": today}}))


# Not under the budget of memory: a book is too large to share it. Two are kept, for the two days of a P&L attribution.
@lru_cache(maxsize=2)
def _book(policies: Policies, settings: BookSettings, market: Market, sources: tuple[Source, ...]) -> Book:
    bare = Scenario(model=BlackScholes.example())

    @cache
    def read(key: str, path: str, sex: str | None) -> Any:
        """A file that the scenario names must be readable. One that a row names costs only that row."""
        source = next(each for each in sources if each.key in (f"book.{key}.{sex}", key) and each.path == path)
        return source.read(read_life_table if key == "mortality" else read_improvement, sex)

    @cache
    def improved(mortality: str, improvement: str, sex: str | None, table_year: int, age: int) -> LifeTable:
        scale = read("improvement", improvement, sex)
        return read("mortality", mortality, sex).improved(
            scale, table_year=table_year, birth_year=market.today.year - age
        )

    def table_of(life: Life, age: int) -> LifeTable:
        if life.improvement is None:
            return read("mortality", life.mortality, life.sex)
        return improved(life.mortality, life.improvement, life.sex, life.table_year, age)

    def schedule(row: int) -> Schedule:
        alone = bare.with_values({"contract": settings.applied(policies.contract(row, market.today))})
        assert alone.contract is not None
        return schedule_of(alone, alone.contract, market)

    terms, remarks, notes = terms_of(policies, settings, market.today, table_of)
    return Book(policies=policies, terms=terms, remarks=remarks, notes=notes, schedule_of=schedule)
