"""A table with its heading row found and its columns recognised by meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Ints, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import Hints, UnitHints
from engine.base.inputs import suggestion
from engine.base.limits import MAX_TABLE_BYTES
from engine.files.tabular.cells import UNITS, ask_unit, distinct, is_figure, mapped, sampled, stated_unit
from engine.files.tabular.dates import is_date, iso_dates, order_evidence, parse_date, unix_date
from engine.files.tabular.headings import TITLE_ROWS, Headings, Layout, find_headings, joined, named_columns
from engine.files.tabular.numbers import decimal_evidence, parse_numbers
from engine.files.tabular.table import TEXT, TextTable, tables_in
from engine.files.tabular.text import read_bytes

_KEPT_ROWS = 50_000  # a longer column's numbers are not kept, to spare memory


@dataclass(eq=False, kw_only=True)
class Sheet:
    table: TextTable
    layout: Layout
    hints: Hints
    head: Headings
    notes: list[str]  # what was assumed in reading it, which grows as its columns are used
    others: list["Sheet"] = field(default_factory=list)  # the workbook's other sheets
    _settled: set[str] = field(default_factory=set)
    _numbers: dict[str | int, Floats] = field(default_factory=dict)

    @property
    def found(self) -> dict[str, list[int]]:
        return self.head.found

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
        return [*self.table.cells[: max(self.head.row, 0)][::-1].tolist(), *self.table.titles[::-1]]

    @cached_property
    def width(self) -> int:
        """Up to the last heading. What stands beyond is a remark or the work of a stray separator."""
        return max((column + 1 for column, heading in enumerate(self.headings) if heading), default=len(self.headings))

    @cached_property
    def _repeats(self) -> list[int]:
        """The rows of the table that repeat the headings, perhaps in another order."""
        if self.head.row < 0:
            return []
        cells, heading = self.table.cells, self.table.cells[self.head.row].tolist()
        key = next((column for column, text in enumerate(heading) if text), 0)
        alike = np.flatnonzero(cells[:, key] == heading[key]).tolist()
        return [row for row in alike if row > self.head.row and sorted(cells[row].tolist()) == sorted(heading)]

    @cached_property
    def _rows(self) -> Ints | slice:
        first = self.head.row + 1
        return (
            np.setdiff1d(np.arange(first, len(self.table.cells)), self._repeats)
            if self._repeats
            else slice(first, None)
        )

    @cached_property
    def body(self) -> Texts:
        """The rows below the headings, with every block's columns in the first one's order."""
        cells = self.table.cells.copy() if self._repeats else self.table.cells
        for row, end in pairwise([*self._repeats, len(cells)]):
            first, own = (np.argsort(cells[each], kind="stable") for each in (self.head.row, row))
            cells[row:end, first] = cells[row:end, own]
        return cells[self._rows]

    @cached_property
    def lines(self) -> Ints:
        return self.table.lines[self._rows]

    @cached_property
    def overflowing(self) -> Flags:
        """Rows with cells beyond the last heading, as a stray separator makes. Their columns cannot be trusted."""
        extra = self.body[:, self.width :]
        beyond = (extra != "").any(axis=1) & (self.table.separator is not None)
        if not beyond.any() or (beyond.sum() > max(len(beyond) / 2, 1) and self.table.separator != ","):
            return beyond & False
        # A shifted row ends as the others do, so words after a last column of figures are a remark.
        usual = sampled(self.body[~beyond if not beyond.all() else beyond, self.width - 1], 100)
        rows = np.flatnonzero(beyond)
        gaps = (extra[rows] != "").argmax(axis=1)
        figures = mapped(extra[rows, gaps], is_figure, bool)
        beyond[rows] = figures | ~(any(map(is_figure, usual)) | ((gaps > 0) & ~np.isin(extra[rows, gaps], usual)))
        return beyond

    @cached_property
    def _lone(self) -> Flags:
        return (self.table.cells != "").sum(axis=1) == 1

    @property
    def is_section(self) -> Flags:
        """Rows that hold nothing but words in one cell, such as Puts or a footnote."""
        lone = self._lone[self._rows].copy()
        lone[lone] = [not is_figure(text) or is_date(text) for text in map("".join, self.body[lone].tolist())]
        return lone

    def sections_with(self, telling: Callable[[str], object]) -> Texts:
        """For each row, the last `telling` line above it that holds a single cell, or else the sheet's name."""
        lines = {
            row: text for row in np.flatnonzero(self._lone) if telling(text := "".join(self.table.cells[row].tolist()))
        }
        texts = np.array([self.table.sheet or "", *lines.values()], dtype=TEXT)
        return texts[np.searchsorted(list(lines), np.arange(len(self._lone)), side="right")][self._rows]

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.found

    def __len__(self) -> int:
        return len(self.lines)

    def require(self, *meanings: str) -> None:
        missing = [meaning for meaning in meanings if meaning not in self]
        if missing:
            seen = ", ".join(heading[:20] for heading in self.headings[:8] if heading) or "none"
            raise InputError(
                f"is not {self.layout.what}: no column was recognised as {' or '.join(missing)} (headings: {seen}). "
                f'If it is one, name the column in its hints, as in columns = {{ {missing[0]} = "…" }}'
            )
        if not len(self):
            raise InputError("has headings but no rows")

    def column(self, which: str | int) -> int:
        """Where several columns could be meant and they differ, it asks, or notes which was read."""
        if isinstance(which, int):
            return which
        first = self.found[which][0]
        if which not in self._settled and which not in self.layout.paired:
            alike = self.differing(self.found[which])
            first = self.found[which][0] = alike[0]
            rivals = self.differing([first, *self.head.rivals.get(which, ())])[1:]
            rivals = [c for c in rivals if c != first and self.has_numbers(c)]
            if which in self.layout.money and self.headings[first].lower().replace(" ", "_") != which:
                alike += rivals
            if len(alike) > 1:
                raise self.ask_column(which, alike)
            if rivals:
                self.notes.append(
                    f"'{self.labels[first]}' was read as the {which}, and not '{self.labels[rivals[0]]}'."
                )
            self._settled.add(which)
        return first

    def only(self, meaning: str) -> int:
        """For a meaning that may head several columns, where one is wanted."""
        if len(columns := self.differing(self.found[meaning])) > 1:
            raise self.ask_column(meaning, columns)
        return columns[0]

    def differing(self, columns: list[int]) -> list[int]:
        """Without those that are empty or repeat an earlier one."""
        kept: list[int] = []
        for column in columns if len(columns) > 1 else ():
            cells = self.body[:, column]
            if np.any(cells != "") and not any(np.array_equal(cells, self.body[:, other]) for other in kept):
                kept.append(column)
        return kept or columns[:1]

    def named(self, name: str) -> list[int]:
        """The columns that a hint's heading or #number stands for."""
        return named_columns(name, self.labels, self.headings, self.head.groups)

    def name_of(self, column: int) -> str:
        """For a hint. A heading outlasts a change of column order, so it serves where it is the only one."""
        names = (self.headings[column], self.labels[column])
        return next((name for name in names if self.named(name) == [column]), f"#{column + 1}")

    def choices(self, columns: list[int]) -> dict[str, str]:
        return {f"#{column + 1} {self.labels[column]}".strip(): self.name_of(column) for column in columns}

    def ask_column(self, meaning: str, columns: list[int]) -> Ambiguous:
        answers = {text: dict(self.hints.columns) | {meaning: name} for text, name in self.choices(columns).items()}
        return Ambiguous(f"{len(columns)} columns could be the {meaning}", hint="columns", choices=answers)

    def texts(self, which: str | int) -> Texts:
        """Blank where the file has no such column."""
        if isinstance(which, str) and which not in self:
            return np.zeros(len(self), dtype=TEXT)
        return self.body[:, self.column(which)]

    def filled_down(self, which: str | int) -> Texts:
        """Where most cells are blank, as in a pivot table, each holds for the rows below it."""
        cells = self.texts(which)
        written = cells != ""
        if not written[:1].any() or 2 * written.sum() >= len(cells):
            return cells
        self.notes.append(f"Each '{self.labels[self.column(which)]}' was taken to hold for the blank cells below it.")
        return cells[written][np.cumsum(written) - 1]

    def numbers(self, which: str | int) -> Floats:
        """NaN for a blank, or for anything that is no number."""
        if which not in self._numbers:
            cells = self.texts(which)
            values = parse_numbers(cells, self._decimal_mark(sampled(cells, 300)))
            if len(values) > _KEPT_ROWS:
                return values
            self._numbers[which] = values
        return self._numbers[which].copy()

    def has_numbers(self, column: int) -> bool:
        return any(map(is_figure, sampled(self.body[:, column], 50)))

    def has_dates(self, column: int, rows: Flags | slice = slice(None)) -> bool:
        cells = [cell for cell in sampled(self.body[rows, column], 20) if cell]
        return 2 * sum(map(is_date, cells)) > len(cells)

    def remarks(self, last: int = 1, rows: Flags | None = None) -> list[str]:
        """Its titles, the sheet's name, and what stands beyond the column `last` and outside the `rows`."""
        lines = [*self.titles, [self.table.sheet or ""]]
        for at, row in enumerate([self.headings, *self.body[:200].tolist()]):
            if "" in row[1:]:  # a remark stands after a gap
                gap = next((c for c in range(last, len(row)) if not row[c] and not self.headings[c]), len(row))
                lines.append(row[gap:] if at or len(self) > 1 else [])
        if rows is not None:
            outside = np.flatnonzero(~rows)
            others = self.body[np.union1d(outside[:20], outside[-20:])].tolist()
            lines += [
                row[:3] for row in others if sum(map(bool, row[: self.width])) < 3 or not any(map(is_figure, row))
            ]
        return [text for row in lines if (text := " ".join(filter(None, row))[:500])]

    def _decimal_mark(self, texts: list[str]) -> str:
        mark, doubtful = decimal_evidence(texts)
        mark = self.hints.decimal or mark or (self._table_mark if doubtful else None)
        if mark is None and doubtful is not None and ("," in doubtful or self.table.separator == ";"):
            raise Ambiguous(
                f"'{doubtful}' could be a number near one or in the thousands",
                hint="decimal",
                choices={"The point is the decimal mark": ".", "The comma is the decimal mark": ","},
            )
        return mark or "."

    @cached_property
    def _table_mark(self) -> str | None:
        return decimal_evidence(sampled(self.body, 200))[0]

    def day_first(self, *columns: Texts) -> bool:
        """Settled by the hints or by any of `columns`."""
        if self.hints.day_first is not None:
            return self.hints.day_first
        order, doubtful = order_evidence(text for cells in columns for text in distinct(cells))
        if order is None and doubtful is not None:
            raise Ambiguous(
                f"the date {doubtful} could have the day or the month first",
                hint="day_first",
                choices={"Day first": True, "Month first": False},
            )
        return bool(order)

    def dates(self, which: str | int, day_first: bool | None = None) -> Dates:
        """NaT for anything that is no date."""
        cells = self.texts(which)
        if (plain := iso_dates(cells)) is not None:
            return plain
        order = self.day_first(cells) if day_first is None else day_first
        return mapped(
            cells, lambda text: np.datetime64(parse_date(text, order) or unix_date(text) or "NaT", "D"), "datetime64[D]"
        )

    def dates_of(self, texts: list[str]) -> Dates:
        """For dates outside the columns."""
        order = self.day_first(np.array(texts, dtype=TEXT))
        return np.array([parse_date(text, order) for text in texts], dtype="datetime64[D]")

    def fractions(self, columns: list[int], unit_of: Callable[[Floats], str], rows: Flags | None = None) -> Floats:
        """Rates or volatilities, a column for each of `columns`.

        A percent sign in a cell or a heading settles the unit, then the hints do, and last `unit_of`, which
        sees the bare numbers in `rows`.
        """
        values = np.stack([self.numbers(column) for column in columns], axis=1)
        signed = np.stack([np.strings.endswith(self.body[:, column], "%") for column in columns], axis=1)
        bare = np.isfinite(values) & ~signed
        bare &= True if rows is None else rows[:, None]
        if not bare.any():
            return values
        unit: str | None = self.hints.unit if isinstance(self.hints, UnitHints) else None
        own = [self.labels[column] for column in columns if not is_figure(self.headings[column].rstrip("%"))]
        said = stated_unit(" ".join(own), heading=True)
        if unit is None and said == "percent" and _fractions_among_percent(values, signed, bare):
            raise ask_unit(float(np.abs(values[bare]).max()), "fraction", "percent")
        unit = unit or said
        try:
            unit = unit or unit_of(values[bare])
        except Ambiguous as question:
            unit = stated_unit(" ".join(self.remarks(max(columns), rows)), heading=False)
            if unit is None or unit not in question.choices.values():
                raise
            self.notes.append(f"Its unit, {unit}, was taken from its title or remarks.")
        return np.where(bare, values / UNITS[unit], values)


def _fractions_among_percent(values: Floats, signed: Flags, bare: Flags) -> bool:
    """Whether the bare numbers are as small as the fractions that the cells with a percent sign stand for."""
    shown, plain = (np.abs(values[cells & (np.abs(values) > 0)]) for cells in (signed, bare))
    return len(shown) > 0 and len(plain) > 0 and bool(np.median(plain) < 10 * np.median(shown))


def _located(table: TextTable, layout: Layout, hints: Hints) -> Sheet:
    head = find_headings(table.cells[:TITLE_ROWS].tolist(), layout, hints)
    notes = list(table.notes)
    if layout.turns and head.score < layout.enough and len(table.cells) <= TITLE_ROWS:
        lengths = (table.cells != "").sum(axis=1)
        first = int(np.argmax(lengths > lengths.max() / 2))
        cells = table.cells[first:].T
        filled = np.flatnonzero((cells != "").any(axis=1))
        turned = replace(table, cells=cells[filled], lines=filled + 1, titles=table.cells[:first].tolist())
        on_its_side = find_headings(turned.cells[:TITLE_ROWS].tolist(), layout, hints)
        if (
            on_its_side.score > head.score
            and on_its_side.row == 0
            and min(len(filled), cells.shape[1]) > 1
            and not any(map(is_figure, on_its_side.names))
        ):
            table, head, notes = turned, on_its_side, [*notes, "It lies on its side, so its columns were read as rows."]
    return Sheet(table=table, layout=layout, hints=hints, head=head, notes=notes)


def open_sheet(path: Path, layout: Layout, hints: Hints, rank: Callable[[Sheet], int] = lambda sheet: 0) -> Sheet:
    return sheet_among(
        tables_in(read_bytes(path, MAX_TABLE_BYTES), hints, exact=layout.exact_text), layout, hints, rank
    )


def sheet_among(tables: list[TextTable], layout: Layout, hints: Hints, rank: Callable[[Sheet], int]) -> Sheet:
    """Of a workbook's sheets that could be meant, those of the highest `rank` are."""
    for meaning, _ in hints.columns:
        if meaning not in layout.meanings:
            raise InputError(f"the hints name an unknown column '{meaning}'; {suggestion(meaning, layout.meanings)}")
    sheets = [_located(table, layout, hints) for table in tables]
    sheet = sheets[0] if sheets[0].table.sheet is None else _chosen(sheets, layout, hints, rank)
    sheet.others = [other for other in sheets if other is not sheet]
    if sheet.others:
        hidden = "hidden " if sheet.table.hidden else ""
        sheet.notes.insert(0, f"Of its {len(sheets)} sheets, the {hidden}sheet '{sheet.table.sheet}' was read.")
    for meaning, heading in hints.columns:
        if heading and meaning not in sheet:
            raise InputError(f"has no column '{heading}', which the hints name for {meaning}")
    return sheet


def _other_signs(sheet: Sheet) -> int:
    known = {column for columns in sheet.found.values() for column in columns}
    unknown = (column for column in range(min(sheet.width, 60)) if column not in known)
    return sheet.layout.any_name and any(sheet.labels[c] and sheet.has_numbers(c) for c in unknown)


def _chosen(sheets: list[Sheet], layout: Layout, hints: Hints, rank: Callable[[Sheet], int]) -> Sheet:
    def ask(cause: str, among: list[Sheet]) -> Ambiguous:
        names = {f"{each.table.sheet}{' (hidden)' * each.table.hidden}": each.table.sheet for each in among}
        return Ambiguous(cause, hint="sheet", choices=names)

    main = [sheet for sheet in sheets if (sheet.table.sheet or "").lower() not in layout.side_sheets] or sheets
    main = [sheet for sheet in main if len(sheet)] or main
    scores = {sheet: sheet.head.score + _other_signs(sheet) for sheet in main}
    fitting = [sheet for sheet in main if scores[sheet] >= min(max(scores.values()), layout.enough)]
    if hints.sheet is not None:
        wanted = hints.sheet.casefold().strip()
        named = [sheet for sheet in sheets if (sheet.table.sheet or "").casefold().strip() == wanted]
        if not named:
            raise ask(f"has no sheet '{hints.sheet}'", fitting)
        return named[0]
    visible = [sheet for sheet in fitting if not sheet.table.hidden]
    if not visible:
        raise ask(f"only a hidden sheet looks like {layout.what}", fitting + [s for s in main if not s.table.hidden])
    ranks = [rank(sheet) for sheet in visible] if len(visible) > 1 else [0]
    best = [sheet for sheet, each in zip(visible, ranks, strict=True) if each == max(ranks)]
    if len(best) > 1:
        raise ask(f"{len(best)} sheets could be {layout.what}", best)
    return best[0]
