"""Between a short list of numbers or of pairs, the cells of its table, and text pasted from a spreadsheet."""

import re
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

from engine.base.errors import InputError
from engine.base.inputs import extra
from gui.editors.field_text import FieldType

Cells = list[list[str]]
_SEPARATORS = (r"\t", ";", ":", r",\s+", r"\s+(?!%)")  # in the order that they are tried
_HAS_A_NUMBER = re.compile(r"(^|[\t;,])\s*[-+.]?\d[\d.,]*\s*%?\s*($|[\t;,:\s])")  # as a cell of its own


@dataclass(frozen=True)
class TableType:
    titles: tuple[str, ...]
    types: tuple[FieldType, ...]
    counter: str | None  # what the rows count, in a plain list: "Year"

    @classmethod
    def of(cls, info: FieldInfo) -> "TableType":
        columns = [(title, unit) for title, unit in extra(info, "columns") if unit != "row"]
        counter = next((title for title, unit in extra(info, "columns") if unit == "row"), None)
        return cls(
            tuple(title for title, _ in columns), tuple(FieldType(float, unit, False) for _, unit in columns), counter
        )

    def cells(self, value: Any) -> Cells:
        rows = (row if isinstance(row, tuple) else (row,) for row in value or ())
        return [[kind.text(number) for kind, number in zip(self.types, row, strict=True)] for row in rows]

    def value(self, cells: Cells) -> Any:
        """The input that the cells stand for, or None. In a plain list a row's place is its year: a gap is an error."""
        filled = [number for number, row in enumerate(cells) if any(cell.strip() for cell in row)]
        numbers = range(max(filled, default=-1) + 1) if self.counter else filled
        rows = [self._row(number + 1, cells[number]) for number in numbers]
        return tuple(row if len(row) > 1 else row[0] for row in rows) or None

    def _row(self, number: int, cells: list[str]) -> tuple[float, ...]:
        values = []
        for title, kind, cell in zip(self.titles, self.types, cells, strict=True):
            try:
                values.append(kind.value(cell))
            except InputError as error:
                raise InputError(f"{(self.counter or 'Row').lower()} {number}: {title.lower()} {error.cause}") from None
        return tuple(values)

    def pasted(self, text: str) -> Cells:
        """The cells in pasted text, which may have headings, and may lie on its side."""
        lines = [line.strip(" ") for line in text.splitlines() if line.strip()]
        if len(lines) == 1 and ":" in lines[0]:  # as in 60: 4%; 65: 5%
            lines = [part for part in lines[0].split(";") if part.strip()]
        if len(lines) > 1 and not _HAS_A_NUMBER.search(lines[0]):  # headings
            lines = lines[1:]
        if self.counter and len(lines) > 1 and all(line.startswith(f"{row},") for row, line in enumerate(lines, 1)):
            if all(re.fullmatch(r"\d+,\d+%?", line) for line in lines):
                raise InputError("the commas could be decimals or could part two columns: paste the rates alone")
            return self._upright([line.split(",", 1) for line in lines])
        # A bare comma may be a decimal mark, so it comes last, and only where two columns are needed.
        separators = _SEPARATORS if self.counter else (*_SEPARATORS, ",")
        for separator in separators:
            rows = [[cell.strip() for cell in re.split(separator, line)] for line in lines]
            if len({len(row) for row in rows}) == 1 and len(rows[0]) > 1:
                return self._upright(rows)
        return self._upright([[line] for line in lines])

    def _upright(self, rows: Cells) -> Cells:
        """The rows or their transpose, whichever has the table's columns, less a column that only counts the rows."""
        if rows and len(rows[0]) > 2 and not any(re.search(r"\d", row[0]) for row in rows):
            rows = [row[1:] for row in rows]  # the headings of a table on its side
        for way in (rows, [list(column) for column in zip(*rows, strict=True)]):
            counted = [row[0] for row in way] == [str(number + 1) for number in range(len(way))]
            if way and len(way[0]) == len(self.titles):
                return way
            if self.counter and len(way) > 1 and len(way[0]) == len(self.titles) + 1 and counted:
                return [row[1:] for row in way]
        wanted = " and ".join(title.lower() for title in self.titles)
        raise InputError(
            f"paste {wanted}"
            + (f", one for each {self.counter.lower()} from 1" if self.counter else ", in two columns")
        )

    def could_be_fractions(self, cells: Cells) -> list[int]:
        """The columns of percentages whose numbers have no % sign and never pass 1."""
        value = self.value(cells) or ()
        return [
            column
            for column, kind in enumerate(self.types)
            if kind.unit == "percent"
            and not any("%" in row[column] for row in cells)
            and 0 < max((row[column] if isinstance(row, tuple) else row for row in value), default=0) <= 0.01
        ]

    def as_fractions(self, cells: Cells, columns: list[int]) -> Cells:
        return [
            [
                kind.text(100 * kind.value(cell)) if column in columns else cell
                for column, (kind, cell) in enumerate(zip(self.types, row, strict=True))
            ]
            for row in cells
        ]
