"""How a table's cells are written and grouped, as plain values that a worker thread can build."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from engine.base.formats import amount
from engine.files.exports.table import Export

_MOST_DECIMALS = 10  # of an aligned column: any more would be the rounding of a figure that is really zero


class Written(float):
    """A number with the text that a table shows for it. It sorts and is exported as the number."""

    text: str

    def __new__(cls, value: float, text: str) -> Self:
        written = super().__new__(cls, value)
        written.text = text
        return written


@dataclass(frozen=True, eq=False)
class Grouped(Export):
    """A table whose rows stand under headings. The rows of one heading are next to each other."""

    headings: Sequence[str]  # one for each row


def fixed(value: float, decimals: int) -> Written:
    """A number that is written with thousands separators and exactly so many decimals."""
    return Written(value, f"{value:z,.{decimals}f}" if math.isfinite(value) else "")


def aligned(column: Iterable[float], digits: int = 5) -> list[Written]:
    """A column's numbers, all with the decimals that give the largest of them `digits` significant digits."""
    values = list(column)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    decimals = digits - 1 - math.floor(math.log10(largest)) if largest else 0
    return [fixed(value, min(max(decimals, 0), _MOST_DECIMALS)) for value in values]


def is_wording(cells: Iterable[object]) -> bool:
    """Whether a column is of words, which stand to the left, and not of numbers or dates."""
    texts = [cell if isinstance(cell, str) else None for cell in cells]
    return None not in texts and not all(re.fullmatch(r"[-+–\d.,]*%?", text or "") for text in texts)


def cell_text(value: Any) -> str:
    if isinstance(value, Written):
        return value.text
    if isinstance(value, float):
        return "" if math.isnan(value) else amount(value)
    return "" if value is None or (isinstance(value, np.datetime64) and np.isnat(value)) else str(value)
