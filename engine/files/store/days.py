"""A saved day: one folder with a scenario, copies of its data, the order, the holding and a record of them."""

import json
import os
import posixpath
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from engine.base.errors import InputError
from engine.base.inputs import Day
from engine.base.limits import MAX_SCENARIO_BYTES
from engine.base.progress import checkpoint
from engine.files.store.scenarios import data_files, load_scenario, scenario_text
from engine.files.tabular.text import encoding_of, read_bytes
from engine.scenario.scenario import Scenario

SCENARIO = "scenario.toml"
ORDER = "order.csv"
HOLDING = "holding.csv"
RECORD = "day.json"
DAY_FILES = (SCENARIO, ORDER, HOLDING, RECORD)
_BLOCK = 1 << 20  # bytes copied between checkpoints


class Record(BaseModel):
    """What a saved day's day.json holds. A later release may add keys."""

    version: str
    date: Day
    subject: Literal["contract", "book"]  # of the value, the order and the holding
    value: float
    origins: dict[str, str] = {}  # by key, where each data file was copied from


@dataclass(frozen=True)
class StoredDay:
    """A scenario, with where it came from and, for a saved day, its record."""

    scenario: Scenario
    path: Path | None = None
    record: Record | None = None

    def holding(self, subject: str) -> Path | None:
        """The file of the day's holding, if it was saved for this subject: contract or book."""
        if self.path is None or self.record is None or self.record.subject != subject:
            return None
        path = self.path.with_name(HOLDING)
        return path if path.exists() else None


def is_saved_day(folder: Path) -> bool:
    return os.path.isfile(folder / RECORD) and os.path.isfile(folder / SCENARIO)  # noqa: PTH113 (Path's can raise)


def open_day(day: Scenario | str | os.PathLike[str]) -> StoredDay:
    """Open a saved day's folder, any scenario file, or a scenario in memory."""
    if isinstance(day, Scenario):
        return StoredDay(day)
    path = Path(day)
    if os.path.isdir(path):  # noqa: PTH112
        if not os.path.isfile(path / SCENARIO):  # noqa: PTH113
            raise InputError(f"{path}: is a folder, but not a saved day: it has no {SCENARIO}")
        path /= SCENARIO
    scenario = load_scenario(path)
    saved = path.name == SCENARIO and is_saved_day(path.parent)
    return StoredDay(scenario, path.absolute(), _record(path.with_name(RECORD)) if saved else None)


def _record(path: Path) -> Record:
    try:
        data = read_bytes(path, MAX_SCENARIO_BYTES)
        return Record.model_validate_json(data.decode(encoding_of(data)))
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join([*map(str, first["loc"]), first["msg"]])
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{path}: is not a saved day's record ({cause}). Without it the folder opens as a plain scenario")


def check_free(folder: Path) -> None:
    """Refuse a folder that holds anything, so that an earlier day is never replaced."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"cannot save the day in {folder}: it exists already. Choose a new or empty folder")
    except OSError as error:
        raise InputError(f"cannot save the day in {folder}: {error.strerror or error}") from None


def copied_files(scenario: Scenario) -> dict[str, str]:
    """The paths to copy into a saved day, by key. The earlier day of a P&L attribution is a folder of its own."""
    return {key: str(Path(path).absolute()) for key, path in data_files(scenario) if key != "explain.before"}


def write_day(
    folder: Path,
    scenario: Scenario,
    record: Record,
    tables: Mapping[str, Iterable[bytes]],
    named: Mapping[Path, str],
    check: Callable[[], None],
) -> list[str]:
    """Save a day, and return its files' names. The folder is filled beside its place, and moved in if `check` passes.

    `tables` has the contents of further files, by name. `named` has the files that the policy file names, by their
    paths relative to it.
    """
    check_free(folder)
    place = Path(os.path.realpath(folder))
    files = copied_files(scenario)
    names = _names_of_copies(files)
    copies = {name: path for path, name in names.items()}
    for relative, path in named.items():
        name = posixpath.normpath(posixpath.join(names[files["book.policies"]], "..", relative.as_posix()))
        if name.startswith("..") or name in DAY_FILES or not Path(copies.setdefault(name, path)).samefile(path):
            raise InputError(
                f"cannot keep {relative}, which a policy names: put it beside the policy file, by another name"
            )
    inside = scenario.with_values({key: str(place / names[path]) for key, path in files.items()})
    contents = {
        SCENARIO: [scenario_text(inside, place).encode()],
        **tables,
        RECORD: [json.dumps(record.model_dump(mode="json") | {"origins": files}, indent=2).encode(), b"\n"],
        **{name: _blocks(path) for name, path in copies.items()},
    }
    staging = place.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        staging.mkdir()
        for name, chunks in contents.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            with (staging / name).open("xb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
        check()
        if os.name == "nt" and place.exists():  # other systems move a folder onto an empty one
            place.rmdir()
        staging.rename(place)
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
        raise InputError(f"cannot save the day in {folder}: {cause}") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return list(contents)


def _names_of_copies(files: Mapping[str, str]) -> dict[str, str]:
    """Each copy's name in the day, by path. It keeps its name, which a reader may use; a second gets a folder."""
    names: dict[str, str] = {}
    for key, path in files.items():
        name = f"data/{Path(path).name}"
        taken = name.casefold() in map(str.casefold, names.values())
        if taken:
            folder = re.sub(r"[^\w.-]", "_", key)  # a product's code, which is part of its keys, may hold any sign
            name = f"data/{folder}/{Path(path).name}"
        while name.casefold() in map(str.casefold, names.values()):  # two codes may differ only in signs or case
            name = f"{posixpath.dirname(name)}_/{Path(path).name}"
        names.setdefault(path, name)
    return names


def _blocks(path: str) -> Iterator[bytes]:
    try:
        if not Path(path).is_file():
            raise InputError(f"{path}: cannot be copied into the day: it is not a file, or does not exist")
        with Path(path).open("rb") as file:
            while block := file.read(_BLOCK):
                checkpoint()
                yield block
    except OSError as error:
        raise InputError(f"{path}: cannot be copied into the day: {error.strerror or error}") from None
