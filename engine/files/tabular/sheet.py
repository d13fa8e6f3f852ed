"""A table with its heading row found and its columns recognised by meaning."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import Hints, UnitHints
from engine.base.inputs import suggestion
from engine.base.limits import MAX_TABLE_BYTES
from engine.base.notes import Note, routine, warning
from engine.base.progress import checkpoint
from engine.files.tabular.cells import UNITS, ask_unit, distinct, is_figure, listed, mapped, sampled, stated_unit
from engine.files.tabular.columns import Preference, pick_column
from engine.files.tabular.dates import iso_dates, order_evidence, parse_date, unix_date
from engine.files.tabular.headed import HeadedTable
from engine.files.tabular.headings import TITLE_ROWS, Layout, find_headings
from engine.files.tabular.numbers import decimal_evidence, parse_numbers
from engine.files.tabular.table import TEXT, TextTable, tables_in
from engine.files.tabular.text import read_bytes
from engine.files.tabular.vendors import Vendor

_MARKED_CELLS = 300  # of a column's cells with a point, and as many with a comma, vote on its decimal mark
_KEPT_ROWS = 50_000  # a longer column's numbers are not kept, to spare memory
_SEARCHED_COLUMNS = 60  # in ranking sheets; enough to meet a column of numbers, and quick on a very wide sheet
Rank = Callable[["Sheet"], int]  # of several sheets that fit, the highest is read


@dataclass(eq=False, kw_only=True)
class Sheet(HeadedTable):
    """A table read as one kind of file. `which` is a column's meaning in the layout, or its position."""

    layout: Layout
    hints: Hints
    notes: list[Note]  # what was assumed in reading it, which grows as its columns are used
    others: list["Sheet"] = field(default_factory=list)  # the workbook's other sheets
    _settled: set[str] = field(default_factory=set)
    _numbers: dict[str | int, Floats] = field(default_factory=dict)

    @property
    def found(self) -> dict[str, list[int]]:
        """The columns that were recognised for each meaning."""
        return self.head.found

    @property
    def vendor(self) -> Vendor | None:
        """The vendor whose layout it has, if that is a known one."""
        return self.head.vendor

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.found

    def warn(self, code: str, text: str) -> None:
        """Note something that was assumed, and that the user may want to check."""
        self.notes.append(warning(code, text))

    def guessed(self, meaning: str, column: int, used: Collection[int] = (), hint: str = "columns") -> None:
        """Warn that `column` was picked by position or by elimination, if headed columns of numbers went unused."""
        taken = {column, *used, *(each for columns in self.found.values() for each in columns)}
        headed = (c for c in range(min(self.width, _SEARCHED_COLUMNS)) if self.headings[c] and c not in taken)
        unused = listed([f"'{self.labels[c]}'" for c in headed if self.has_numbers(c)])
        if unused and self.vendor is None:
            text = f"Its column '{self.name_of(column)}' was taken for the {meaning} as a guess, and {unused} not used."
            self.warn("column_guessed", f"{text} The hint {hint} names the right one.")

    def report_unread(self, read: Collection[int]) -> None:
        """Warn of blocks of numbers above the headings, or beside the columns that were `read`."""
        if columns := self.unread_columns(read):
            names = listed(list(self.choices(columns)))
            self.warn("numbers_unread", f"Its numbers under {names} were not read. The hint columns picks others.")
        if self.vendor is None and (lines := self.unread_lines()):
            text = f"Its numbers on lines {lines[0]} to {lines[-1]} were not read, as they stand above its headings."
            self.warn("numbers_unread", f"{text} The hint heading_row gives the headings' line.")

    def require(self, *meanings: str, otherwise: str = "") -> None:
        """Refuse a table that lacks a column for any of `meanings`, or has no rows. `otherwise` is another way out."""
        missing = [meaning for meaning in meanings if meaning not in self]
        if missing:
            seen = ", ".join(heading[:20] for heading in self.headings[:8] if heading) or "none"
            raise InputError(
                f"is not {self.layout.what}: no column was recognised as {' or '.join(missing)} (headings: {seen}). "
                f'If it is one, name the column in its hints, as in columns = {{ {missing[0]} = "…" }}, '
                f"or give the line of its headings as heading_row. {otherwise}".rstrip(". ")
            )
        if not len(self):
            raise InputError("has headings but no rows")

    def column(self, which: str | int) -> int:
        """The position of a column. Where several could be meant and they differ, it asks, or notes which was read."""
        if isinstance(which, int):
            return which
        if which not in self._settled and which not in self.layout.paired:
            self._settle(which)
        return self.found[which][0]

    def _settle(self, meaning: str) -> None:
        """Weigh the likeliest columns for `meaning` against the rivals, whose headings fit it less well."""
        candidates = self.differing(self.found[meaning])
        first = self.found[meaning][0] = candidates[0]
        rivals = self.differing([first, *self.head.rivals.get(meaning, ())])[1:]
        rivals = [column for column in rivals if column != first and self.has_numbers(column)]
        is_exact = self.headings[first].lower().replace(" ", "_") == meaning
        if rivals and meaning in self.layout.money and not is_exact:
            raise self.ask_column(meaning, candidates + rivals)
        self.pick(meaning, candidates)
        if rivals:
            self.warn(
                "rival_column", f"'{self.labels[first]}' was read as the {meaning}, and not '{self.labels[rivals[0]]}'."
            )
        self._settled.add(meaning)

    def pick(self, meaning: str, candidates: list[int], prefer: Iterable[Preference] = ()) -> int:
        """The one candidate that holds `meaning`. A question is answered by the hint `columns`."""
        return pick_column(self, candidates, prefer=prefer, ask=lambda left: self.ask_column(meaning, left))

    def only(self, meaning: str) -> int:
        """The column for a meaning that may head several, where one is wanted."""
        return self.pick(meaning, self.found[meaning])

    def ask_column(self, meaning: str, columns: list[int]) -> Ambiguous:
        """The question of which column holds `meaning`. Each answer keeps the columns that the hints already name."""
        answers = {text: dict(self.hints.columns) | {meaning: name} for text, name in self.choices(columns).items()}
        return Ambiguous(f"{len(columns)} columns could be the {meaning}", hint="columns", choices=answers)

    def texts(self, which: str | int) -> Texts:
        """A column's cells, all blank where the file has no such column."""
        if isinstance(which, str) and which not in self:
            return np.zeros(len(self), dtype=TEXT)
        return self.body[:, self.column(which)]

    def filled_down(self, which: str | int) -> Texts:
        """A column's cells. Where most are blank, as in a pivot table, each holds for the rows below it."""
        cells = self.texts(which)
        written = cells != ""
        if not written[:1].any() or 2 * written.sum() >= len(cells):
            return cells
        label = self.labels[self.column(which)]
        self.warn("filled_down", f"Each '{label}' was taken to hold for the blank cells below it.")
        return cells[written][np.cumsum(written) - 1]

    def numbers(self, which: str | int) -> Floats:
        """A column's numbers, with NaN for a blank or for anything that is no number."""
        if which not in self._numbers:
            cells = self.texts(which)
            values = parse_numbers(cells, self._decimal_mark(cells))
            if len(values) > _KEPT_ROWS:
                return values
            self._numbers[which] = values
        return self._numbers[which].copy()

    def _decimal_mark(self, cells: Texts) -> str:
        """A column's decimal mark: from the hints, else its own cells, else the rest of the table.

        It asks where a cell could be read either way, and nothing shows the mark or the column and the table differ.
        """
        if self.hints.decimal:
            return self.hints.decimal
        own, doubtful = decimal_evidence(_marked(cells))
        if doubtful is None:
            return own or "."
        is_workbook = self.table.separator is None  # whose true numbers have points, whatever its text cells have
        marks = {own} if own and is_workbook else {own, self._table_mark} - {None}
        if not marks and "," not in doubtful and self.table.separator != ";":
            return "."
        if len(marks) != 1:
            raise Ambiguous(
                f"'{doubtful}' could be a number near one or in the thousands",
                hint="decimal",
                choices={"The point is the decimal mark": ".", "The comma is the decimal mark": ","},
            )
        return str(marks.pop())

    @cached_property
    def _table_mark(self) -> str | None:
        return decimal_evidence(text for cells in self.body.T[:_SEARCHED_COLUMNS] for text in _marked(cells))[0]

    def day_first(self, *columns: Texts) -> bool:
        """Whether dates put the day before the month, as the hints or any of `columns` show."""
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
        """A column's dates, with NaT for anything that is no date."""
        cells = self.texts(which)
        if (plain := iso_dates(cells)) is not None:
            return plain
        order = self.day_first(cells) if day_first is None else day_first
        return mapped(cells, lambda text: parse_date(text, order, self.table.from_1904) or unix_date(text), "M8[D]")

    def dates_of(self, texts: list[str]) -> Dates:
        """Dates that stand outside the columns, as in titles."""
        order = self.day_first(np.array(texts, dtype=TEXT))
        return np.array([parse_date(text, order, self.table.from_1904) for text in texts], dtype="datetime64[D]")

    def fractions(self, columns: list[int], unit_of: Callable[[Floats], str], rows: Flags | None = None) -> Floats:
        """Rates or volatilities, a column for each of `columns`.

        A percent sign in a cell or a heading settles the unit, then the hints do, and last `unit_of`, which
        sees the bare numbers in `rows`.
        """
        values = np.stack([self.numbers(column) for column in columns], axis=1)
        signed = np.stack([np.strings.endswith(self.body[:, column], "%") for column in columns], axis=1)
        bare = np.isfinite(values) & ~signed
        if rows is not None:
            bare &= rows[:, None]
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
            self.warn("unit_from_title", f"Its unit, {unit}, was taken from its title or remarks.")
        return np.where(bare, values / UNITS[unit], values)


def _marked(cells: Texts) -> list[str]:
    """Cells with a point or a comma. They are sought in the whole column, so that a single one is found."""
    checkpoint()
    return [text for mark in ".," for text in sampled(cells[np.strings.find(cells, mark) >= 0], _MARKED_CELLS)]


def _fractions_among_percent(values: Floats, signed: Flags, bare: Flags) -> bool:
    """Whether the bare numbers are as small as the fractions that the cells with a percent sign stand for."""
    nonzero = np.abs(values) > 0
    shown = np.abs(values[signed & nonzero])
    plain = np.abs(values[bare & nonzero])
    # Bare percentages would be 100 times as large. Ten lies midway, on a logarithmic scale.
    return len(shown) > 0 and len(plain) > 0 and bool(np.median(plain) < 10 * np.median(shown))


def _transposed(table: TextTable) -> TextTable:
    """The table with its columns as rows. Short rows at the top stay titles."""
    lengths = (table.cells != "").sum(axis=1)
    first = int(np.argmax(lengths > lengths.max() / 2))
    cells = table.cells[first:].T
    filled = np.flatnonzero((cells != "").any(axis=1))
    return replace(table, cells=cells[filled], lines=filled + 1, titles=table.cells[:first].tolist())


def _with_headings(table: TextTable, layout: Layout, hints: Hints) -> Sheet:
    """Find the table's headings: across it, or else down its first column."""
    head = find_headings(table, layout, hints)
    notes = list(table.notes)
    if layout.turns and head.score < layout.enough and len(table.cells) <= TITLE_ROWS:
        turned = _transposed(table)
        turned_head = find_headings(turned, layout, hints)
        is_headed = turned_head.row == 0 and not any(map(is_figure, turned_head.names))
        if is_headed and turned_head.score > head.score and min(turned.cells.shape) > 1:
            table = turned
            head = turned_head
            notes.append(warning("transposed", "It lies on its side, so its columns were read as rows."))
    if head.vendor:
        notes.append(routine("vendor_layout", f"Its layout is that of {head.vendor.name}."))
        hints = hints.model_copy(update={k: v for k, v in head.vendor.hints.items() if getattr(hints, k, "") is None})
    return Sheet(table=table, layout=layout, hints=hints, head=head, notes=notes)


def open_sheet(path: Path, layout: Layout, hints: Hints, rank: Rank = lambda sheet: 0) -> Sheet:
    """Read a text file or a workbook, and find the table in it that fits `layout`."""
    tables = tables_in(read_bytes(path, MAX_TABLE_BYTES), hints, exact=layout.exact_text)
    sheet = sheet_among(tables, layout, hints, rank)
    if sheet.vendor and sheet.vendor.refusal:
        raise InputError(sheet.vendor.refusal)
    return sheet


def sheet_among(tables: list[TextTable], layout: Layout, hints: Hints, rank: Rank = lambda sheet: 0) -> Sheet:
    """The table that fits `layout`. Where several sheets of a workbook do, the highest `rank` decides."""
    for meaning, _ in hints.columns:
        if meaning not in layout.meanings:
            raise InputError(f"the hints name an unknown column '{meaning}'; {suggestion(meaning, layout.meanings)}")
    sheets = [_with_headings(table, layout, hints) for table in tables]
    sheet = sheets[0] if sheets[0].table.sheet is None else _chosen(sheets, layout, hints, rank)
    sheet.others = [other for other in sheets if other is not sheet]
    if sheet.others:
        hidden = "hidden " if sheet.table.hidden else ""
        text = f"Of its {len(sheets)} sheets, the {hidden}sheet '{sheet.table.sheet}' was read."
        sheet.notes.insert(0, warning("sheet_chosen", text))
    for meaning, heading in hints.columns:
        if heading and meaning not in sheet:
            raise InputError(f"has no column '{heading}', which the hints name for {meaning}")
    return sheet


def _fit(sheet: Sheet) -> int:
    """The number of known headings, and one more for numbers under another, where the layout allows any name."""
    known = {column for columns in sheet.found.values() for column in columns}
    unknown = (column for column in range(min(sheet.width, _SEARCHED_COLUMNS)) if column not in known)
    if sheet.layout.any_name and any(sheet.labels[column] and sheet.has_numbers(column) for column in unknown):
        return sheet.head.score + 1
    return sheet.head.score


def _chosen(sheets: list[Sheet], layout: Layout, hints: Hints, rank: Rank) -> Sheet:
    """The sheet that the hints name, or else the one visible sheet that fits best."""

    def ask(cause: str, among: list[Sheet]) -> Ambiguous:
        names = {f"{each.table.sheet}{' (hidden)' if each.table.hidden else ''}": each.table.sheet for each in among}
        return Ambiguous(cause, hint="sheet", choices=names)

    main = [sheet for sheet in sheets if (sheet.table.sheet or "").lower() not in layout.side_sheets] or sheets
    main = [sheet for sheet in main if len(sheet)] or main
    scores = {sheet: _fit(sheet) for sheet in main}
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
