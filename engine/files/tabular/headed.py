"""A table split at its heading row: the titles above, the headings, and the body below."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from engine.base.arrays import Flags, Ints, Texts
from engine.files.tabular.cells import is_figure, mapped, sampled
from engine.files.tabular.dates import is_date
from engine.files.tabular.headings import Headings, joined, named_columns
from engine.files.tabular.table import TEXT, TextTable

# Remarks stand near a table's ends and are short. These bound the search, so that a long file costs no more.
_REMARK_ROWS = 200
_ROWS_AT_EACH_END = 20
_REMARK_LENGTH = 500
_BLOCK_ROWS = 2  # a lone number, or a lone line of them, is a remark


@dataclass(eq=False, kw_only=True)
class HeadedTable:
    """The shape of a table, whatever its columns mean. Rows and columns count from zero, and rows within the body."""

    table: TextTable
    head: Headings

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def headings(self) -> list[str]:
        return self.head.names

    @cached_property
    def labels(self) -> list[str]:
        """The headings, each after the name of its group."""
        return joined(self.headings, self.head.groups)

    @cached_property
    def titles(self) -> list[list[str]]:
        """The rows above the headings, nearest first."""
        above = self.table.cells[: max(self.head.row, 0)].tolist()
        return [*reversed(above), *reversed(self.table.titles)]

    @cached_property
    def width(self) -> int:
        """The number of columns up to the last heading. Beyond it stands a remark, or a stray separator's work."""
        return max((column + 1 for column, heading in enumerate(self.headings) if heading), default=len(self.headings))

    @cached_property
    def _repeated_headings(self) -> list[int]:
        """The rows of the table that repeat the headings, perhaps in another order."""
        if self.head.row < 0:
            return []
        cells = self.table.cells
        heading = cells[self.head.row].tolist()
        key = next((column for column, text in enumerate(heading) if text), 0)
        alike = np.flatnonzero(cells[:, key] == heading[key]).tolist()
        return [row for row in alike if row > self.head.row and sorted(cells[row].tolist()) == sorted(heading)]

    @cached_property
    def _body_rows(self) -> Ints | slice:
        first = self.head.row + 1
        if self._repeated_headings:
            return np.setdiff1d(np.arange(first, len(self.table.cells)), self._repeated_headings)
        return slice(first, None)

    @cached_property
    def body(self) -> Texts:
        """The rows below the headings, with every block's columns in the first one's order."""
        cells = self.table.cells.copy() if self._repeated_headings else self.table.cells
        for start, end in pairwise([*self._repeated_headings, len(cells)]):
            first_order = np.argsort(cells[self.head.row], kind="stable")
            own_order = np.argsort(cells[start], kind="stable")
            cells[start:end, first_order] = cells[start:end, own_order]
        return cells[self._body_rows]

    @cached_property
    def lines(self) -> Ints:
        """Each row's line number in the file."""
        return self.table.lines[self._body_rows]

    @cached_property
    def overflowing(self) -> Flags:
        """Rows with cells beyond the last heading, as a stray separator makes. Their columns cannot be trusted."""
        extra = self.body[:, self.width :]
        too_long = (extra != "").any(axis=1)
        is_workbook = self.table.separator is None
        # Where most rows are longer, a heading is missing. Only commas stray into most rows, as decimal marks.
        lacks_a_heading = too_long.sum() > max(len(too_long) / 2, 1) and self.table.separator != ","
        if is_workbook or lacks_a_heading or not too_long.any():
            return np.zeros_like(too_long)

        # A shifted row ends as the others do, so words after a last column of figures are a remark.
        typical_rows = too_long if too_long.all() else ~too_long
        usual_endings = sampled(self.body[typical_rows, self.width - 1], 100)
        rows = np.flatnonzero(too_long)
        gaps = (extra[rows] != "").argmax(axis=1)
        first_extra = extra[rows, gaps]
        stands_apart = (gaps > 0) & ~np.isin(first_extra, usual_endings)
        is_remark = ~mapped(first_extra, is_figure, bool) & (stands_apart | any(map(is_figure, usual_endings)))
        too_long[rows] = ~is_remark
        return too_long

    @cached_property
    def _has_one_cell(self) -> Flags:
        return (self.table.cells != "").sum(axis=1) == 1

    @property
    def is_section(self) -> Flags:
        """Rows that hold nothing but words in one cell, such as Puts or a footnote."""
        lone = self._has_one_cell[self._body_rows].copy()
        lone[lone] = [not is_figure(text) or is_date(text) for text in map("".join, self.body[lone].tolist())]
        return lone

    def sections_with(self, is_title: Callable[[str], object]) -> Texts:
        """For each row, the last line above it with a single cell that `is_title`, or else the sheet's name."""
        lone = {row: "".join(self.table.cells[row].tolist()) for row in np.flatnonzero(self._has_one_cell)}
        titles = {row: text for row, text in lone.items() if is_title(text)}
        texts = np.array([self.table.sheet or "", *titles.values()], dtype=TEXT)
        titles_above = np.searchsorted(list(titles), np.arange(len(self.table.cells)), side="right")
        return texts[titles_above][self._body_rows]

    def remarks(self, last: int = 1, rows: Flags | None = None) -> list[str]:
        """The titles, the sheet's name, and what stands beyond the column `last` and outside the `rows`."""
        lines = [*self.titles, [self.table.sheet or ""]]
        top = self.body[:_REMARK_ROWS].tolist()
        if len(self) > 1:
            top.insert(0, self.headings)
        for row in top:
            if "" in row[1:]:  # a remark stands after a gap
                gap = next((c for c in range(last, len(row)) if not row[c] and not self.headings[c]), len(row))
                lines.append(row[gap:])
        if rows is not None:
            outside = np.flatnonzero(~rows)
            for row in self.body[np.union1d(outside[:_ROWS_AT_EACH_END], outside[-_ROWS_AT_EACH_END:])].tolist():
                is_sparse = sum(map(bool, row[: self.width])) < 3  # at most a label and its value
                if is_sparse or not any(map(is_figure, row)):
                    lines.append(row[:3])
        return [text for row in lines if (text := " ".join(filter(None, row))[:_REMARK_LENGTH])]

    def has_numbers(self, column: int) -> bool:
        """Whether any of a sample of the column's cells is a figure."""
        return any(map(is_figure, sampled(self.body[:, column], 50)))

    def unread_columns(self, read: Collection[int]) -> list[int]:
        """The columns of numbers in a block of which none was `read`, or that have the same label as one that was."""
        top = self.body[:_REMARK_ROWS]
        labels = {self.labels[column] for column in read}
        unread = []
        for is_filled, group in groupby(range(top.shape[1]), lambda c: bool(self.headings[c] or top[:, c].any())):
            block = list(group) if is_filled else []
            is_apart = set(block).isdisjoint(read)
            unread += [c for c in block if c not in read and (is_apart or self.labels[c] in labels)]
        return [column for column in unread if sum(map(is_figure, top[:, column].tolist())) >= _BLOCK_ROWS]

    def unread_lines(self) -> list[int]:
        """The lines above the headings that hold mostly numbers, if they are enough to be a block."""
        above = [list(filter(None, row)) for row in self.table.cells[: max(self.head.row, 0)].tolist()]
        rows = [at for at, row in enumerate(above) if 2 * sum(map(is_figure, row)) > len(row) > 1]
        return self.table.lines[rows].tolist() if len(rows) >= _BLOCK_ROWS else []

    def has_dates(self, column: int, rows: Flags | slice = slice(None)) -> bool:
        """Whether most of a sample of the column's cells are dates."""
        cells = [cell for cell in sampled(self.body[rows, column], 20) if cell]
        return 2 * sum(map(is_date, cells)) > len(cells)

    def differing(self, columns: list[int]) -> list[int]:
        """`columns` without those that are empty or repeat an earlier one. If all are empty, the first stays."""
        if len(columns) < 2:
            return list(columns)
        kept: list[int] = []
        for column in columns:
            cells = self.body[:, column]
            if np.any(cells != "") and not any(np.array_equal(cells, self.body[:, other]) for other in kept):
                kept.append(column)
        return kept or columns[:1]

    def named(self, name: str) -> list[int]:
        """The columns that a hint's heading or #number stands for."""
        return named_columns(name, self.labels, self.headings, self.head.groups)

    def name_of(self, column: int) -> str:
        """A column's name in a hint: its heading, which outlasts a change of order, or its #number if shared."""
        names = (self.headings[column], self.labels[column])
        return next((name for name in names if self.named(name) == [column]), f"#{column + 1}")

    def choices(self, columns: list[int]) -> dict[str, str]:
        """The answers to a question about `columns`: what the user sees of each, and its name in a hint."""
        return {f"#{column + 1} {self.labels[column]}".strip(): self.name_of(column) for column in columns}
