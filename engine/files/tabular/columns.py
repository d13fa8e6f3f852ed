"""Picking one column where several could be meant. Every reader does it in the same three steps.

1. Keep the candidates that pass the first of the reader's preferences that any of them passes.
2. Drop those that are empty or repeat another.
3. If more than one is left, ask. The answer is recorded as a hint.
"""

from collections.abc import Callable, Iterable

from engine.base.errors import Ambiguous
from engine.files.tabular.headed import HeadedTable

Preference = Callable[[int], object]  # true of a column that is preferred


def preferred(columns: list[int], preferences: Iterable[Preference]) -> list[int]:
    """The columns that pass the first preference that any passes, or all of them if none does."""
    for preference in preferences:
        if passing := [column for column in columns if preference(column)]:
            return passing
    return columns


def pick_column(
    table: HeadedTable,
    candidates: list[int],
    *,
    ask: Callable[[list[int]], Ambiguous],
    prefer: Iterable[Preference] = (),
) -> int:
    """The one candidate that is meant. Unless exactly one is left, `ask` makes the question from those that are."""
    left = table.differing(preferred(candidates, prefer))
    if len(left) != 1:
        raise ask(left)
    return left[0]
