"""Next day: carry a scenario forward, with its holding as the position."""

import filecmp
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from engine.base.errors import InputError
from engine.base.notes import Note
from engine.day.carry_book import carry_book
from engine.day.forward import Forward, carry_contract, carry_settings
from engine.files.exports.table import Export
from engine.files.store.days import HOLDING, StoredDay, is_saved_day, open_day
from engine.files.store.scenarios import data_files, scenario_text
from engine.files.store.writing import write_files
from engine.jobs.days.attribution import same_file
from engine.jobs.days.save_day import close_of
from engine.jobs.subjects import Subject, SubjectName, opening_on, subject_of, subject_of_day
from engine.market.calendars import EXCHANGE
from engine.market.state import Market
from engine.resolve.market import STALE_CHAIN, market_of
from engine.scenario.scenario import Scenario

__all__ = ["NextDay", "Start", "StoredDay", "is_saved_day", "next_day", "open_day", "start_of"]

_DOWNLOADS = ("market.chain", "market.curve")
_OTHER_INDEX = math.log(3)  # a larger log return is a chain in other points, such as XSP's for SPX's
_DAYS_TO_MONDAY = {4: 3, 5: 2}  # from a Friday and from a Saturday, by `date.weekday`


@dataclass(frozen=True, kw_only=True)
class NextDay:
    scenario: Scenario
    since: date
    day: date
    files: tuple[Path, ...]  # written, the scenario first
    carried: tuple[str, ...]
    assumed: tuple[str, ...]
    to_update: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Start:
    """What a user should know before a day is carried."""

    since: date
    usual: date  # the next day, unless another is given
    subject: SubjectName  # whose holding is carried
    warnings: tuple[str, ...]


def start_of(stored: StoredDay, subject: Subject | None = None) -> Start:
    """Read the day's market. Nothing is valued."""
    subject = subject or subject_of_day(stored)
    subject.valuation_date(stored.scenario)  # which refuses a book that is not there
    since = date_of(stored)
    stale = _stale_chain(market_of(stored.scenario, since))
    return Start(since=since, usual=usual_next_date(stored), subject=subject.name, warnings=stale)


def _stale_chain(market: Market) -> tuple[str, ...]:
    return tuple(note for note in market.notes if isinstance(note, Note) and note.code == STALE_CHAIN)


def usual_next_date(stored: StoredDay) -> date:
    """The date of a newer chain where the saved one came from, or else the next business day.

    Under `hedge.conventions = "plain"` every weekday is one.
    """
    since = date_of(stored)
    with suppress(InputError):
        if chain := _origins(stored).get("market.chain"):
            unpinned = {"market.chain": chain, "market.valuation_date": None, "market.curve": None}
            if (quoted := market_of(stored.scenario.with_values(unpinned)).today) > since:
                return quoted
    if stored.scenario.hedge.conventions == "usd":
        return EXCHANGE.after(since)
    return since + timedelta(_DAYS_TO_MONDAY.get(since.weekday(), 1))


def next_day(stored: StoredDay, path: Path, day: date | None = None, subject: Subject | None = None) -> NextDay:
    """Write the carried scenario at `path`, and beside it any file that had to be made: all of them, or none."""
    scenario = stored.scenario
    subject = subject or subject_of_day(stored)
    since = date_of(stored)
    path = path.absolute()
    forward = Forward()
    tables: dict[str, Export] = {}  # the files to make, by the key that will name each
    if day is None:
        day = usual_next_date(stored)
        forward.assumed.append(f"The new day is {day}. Give its date if the market was shut.")
    if not since < day <= since + timedelta(100 * 365):
        raise InputError(f"the next day must be after {since} and within 100 years, not {day}")
    forward.values.update({"market.valuation_date": day, "explain": {"before": stored.path and str(stored.path)}})
    forward.carried.append(f"market.valuation_date: {since} to {day}.")
    forward.index_move = _index_move(stored, since, day)
    if forward.index_move is not None:
        forward.note_carried(f"The index moved by {forward.index_move - 1:+.2%}, and funds with it, before any date.")
    if scenario.contract is not None:
        carry_contract(forward, scenario, scenario.contract, since, day)
    if scenario.book.policies is not None and (policies := carry_book(forward, scenario, day)) is not None:
        tables["book.policies"] = policies
    if (holding := _carry_holding(forward, stored, subject)) is not None:
        tables["hedge.position"] = holding
    _carry_downloads(forward, stored, day)
    carry_settings(forward, scenario, day)

    contents: dict[Path, Iterable[bytes]] = {}
    stem = path.stem if str(day) in path.stem else f"{path.stem}-{day}"
    for key, table in tables.items():
        beside = path.with_name(f"{stem}-{key.partition('.')[2]}.csv")
        forward.values.update({key: str(beside), f"{key}_hints": {}})
        contents[beside] = table.chunks()
    carried = opening_on(scenario.with_values(forward.values), subject.name)
    contents = {path: [scenario_text(carried, path.parent).encode()]} | contents
    _check_places(stored, contents)
    write_files(contents)
    return NextDay(
        scenario=carried,
        since=since,
        day=day,
        files=tuple(contents),
        carried=tuple(forward.carried),
        assumed=tuple(forward.assumed),
        to_update=tuple(forward.to_update),
    )


def date_of(stored: StoredDay) -> date:
    return subject_of(stored.scenario).valuation_date(stored.scenario)


def _origins(stored: StoredDay) -> dict[str, str]:
    """Where a saved day's downloads came from, if such files are still there."""
    origins = stored.record.origins if stored.record else {}
    found = {}
    for key in _DOWNLOADS:
        with suppress(OSError, ValueError):
            if key in origins and stored.scenario.value_at(key) and Path(origins[key]).is_file():
                found[key] = origins[key]
    return found


def _index_move(stored: StoredDay, since: date, day: date) -> float | None:
    """The spot on `day` over that on `since`. None unless the new day's chain is already there to give it."""
    scenario = stored.scenario
    origins = _origins(stored)
    if "market.chain" not in origins or scenario.market.spot is not None:  # a typed spot is the earlier day's
        return None
    try:
        if filecmp.cmp(origins["market.chain"], scenario.market.chain or "", shallow=False):
            return None
        early = market_of(scenario.with_values({"market.valuation_date": since}))
        late = market_of(scenario.with_values({"market.chain": origins["market.chain"], "market.valuation_date": day}))
    except (InputError, OSError):  # the new day says what is wrong with its chain, when it is opened
        return None
    move = late.spot / early.spot
    return None if _stale_chain(late) or abs(math.log(move)) > _OTHER_INDEX else move


def _carry_downloads(forward: Forward, stored: StoredDay, day: date) -> None:
    origins = _origins(stored)
    forward.values.update(origins)
    for key in _DOWNLOADS:
        if key in origins:
            forward.to_update.append(f"{key}: it reads {origins[key]} again, which must hold the download of {day}.")
        elif stored.scenario.value_at(key) is not None:
            forward.to_update.append(f"{key}: it is still the earlier day's file.")


def _carry_holding(forward: Forward, stored: StoredDay, subject: Subject) -> Export | None:
    """Make the day's holding the position. An unsaved day has none on disk, so its table is returned, to be written."""
    saved = stored.holding(subject.name)
    table = None
    if saved is not None:
        forward.values.update({"hedge.position": str(saved), "hedge.position_hints": {}})
    elif (table := close_of(stored.scenario, subject).tables.get(HOLDING)) is None:
        forward.to_update.append("hedge.position: the earlier day has no order, so it is as it was.")
        return None
    forward.carried.append("hedge.position: the earlier day's holding.")
    forward.assumed.append("The earlier order was done in full. If not, give what is held as hedge.position.")
    if stored.record is None:
        forward.assumed.append("The earlier day was not saved, so the attribution reads its files as they then stand.")
    return table


def _check_places(stored: StoredDay, places: Iterable[Path]) -> None:
    """Refuse to write over anything of the earlier day's."""
    taken = [file for _, file in data_files(stored.scenario)]
    if stored.path is not None:
        taken.append(str(stored.path))
    for place in places:
        if is_saved_day(place.parent):
            raise InputError(f"cannot write {place}: its folder is a saved day, which stays as it is")
        if any(same_file(place, file) for file in taken):
            raise InputError(f"cannot write {place}: the earlier day needs that file")
