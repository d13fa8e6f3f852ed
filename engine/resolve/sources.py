"""A scenario's data files. A reading is cached on the file's size and times, so an edit reads nothing again."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from engine.base.errors import OPEN_CONDITION, Ambiguous, InputError
from engine.base.hints import Hints
from engine.scenario.scenario import Scenario

Read = TypeVar("Read")
_MOST_ANSWERS = 4  # that a message lists; a file may offer hundreds of columns


@dataclass(frozen=True)
class Source:
    """A data file as it stands on disk now, with the key that names it and its hints."""

    key: str
    path: str
    hints: Hints
    stamp: tuple[int, ...] | None  # changes when the file does; None where it cannot be found

    def read(self, reader: Callable[..., Read], *context: Any) -> Read:
        """The result of `reader(path, hints, *context)`.

        An error names the key and the file, and keeps its code. A question names the hint that answers it.
        """
        try:
            found = _read(self, reader, *context)
        except InputError as error:
            cause = f"{self.path}: {error.cause}"
            if error.key:  # a reader names a key that stands beside its file's
                section = self.key.rpartition(".")[0]
                cause += f": set {section}.{error.key}"
            raise InputError(cause, key=self.key, code=error.code) from error
        if isinstance(found, Ambiguous):
            raise self._with_answers(found) from found
        return found

    def hinted(self, **hints: object) -> "Source":
        """The same file, to be read with these hints changed."""
        return replace(self, hints=self.hints.model_copy(update=hints))

    def _with_answers(self, question: Ambiguous) -> Ambiguous:
        """A reader's question, with the file's name and the settings that would answer it."""
        answers = [_as_toml(value) for value in question.choices.values()]
        if len(answers) <= _MOST_ANSWERS:
            listed = " or ".join(answers)
        else:
            listed = f"one of {', '.join(answers[:_MOST_ANSWERS])}, …"
        lead = ", set" if question.code == OPEN_CONDITION else ". Set"
        cause = f"{self.path}: {question.cause}{lead} {self.key}_hints.{question.hint} to {listed}"
        return Ambiguous(cause, key=self.key, hint=question.hint, choices=question.choices, code=question.code)


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_as_toml(each)}" for name, each in value.items()) + " }"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


# Not under the budget of memory: later caches know a reading by its identity, so losing one would lose them all.
@lru_cache(maxsize=16)
def _read(source: Source, reader: Callable[..., Any], *context: Any) -> Any:
    """A question is kept like a reading, so that it is not asked of the file again at every edit."""
    try:
        return reader(Path(source.path), source.hints, *context)
    except Ambiguous as question:
        return question.with_traceback(None)


def source_of(scenario: Scenario, key: str) -> Source | None:
    """The file that the scenario names at a dotted key, or None where it names none."""
    path = scenario.value_at(key)
    if path is None:
        return None
    try:
        status = Path(path).stat()
        stamp = status.st_mtime_ns, status.st_size, status.st_ctime_ns, status.st_ino
    except (OSError, ValueError):
        stamp = None
    return Source(key, path, scenario.value_at(f"{key}_hints"), stamp)
