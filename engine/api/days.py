"""From one day to the next. A day is a `Scenario`, the path of one, or a saved day's folder."""

import os
from datetime import date
from pathlib import Path

from engine.api.result import Result
from engine.files.store.days import open_day
from engine.jobs.days import next_day as carrying
from engine.jobs.days.attribution import Pair, attributed_from, same_file, steps_export
from engine.jobs.days.save_day import saved_day
from engine.jobs.subjects import Subject, subject_named, subject_of, subject_of_day
from engine.scenario.scenario import Scenario

Place = str | os.PathLike[str]


def _changes(pair: Pair) -> dict[str, float]:
    return pair._asdict() | {"left": pair.left}


def _asked_for(of_book: bool | None) -> Subject | None:
    """The subject that the caller insists on, if any."""
    if of_book is None:
        return None
    return subject_named("book" if of_book else "contract")


def explain(
    before: Scenario | Place,
    after: Scenario | Place,
    *,
    position: Place | None = None,
    settlement: float | None = None,
    of_book: bool | None = None,
) -> Result:
    """The liability's rise and the position's gain by cause, as the table "steps".

    `position` is what was held between the days: by default a saved day's holding, or else the later day's
    `hedge.position`. What expired between them settles at the index level `settlement`, by default the later spot.
    Days that have a book are explained as a book, unless `of_book` is False or the earlier was saved for its contract.
    """
    early = open_day(before)
    late = open_day(after).scenario
    if late.explain.before is not None and not same_file(late.explain.before, early.path or late.explain.before):
        late = late.with_values({"explain": {}})  # those settings are for another pair of days
    given = {"explain.position": position and os.fspath(position), "explain.settlement": settlement}
    late = late.with_values({key: value for key, value in given.items() if value is not None})
    subject = _asked_for(of_book) or subject_of_day(early, late)
    found = attributed_from(early, late, subject)
    figures = {
        "subject": subject.name,
        "target": "net" if found.net else "claims",
        "change": found.total.guarantee,
        "error_estimate": found.error_estimate,
        "steps": {step: _changes(pair) for step, pair in found.steps.items()},
        "total": _changes(found.total),
        **{
            name: {"date": marks.day.isoformat(), "spot": marks.spot, **marks.values._asdict()}
            for name, marks in (("before", found.before), ("after", found.after))
        },
        "cash": found.cash._asdict(),
        "notes": [*found.warnings, *found.remarks],
    }
    return Result(figures, {"steps": steps_export(found)})


def save_day(scenario: Scenario, folder: Place, *, of_book: bool | None = None) -> Result:
    """Write a new folder, whole or not at all: the scenario, copies of its data, the order and the holding.

    They are the book's if the scenario has one, unless `of_book` is False.
    """
    saved = saved_day(scenario, Path(folder), _asked_for(of_book) or subject_of(scenario))
    close = saved.close
    figures = {"date": close.day.isoformat(), "subject": close.subject, "value": close.value}
    figures |= {"folder": os.fspath(folder), "files": list(saved.files), "notes": list(close.notes)}
    return Result(figures)


def next_day(day: Scenario | Place, path: Place, *, on: date | None = None, of_book: bool | None = None) -> Result:
    """Write at `path` the scenario carried forward to the date `on`, with the day's holding as its position.

    By default that is the next business day, or the date of a newer chain where a saved day's came from.
    """
    carried = carrying.next_day(open_day(day), Path(path), on, _asked_for(of_book))
    return Result(
        {
            "since": carried.since.isoformat(),
            "date": carried.day.isoformat(),
            "files": [str(Path(path).with_name(file.name)) for file in carried.files],
            "carried": list(carried.carried),
            "assumed": list(carried.assumed),
            "to_update": list(carried.to_update),
            "notes": [],
        }
    )
