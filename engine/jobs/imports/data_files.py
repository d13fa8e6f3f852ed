"""A scenario's data files: their state on disk, what their readers remarked, and what the chain offers."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from engine.base.errors import InputError
from engine.files.store.scenarios import data_files
from engine.resolve.market import market_of
from engine.resolve.sources import Source, source_of
from engine.scenario.scenario import Scenario

_TOLD_BY_THE_BOOK = "book.policies"  # long to read, and the book's own notes hold its reader's


@dataclass(frozen=True)
class FileNotes:
    title: str
    name: str
    notes: tuple[str, ...]  # what was read, assumed and dropped; or why it cannot be read


@dataclass(frozen=True)
class Listed:
    roots: tuple[str, ...] = ()
    expiries: tuple[date, ...] = ()


def sources_of(scenario: Scenario) -> list[Source]:
    """The scenario's data files, which compare equal until one is replaced, changed or given other hints."""
    return [source for key, _ in data_files(scenario) if (source := source_of(scenario, key))]


def notes_on_files(scenario: Scenario) -> tuple[FileNotes, ...]:
    """What each data file's reader says of it, but for the policy file."""
    from engine.jobs.imports.preview import FILE_KINDS, without_name  # keeps every reader out of the window's start-up

    found = []
    for source in sources_of(scenario):
        kind = FILE_KINDS.get(source.key)
        if kind is not None and source.key != _TOLD_BY_THE_BOOK:
            try:
                _, notes = kind.understand(scenario, source)
            except InputError as error:
                notes = [str(error)]
            name = Path(source.path).name
            found.append(FileNotes(kind.title, name, tuple(dict.fromkeys(without_name(name, notes)))))
    return tuple(found)


def listed_in_the_chain(scenario: Scenario) -> Listed:
    """The chain's roots and expiries. There are none where there is no chain, or it cannot be read."""
    with suppress(InputError):
        if quotes := market_of(scenario).quotes:
            roots = sorted({each.root for each in quotes.series} - {""})
            return Listed(tuple(roots), tuple(quotes.by_expiry(scenario.hedge.root)))
    return Listed()


def fingerprints(scenario: Scenario) -> list[tuple[str, str, str]]:
    """The key, the name and the SHA-256 of each file that can be read."""
    found = []
    for key, path in data_files(scenario):
        with suppress(OSError), Path(path).open("rb") as file:
            found.append((key, Path(path).name, hashlib.file_digest(file, "sha256").hexdigest()))
    return found
