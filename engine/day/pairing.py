"""Whether two days can be compared, and what a reader should know about the pair."""

import math
from pathlib import Path
from typing import Any

from engine.base.errors import InputError
from engine.base.notes import Note, warning
from engine.day.guarantee import Side
from engine.market.roots import ROOTS, alike
from engine.resolve.market import STALE_CHAIN

_LARGE_MOVE = math.log(1.25)  # just past the crash of October 1987, so a larger move suggests a wrong input
_OTHER_INDEX = math.log(2)  # beyond this, and 100% volatility over the time between, two spots are not one index's


def _root(side: Side[Any]) -> str:
    """The root of the options that give the day's forwards. It is empty where there are none."""
    series = side.market.following(side.scenario.hedge.root).forward_series
    return series[0].root if series else ""


def _has_spot(side: Side[Any]) -> bool:
    return side.scenario.market.spot is not None or side.market.quotes is not None


def _same_points(first: str, second: str) -> bool:
    """Whether two roots quote one index in the same points. An unknown weekly root adds letters to its standard."""
    if first in ROOTS and second in ROOTS:
        return alike(first, second)
    return first.startswith(second) or second.startswith(first)


def check_pair(before: Side[Any], after: Side[Any]) -> list[Note]:
    """Refuse days that are in the wrong order or on different indices, and return warnings on any other pair."""
    early, late = before.market, after.market
    if late.today < early.today:
        raise InputError(
            f"the days are in the wrong order: the one given as earlier is {early.today}, and the later {late.today}"
        )
    roots = _root(before), _root(after)
    if not _same_points(*roots):
        raise InputError(
            f"the days are on different indices: the earlier day's options are {roots[0]}, and the later's {roots[1]}. "
            "Use chains of one index in the same points, or set hedge.root"
        )
    move = abs(math.log(late.spot / early.spot))
    if _has_spot(before) != _has_spot(after) and move > _LARGE_MOVE:
        raise InputError(
            f"the days may be on different indices: the {'later' if _has_spot(before) else 'earlier'} one gives no "
            "index level. Give it a chain or market.spot"
        )
    if move > _OTHER_INDEX + early.years_to(late.today) ** 0.5 and not (roots[0] and roots[0] == roots[1]):
        raise InputError(
            f"the days are on different indices: the spot goes from {early.spot:,.2f} to {late.spot:,.2f}. "
            "Check each day's chain and market.spot"
        )
    return _doubts(before, after, move)


def _doubts(before: Side[Any], after: Side[Any], move: float) -> list[Note]:
    """Warnings on a pair of days. `move` is the size of the index's log return between them."""
    early, late = before.market, after.market
    doubts = []
    if move > _LARGE_MOVE:
        text = f"The index moved by {late.spot / early.spot - 1:+.0%}: check that both days are on the same one."
        doubts.append(warning("large_index_move", text))
    if not _has_spot(before) and not _has_spot(after):
        text = "Neither day gives a chain or a spot, so the index stands still and the fund's whole move is under fund."
        doubts.append(warning("no_spot", text))
    if _share_a_chain(before, after):
        text = (
            "Both days read the same chain file. If a download replaced it, the earlier quotes are lost: "
            "Save the day keeps a copy."
        )
        doubts.append(warning("same_chain", text))
    if early.today == late.today:
        doubts.append(warning("same_date", f"Both days are dated {late.today}, so no time has passed."))
    for market in (early, late):
        for note in market.notes:
            if isinstance(note, Note) and note.code == STALE_CHAIN:
                doubts.append(warning("stale_marks", f"{note} So the hedge's marks on {market.today} are stale."))
    return doubts


def _share_a_chain(before: Side[Any], after: Side[Any]) -> bool:
    first, second = before.scenario.market.chain, after.scenario.market.chain
    return first is not None and second is not None and Path(first).samefile(second)
