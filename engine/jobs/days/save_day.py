"""Save the day: keep a scenario with all that it read and what it gave."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from engine.base.errors import InputError, NotApplicable
from engine.base.progress import stage
from engine.base.version import VERSION
from engine.files.exports.orders import hedge_export
from engine.files.exports.table import Export
from engine.files.store.days import HOLDING, ORDER, Record, check_free, copied_files, write_day
from engine.jobs.hedging.hedge import contract_order
from engine.jobs.valuation.book import book_order, valued_book
from engine.jobs.valuation.value import value
from engine.resolve.book import policies_of
from engine.resolve.sources import source_of
from engine.scenario.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Close:
    """What a day ends with."""

    day: date
    subject: str
    value: float
    tables: dict[str, Export]  # the order and the holding, by file name; none where there can be no order
    notes: tuple[str, ...]


@dataclass(frozen=True)
class SavedDay:
    folder: Path
    close: Close
    files: tuple[str, ...]


def is_of_book(scenario: Scenario) -> bool:
    """What a day is about, unless the user says: its book if it has one."""
    return scenario.book.policies is not None


def close_of(scenario: Scenario, *, of_book: bool) -> Close:
    if of_book:
        book = valued_book(scenario)
        day, worth = book.market.today, book.totals["value"]
    else:
        priced = value(scenario)
        day, worth = priced.today, priced.valuation.value
    try:
        ordered = book_order(scenario) if of_book else contract_order(scenario)
    except NotApplicable as reason:
        tables, notes = {}, [f"There is no order and no holding. {reason}"]
    else:
        tables = {ORDER: hedge_export(ordered.plan.trades), HOLDING: hedge_export(ordered.plan)}
        notes = ["The holding takes the whole order as done.", *ordered.warnings]
    return Close(day=day, subject="book" if of_book else "contract", value=worth, tables=tables, notes=tuple(notes))


def _named_by_policies(scenario: Scenario) -> tuple[dict[Path, str], list[str]]:
    """The tables that rows of the policy file name: by their way from it, and those with a full path elsewhere."""
    if scenario.book.policies is None:
        return {}, []
    folder, forms = Path(scenario.book.policies).parent, policies_of(scenario).forms
    paths = sorted({form[key] for form in forms for key in form if key.endswith(("mortality", "improvement"))})
    near = {Path(path).relative_to(folder): path for path in paths if Path(path).is_relative_to(folder)}
    return {way: path for way, path in near.items() if Path(path).is_file()}, sorted(set(paths) - set(near.values()))


def saved_day(scenario: Scenario, folder: Path, *, of_book: bool) -> SavedDay:
    check_free(folder)
    sources = [source_of(scenario, key) for key in copied_files(scenario)]

    def check_unchanged() -> None:
        for source in filter(None, sources):
            if source_of(scenario, source.key) != source:
                raise InputError(f"{source.path}: changed while the day was being saved. Save it again", key=source.key)

    with stage(0, 0.9):
        close = close_of(scenario, of_book=of_book)
    record = Record.model_validate(
        {"version": VERSION, "date": close.day, "subject": close.subject, "value": close.value}
    )
    named, outside = _named_by_policies(scenario)
    close = replace(close, notes=(*close.notes, *(f"A policy names {path}, which is not copied." for path in outside)))
    # Without a chain the date may be the clock's, which moves on.
    dated = scenario if scenario.market.chain else scenario.with_values({"market.valuation_date": close.day})
    with stage(0.9, 1):
        tables = {name: table.chunks() for name, table in close.tables.items()}
        return SavedDay(folder, close, tuple(write_day(folder, dated, record, tables, named, check_unchanged)))
