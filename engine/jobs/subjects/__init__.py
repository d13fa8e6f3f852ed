"""The subject of a job: a scenario's one contract, or its book of policies. This is the only place that chooses."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from engine.base.errors import InputError
from engine.base.notes import Note, warning
from engine.jobs.subjects.contract import CONTRACT
from engine.jobs.subjects.interface import Subject, SubjectName
from engine.scenario.scenario import Scenario

if TYPE_CHECKING:
    from engine.files.store.days import StoredDay

__all__ = [
    "Subject",
    "SubjectName",
    "has_subject",
    "opening_on",
    "position_warnings",
    "subject_named",
    "subject_of",
    "subject_of_day",
]


def subject_named(name: SubjectName) -> Subject:
    if name == "contract":
        return CONTRACT
    from engine.jobs.subjects.book import BOOK  # kept out of the window's start-up

    return BOOK


def has_subject(scenario: Scenario, name: SubjectName) -> bool:
    return (scenario.contract if name == "contract" else scenario.book.policies) is not None


def opening_on(scenario: Scenario, name: SubjectName) -> Scenario:
    """The scenario to save, so that the window opens it on this subject. With one subject there is nothing to say."""
    has_both = has_subject(scenario, "contract") and has_subject(scenario, "book")
    return scenario.with_values({"view.subject": name if has_both else None})


def position_warnings(scenario: Scenario, name: SubjectName) -> list[Note]:
    """A warning if `hedge.position` lies in a day that was saved for the other subject, whose hedge would be undone."""
    if scenario.hedge.position is None:
        return []
    from engine.files.store.days import open_day  # kept out of the window's start-up

    with suppress(InputError):  # the position is in no saved day
        record = open_day(Path(scenario.hedge.position).parent).record
        if record is not None and record.subject != name:
            text = (
                f"The position is the {record.subject}'s holding, so these trades would undo its hedge. "
                f"Clear the position, or give the {name}'s own."
            )
            return [warning("position_of_other_subject", text)]
    return []


def subject_of(scenario: Scenario, preferred: SubjectName = "book") -> Subject:
    """The subject that a scenario has, or the preferred one where it has both a contract and a book."""
    if scenario.book.policies is None:
        return CONTRACT
    return subject_named("book" if scenario.contract is None else preferred)


def subject_of_day(day: "StoredDay", later: Scenario | None = None) -> Subject:
    """The subject that a day was saved for. For an unsaved day it is the book, if that day or `later` has one."""
    if day.record is not None:
        return subject_named(day.record.subject)
    if later is not None and day.scenario.book.policies is None:
        return subject_of(later)
    return subject_of(day.scenario)
