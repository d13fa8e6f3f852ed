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
from engine.contracts.passing import DUE_KEYS
from engine.contracts.schedule import Schedule
from engine.files.mortality.reader import read_improvement, read_life_table
from engine.files.policies.reader import read_policies
from engine.files.store.scenarios import data_files
from engine.market.mortality import Improvement, LifeTable
from engine.market.state import Market
from engine.models.black_scholes import BlackScholes
from engine.resolve.contract import schedule_of
from engine.resolve.market import market_of
from engine.resolve.sources import Source, source_of
from engine.scenario.book import BookSettings
from engine.scenario.products import Products
from engine.scenario.scenario import Scenario

_LIFE_FILES = ("mortality", "improvement")
_WATCHED_KEYS = (*DUE_KEYS, "table_year", *_LIFE_FILES, *(SECOND + key for key in _LIFE_FILES))


def policies_of(scenario: Scenario) -> Policies:
    """The in-force file that the scenario names, as it was read."""
    source = source_of(scenario, "book.policies")
    if source is None:
        raise NotApplicable("No book is loaded. Import a policy file, or try the sample book.")
    return _policies(source, scenario.book.products, scenario.book.has_mortality)


@lru_cache(maxsize=2)
def _policies(source: Source, products: Products | None, has_mortality: bool) -> Policies:
    """Kept apart from other readings, which could push it out: a book is known to later caches by its identity."""
    return source.read(read_policies, products, has_mortality)


@lru_cache(maxsize=2)
def _stated_by_rows(policies: Policies) -> dict[str, set[Any]]:
    """The values that rows give each of `_WATCHED_KEYS`. Every edit asks, and each row may have a form of its own."""
    stated = {}
    for key in _WATCHED_KEYS:
        checkpoint()
        stated[key] = {form[key] for form in policies.forms if form.get(key) is not None}
    return stated


def _named_by_rows(scenario: Scenario, policies: Policies) -> Iterator[Source]:
    """The mortality tables and improvement scales that the policy file names, for either life."""
    stated = _stated_by_rows(policies)
    named = {(key, path) for key in _LIFE_FILES for path in stated[key] | stated[SECOND + key]}
    for key, path in sorted(named):
        if source := source_of(scenario.with_values({"book.policies": path}), "book.policies"):
            yield replace(source, key=key, hints=LifeHints())


def book_of(scenario: Scenario) -> tuple[Book, Market]:
    """The scenario's book, with its funds before `book.index_move`, and the market on its valuation date."""
    policies = policies_of(scenario)
    market = market_of(scenario, policies.as_of)
    return book_from(scenario, policies, market.today, scenario.book.index_move), market


def book_from(scenario: Scenario, policies: Policies, today: date, index_move: float = 0.0) -> Book:
    """The book of any `policies` on the date `today`, under the scenario's assumptions.

    `index_move` has yet to reach their funds. It matters only to a step-up that is due, which is tested after it.
    """

    def anyone_states(key: str) -> bool:
        products = (scenario.book.products or {}).values()
        return bool(_stated_by_rows(policies)[key]) or any(getattr(product, key) for product in products)

    # With no step-up due, one book serves for every move, and so is valued once.
    any_due = any(map(anyone_states, DUE_KEYS))
    settings = scenario.book.model_copy(update={"index_move": index_move if any_due else 0.0})
    dated = settings.table_year is not None or anyone_states("table_year")
    if (settings.improvement.male or settings.improvement.female) and not dated:
        raise InputError("is required with an improvement scale", key="book.table_year")
    tables = [key for key, _ in data_files(settings, "book.") if key != "book.policies"]
    named_by_scenario = filter(None, (source_of(scenario, key) for key in tables))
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
    def read(key: str, path: str, hints: LifeHints, sex: str | None) -> Any:
        """A file that the scenario names must be readable. One that a row names costs only that row."""
        source = next(each for each in sources if (each.path, each.hints) == (path, hints))
        reader = read_life_table if key == "mortality" else read_improvement
        try:
            return source.read(reader, sex)
        except InputError:
            if sex is not None or not source.key.startswith("book."):
                raise
        source.read(reader, "male")  # if this fails too, the fault is the file's and not the row's
        raise InputError(f"must be male or female to use its product's {key}", key="sex")

    def file_of(life: Life, key: str) -> Any:
        return read(key, getattr(life, key), getattr(life, f"{key}_hints"), life.sex)

    @cache
    def improved(table: LifeTable, scale: Improvement, table_year: int, birth_year: int) -> LifeTable:
        return table.improved(scale, table_year=table_year, birth_year=birth_year)

    def table_of(life: Life, birth_year: int) -> LifeTable:
        if life.improvement is None:
            return file_of(life, "mortality")
        return improved(file_of(life, "mortality"), file_of(life, "improvement"), life.table_year, birth_year)

    def schedule(row: int) -> Schedule:
        contract = settings.applied(policies.contract(row, market.today))
        # The fund bears on the schedule only through a step-up that is due.
        moved = contract["fund"] * (1 + settings.index_move) ** contract.get("index_beta", 1.0)
        alone = bare.with_values({"contract": contract | {"fund": moved}})
        assert alone.contract is not None
        return schedule_of(alone, alone.contract, market)

    built = terms_of(policies, settings, market.today, table_of)
    return Book(policies=policies, schedule_of=schedule, **built._asdict())
