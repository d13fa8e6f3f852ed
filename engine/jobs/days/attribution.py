"""P&L attribution: why the guarantee and the hedge moved since an earlier day."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.base.errors import InputError, NotApplicable
from engine.base.formats import amount
from engine.base.notes import Note, remark, warning
from engine.day.guarantee import Guarantee
from engine.day.pairing import check_pair
from engine.day.steps import STEPS, Attribution, Pair, attribution_of
from engine.files.exports.table import Export
from engine.files.positions.reader import read_position_file
from engine.files.store.days import StoredDay, open_day
from engine.hedging.instruments.legs import Legs
from engine.hedging.instruments.position import netted, settled
from engine.jobs.subjects import Subject, SubjectName
from engine.market.state import Market
from engine.resolve.sources import Source, source_of
from engine.scenario.scenario import Scenario

__all__ = [
    "STEPS",
    "Attribution",
    "Pair",
    "attributed",
    "attributed_from",
    "of_the_earlier_day",
    "same_file",
    "steps_export",
]


def attributed(scenario: Scenario, subject: Subject) -> Attribution:
    """The attribution from the day that the scenario names as `explain.before`."""
    if scenario.explain.before is None:
        raise NotApplicable(
            "Choose an earlier day, to see why the guarantee and the hedge have moved since. "
            "File > Save the day keeps one, and File > Next day starts from it."
        )
    with of_the_earlier_day():
        before = open_day(scenario.explain.before)
    return attributed_from(before, scenario, subject)


def attributed_from(before: StoredDay, after: Scenario, subject: Subject) -> Attribution:
    late = subject.side(after)
    with of_the_earlier_day(f"{before.path or 'the earlier day'}: "):
        early = subject.side(before.scenario)
    doubts = check_pair(early, late)
    guarantee = subject.guarantee(early, late)
    legs, warnings, remarks = _position(before, guarantee, subject.name)
    found = attribution_of(guarantee, legs, after.explain.settlement)
    warnings += _changed_since_saved(before, guarantee, subject.name)
    return replace(found, warnings=(*doubts, *found.warnings, *warnings), remarks=(*remarks, *found.remarks))


def _changed_since_saved(before: StoredDay, guarantee: Guarantee[Any], subject: SubjectName) -> list[Note]:
    """A warning if the earlier day no longer has the value that it was saved with."""
    record = before.record
    if record is None or record.subject != subject:
        return []
    early = guarantee.before
    now = guarantee.value(early.terms, early.market, early.model)
    # Either value may be out by the error estimate, and an exact one by rounding.
    if abs(now.claims - record.value) <= 2 * now.error + 1e-9 * abs(record.value):
        return []
    text = (
        f"The earlier day was saved at a value of {amount(record.value, 8)}, by version {record.version}, and "
        f"is now worth {amount(now.claims, 8)}: its files or the product have changed."
    )
    return [warning("saved_value_changed", text)]


def steps_export(found: Attribution) -> Export:
    rows = found.steps | {"total": found.total}
    return Export.of_rows(
        ("step", "guarantee", "hedge", "left"), [(step, *pair, pair.left) for step, pair in rows.items()]
    )


def same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def of_the_earlier_day(name: str = "") -> Iterator[None]:
    """An error in another day's inputs must not be taken for one in today's."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}{error}", key="explain.before") from None


def _position(
    before: StoredDay, guarantee: Guarantee[Any], subject: SubjectName
) -> tuple[Legs, list[Note], list[Note]]:
    """What was held between the days, with warnings and remarks.

    It is `explain.position`, or else the saved day's holding, or else the later day's `hedge.position`.
    """
    after = guarantee.after.scenario
    given = source_of(after, "explain.position")
    saved = before.holding(subject)
    rolled = source_of(after, "hedge.position")
    if given is not None:
        source: Source | None = given
        origin = ""
    elif saved is not None:
        source = source_of(after.with_values({"explain": {"position": str(saved)}}), "explain.position")
        origin = ", the saved day's holding"
    elif before.record is not None and before.record.subject != subject:
        text = f"The saved day's holding is for its {before.record.subject}, so no hedge is counted."
        return (), [warning("no_position", text)], []
    else:
        source = rolled
        origin = ", the later day's hedge.position"
    if source is None:
        return (), [warning("no_position", "No position is given, so the hedge gains nothing.")], []

    legs, notes = source.read(read_position_file)
    try:
        for side in (guarantee.before, guarantee.after):
            settled(legs, side.market.following(side.scenario.hedge.root))
    except InputError as error:
        raise InputError(f"{source.path}: {error.cause}", key=source.key) from None
    warnings = []
    if given is None and rolled is not None and not same_file(rolled.path, source.path):
        warnings = _differences(legs, rolled, guarantee.before.market)
    held = remark("position_held", f"The hedge is {Path(source.path).name}{origin}, held unchanged.")
    return legs, warnings, [held, *notes]


def _differences(holding: Legs, rolled: Source, market: Market) -> list[Note]:
    """A warning if the later day's position, where it can be read, is not the saved holding."""
    with suppress(InputError):
        position, _ = rolled.read(read_position_file)
        opposite = [replace(leg, quantity=-leg.quantity) for leg in position]
        if netted([*holding, *opposite], market):
            text = (
                f"The later day's hedge.position, {Path(rolled.path).name}, is not the saved day's holding. "
                "If it is what was held, give it as the position here."
            )
            return [warning("position_differs", text)]
    return []
