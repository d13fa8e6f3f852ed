"""The subject of a job: a scenario's one contract, or its book of policies. This is the only place that chooses."""

from typing import TYPE_CHECKING

from engine.jobs.subjects.contract import CONTRACT
from engine.jobs.subjects.interface import Subject, SubjectName
from engine.scenario.scenario import Scenario

if TYPE_CHECKING:
    from engine.files.store.days import StoredDay

__all__ = ["Subject", "SubjectName", "subject_named", "subject_of", "subject_of_day"]


def subject_named(name: SubjectName) -> Subject:
    if name == "contract":
        return CONTRACT
    from engine.jobs.subjects.book import BOOK  # kept out of the window's start-up

    return BOOK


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
