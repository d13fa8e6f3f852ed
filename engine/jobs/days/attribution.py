"""Why the guarantee and the hedge moved since an earlier day."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from engine.base.errors import InputError, NotApplicable
from engine.base.formats import amount
from engine.day.book import BookGuarantee, book_side
from engine.day.contract import ContractGuarantee, contract_side
from engine.day.guarantee import Guarantee
from engine.day.pairing import check_pair
from engine.day.steps import STEPS, Attribution, Pair, attribution_of
from engine.files.exports.table import Export
from engine.files.positions.reader import read_position_file
from engine.files.store.days import StoredDay, open_day
from engine.hedging.instruments.legs import Legs
from engine.hedging.instruments.position import netted, settled
from engine.resolve.sources import source_of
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


def attributed(scenario: Scenario, *, of_book: bool) -> Attribution:
    """From the day that the scenario names as `explain.before`."""
    if scenario.explain.before is None:
        raise NotApplicable(
            "Choose an earlier day, to see why the guarantee and the hedge have moved since. "
            "File > Save the day keeps one, and File > Next day starts from it."
        )
    with of_the_earlier_day():
        before = open_day(scenario.explain.before)
    return attributed_from(before, scenario, of_book=of_book)


def attributed_from(before: StoredDay, after: Scenario, *, of_book: bool) -> Attribution:
    side: Any = book_side if of_book else contract_side
    late = side(after)
    with of_the_earlier_day(f"{before.path or 'the earlier day'}: "):
        early = side(before.scenario)
    doubts = check_pair(early, late)
    guarantee: Guarantee[Any] = (BookGuarantee if of_book else ContractGuarantee)(early, late)
    subject = "book" if of_book else "contract"
    legs, warnings, remarks = _position(before, guarantee, subject)
    found = attribution_of(guarantee, legs, after.explain.settlement)
    if (record := before.record) is not None and record.subject == subject:
        now = guarantee.value(early.terms, early.market, early.model)
        if abs(now.claims - record.value) > 2 * now.error + 1e-9 * abs(record.value):
            warnings.append(
                f"The earlier day was saved at a value of {amount(record.value, 8)}, by version {record.version}, and "
                f"is now worth {amount(now.claims, 8)}: its files or the product have changed."
            )
    return replace(found, warnings=(*doubts, *found.warnings, *warnings), remarks=(*remarks, *found.remarks))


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


def _position(before: StoredDay, guarantee: Guarantee[Any], subject: str) -> tuple[Legs, list[str], list[str]]:
    """What was held between the days, with warnings and remarks."""
    after, saved = guarantee.after.scenario, before.holding(subject)
    rolled = source_of(after, "hedge.position")
    source = source_of(after, "explain.position")
    what, warnings = "", []
    if source is None and saved is not None:
        source = source_of(after.with_values({"explain": {"position": str(saved)}}), "explain.position")
        what = ", the saved day's holding"
    elif source is None and before.record is not None and before.record.subject != subject:
        return (), [f"The saved day's holding is for its {before.record.subject}, so no hedge is counted."], []
    elif source is None:
        source, what = rolled, ", the later day's hedge.position"
    if source is None:
        return (), ["No position is given, so the hedge gains nothing."], []
    legs, notes = source.read(read_position_file)
    try:
        for side in (guarantee.before, guarantee.after):
            settled(legs, side.market.following(side.scenario.hedge.root))
    except InputError as error:
        raise InputError(f"{source.path}: {error.cause}", key=source.key) from None
    if what and rolled is not None and not same_file(rolled.path, source.path):
        with suppress(InputError):
            opposite = (replace(leg, quantity=-leg.quantity) for leg in rolled.read(read_position_file)[0])
            if netted([*legs, *opposite], guarantee.before.market):
                warnings.append(
                    f"The later day's hedge.position, {Path(rolled.path).name}, is not the saved day's holding. "
                    "If it is what was held, give it as the position here."
                )
    return legs, warnings, [f"The hedge is {Path(source.path).name}{what}, held unchanged.", *notes]
