"""A table of results, as CSV or as text for the clipboard."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from engine.base.progress import checkpoint
from engine.files.store.writing import write_files

_BLOCK = 2000  # rows between checkpoints, so that Cancel is prompt
_RISKY = re.compile(r"\0[\s=+@-]|\r")  # a formula's start or a return, in texts that each follow a null


@dataclass(frozen=True, eq=False)
class Export:
    """Named columns of equal length. None and NaN are written as empty cells."""

    columns: Mapping[str, Sequence[Any] | np.ndarray]

    @classmethod
    def of_rows(cls, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> "Export":
        return cls({name: [row[index] for row in rows] for index, name in enumerate(names)})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def chunks(self, *, semicolons: bool = False, tabs: bool = False) -> Iterator[bytes]:
        """The text in pieces. `semicolons` also gives decimal commas; `tabs` suits the clipboard."""
        separator = ";" if semicolons else ","
        if tabs:
            separator = "\t"
        decimal = "," if semicolons else "."

        def encoded(columns: list[list[str]]) -> bytes:
            lines = map(separator.join, zip(*columns, strict=True))
            return ("\n".join(lines if len(columns) != 1 else (line or '""' for line in lines)) + "\n").encode()

        yield encoded([_cells([name], separator, decimal) for name in self.columns])
        for start in range(0, len(self), _BLOCK):
            checkpoint(start / len(self))
            yield encoded([_cells(each[start : start + _BLOCK], separator, decimal) for each in self.columns.values()])

    def write(self, path: str | os.PathLike[str], *, semicolons: bool = False) -> None:
        """Write CSV atomically. `semicolons` also gives decimal commas."""
        write_files({Path(path): self.chunks(semicolons=semicolons)})


def _cells(values: Sequence[Any] | np.ndarray, separator: str, decimal: str) -> list[str]:
    """A column's cells as text. Whole arrays go by quicker routes than `_cell`, to the same effect."""
    kind = values.dtype.kind if isinstance(values, np.ndarray) else ""
    if kind in ("f", "i") and not np.isinf(values).any():
        # JSON's numbers are the shortest that read back exactly, like Python's, and come ten times sooner.
        text = to_json(np.add(values, 0).tolist()).decode()[1:-1] + ","
        return text.replace(".0,", ",").replace("NaN", "").replace(",", " ").replace(".", decimal).split(" ")[:-1]
    if kind == "M":
        days, which = np.unique(values, return_inverse=True)
        return np.array([_cell(day, decimal) for day in days.tolist()], dtype=object)[which].tolist()
    plain = values.tolist() if isinstance(values, np.ndarray) else values
    if kind in ("T", "U") and not _RISKY.search("\0" + "\0".join(plain)):
        texts = list(plain)
    else:
        texts = [_cell(value, decimal) for value in plain]
    special = re.compile(f'["\n{separator}]')
    if special.search("".join(texts)):
        return ['"' + text.replace('"', '""') + '"' if special.search(text) else text for text in texts]
    return texts


def _cell(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0").replace(".", decimal)
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running the text as a formula.
        text = value.replace("\r", " ")
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith("\t") else text
    return "" if value is None else str(value)
