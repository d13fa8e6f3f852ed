"""Save the day: keep a scenario with all that it read and what it gave."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from engine.base.errors import InputError, NotApplicable
from engine.base.notes import remark, warning
from engine.base.progress import stage
from engine.base.version import VERSION
from engine.files.exports.orders import hedge_export
from engine.files.exports.table import Export
from engine.files.store.days import HOLDING, ORDER, Record, check_free, copied_files, write_day
from engine.jobs.subjects import Subject, SubjectName, opening_on
from engine.resolve.book import policies_of
from engine.resolve.sources import source_of
from engine.scenario.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Close:
    """What a day ends with."""

    day: date
    subject: SubjectName
    value: float
    tables: dict[str, Export]  # the order and the holding, by file name; none where there can be no order
    notes: tuple[str, ...]


@dataclass(frozen=True)
class SavedDay:
    folder: Path
    close: Close
    files: tuple[str, ...]


def close_of(scenario: Scenario, subject: Subject) -> Close:
    value = subject.value(scenario)
    day = subject.valuation_date(scenario)
    try:
        ordered = subject.order(scenario)
    except NotApplicable as reason:
        tables = {}
        notes = [warning("no_order", f"There is no order and no holding. {reason}")]
    else:
        tables = {ORDER: hedge_export(ordered.plan.trades), HOLDING: hedge_export(ordered.plan)}
        notes = [remark("order_done", "The holding takes the whole order as done."), *ordered.warnings]
    return Close(day=day, subject=subject.name, value=value, tables=tables, notes=tuple(notes))


def _named_by_policies(scenario: Scenario) -> tuple[dict[Path, str], list[str]]:
    """The mortality and improvement tables that rows of the policy file name.

    First come those in or under its folder, by their relative paths. Then come the rest, which cannot be copied.
    """
    if scenario.book.policies is None:
        return {}, []
    folder = Path(scenario.book.policies).parent
    forms = policies_of(scenario).forms
    paths = sorted({form[key] for form in forms for key in form if key.endswith(("mortality", "improvement"))})
    near = {Path(path).relative_to(folder): path for path in paths if Path(path).is_relative_to(folder)}
    copied = {relative: path for relative, path in near.items() if Path(path).is_file()}
    return copied, sorted(set(paths) - set(near.values()))


def saved_day(scenario: Scenario, folder: Path, subject: Subject) -> SavedDay:
    check_free(folder)
    sources = [source_of(scenario, key) for key in copied_files(scenario)]

    def check_unchanged() -> None:
        for source in filter(None, sources):
            if source_of(scenario, source.key) != source:
                raise InputError(f"{source.path}: changed while the day was being saved. Save it again", key=source.key)

    with stage(0, 0.9):
        close = close_of(scenario, subject)
    record = Record.model_validate(
        {"version": VERSION, "date": close.day, "subject": close.subject, "value": close.value}
    )
    named, outside = _named_by_policies(scenario)
    not_copied = [warning("not_copied", f"A policy names {path}, which is not copied.") for path in outside]
    close = replace(close, notes=(*close.notes, *not_copied))
    # Without a chain the date may be the clock's, which moves on.
    dated = scenario if scenario.market.chain else scenario.with_values({"market.valuation_date": close.day})
    kept = opening_on(dated, subject.name)
    with stage(0.9, 1):
        tables = {name: table.chunks() for name, table in close.tables.items()}
        return SavedDay(folder, close, tuple(write_day(folder, kept, record, tables, named, check_unchanged)))
