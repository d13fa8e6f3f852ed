"""What the product says beside a result. Code decides by a note's `code` and `severity`, and never by its wording."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self


class Severity(IntEnum):
    ROUTINE = 0  # said of every sound input, such as the column that was read
    REMARK = 1  # explains a result, such as an assumption or what a figure counts
    WARNING = 2  # a reason to doubt a result


class Note(str):
    """A sentence with a code and a severity. It is a string, so it prints, compares and goes into JSON as its text."""

    code: str  # names the kind of note, in snake case
    severity: Severity

    def __new__(cls, text: str, code: str, severity: Severity) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        note.severity = severity
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (str(self), self.code, self.severity)

    def reworded(self, text: str) -> "Note":
        """The same note in other words, as with its file's name in front."""
        return Note(text, self.code, self.severity)


def routine(code: str, text: str) -> Note:
    return Note(text, code, Severity.ROUTINE)


def remark(code: str, text: str) -> Note:
    return Note(text, code, Severity.REMARK)


def warning(code: str, text: str) -> Note:
    return Note(text, code, Severity.WARNING)


def of_severity(notes: Iterable[Note], *severities: Severity) -> list[Note]:
    return [note for note in notes if note.severity in severities]
