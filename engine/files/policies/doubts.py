"""What a policy file says beside its terms that would make its total wrong: totals, other products, other units."""

import re
from collections.abc import Iterator

import numpy as np

from engine.base.errors import InputError
from engine.book.policies import RowNotes
from engine.files.tabular.cells import distinct, listed, mapped, sampled, stated_unit
from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet

_LAST_ROWS = 2000  # where totals are looked for
_TOTAL = re.compile(r"(grand |sub ?)?totals?\b(?!-).*|.* total|sum|summe|gesamt|average", re.IGNORECASE)
_SCALED = re.compile(
    r"\b(thousands|millions|tsd|teur|keur|kusd)\b|(?<![\d,.])(?<!\d[\s’'])000s?\b|[(\[][$€£]? ?(k|m|mn|mm)[)\]]"
)
_PERIODS = {"annual": r"annual|yearly|year|p a|pa", "quarterly": r"quarter(ly)?", "monthly": r"month(ly)?"}
_LOWEST_FEE = 0.05  # percent a year


def _benefit(text: str) -> int:
    """1 for a withdrawal benefit, −1 for other guarantees alone, 0 where it names neither."""
    return 1 if re.search(r"wb|withdr", text.lower()) else -bool(re.search(r"\bgm[adim]b", text.lower()))


def _other_products(sheet: Sheet, columns: list[int], remarks: RowNotes) -> None:
    """A withdrawal benefit often comes with a death benefit, which may have a column of its own."""
    named = np.array([mapped(sheet.texts(column), _benefit, np.int8) for column in columns])
    other = (named.min(axis=0) < 0) & (named.max(axis=0) < 1)
    cells = sheet.texts(columns[int(named.sum(axis=1).argmin())])
    if other.all() and "withdrawal" not in sheet:
        raise InputError(f"has no withdrawal benefit: it lists only {listed(distinct(cells))}")
    if named.max() > 0:
        remarks.skip(other, "its product must have a withdrawal benefit", cells)


def _has_ended(text: str) -> bool:
    ended = r"lapsed?|surrendered|terminated|dead|deceased|matured|expired|cancell?ed|inactive|not in force"
    return re.fullmatch(ended, words(text)) is not None


def _unused_columns(sheet: Sheet, remarks: RowNotes) -> Iterator[str]:
    used = {column for columns in sheet.found.values() for column in columns}
    unused = {column: words(sheet.headings[column]) for column in range(sheet.width) if column not in used}
    products = [
        column
        for column, heading in unused.items()
        if re.search(r"product|rider|benefit|guarantee|type|plan", heading) and not re.search(r"death|db\b", heading)
    ]
    if products := [column for column in products if not sheet.has_numbers(column)]:
        _other_products(sheet, products, remarks)
    for column, heading in unused.items():
        cells = sheet.texts(column)
        if "status" in heading:
            remarks.skip(mapped(cells, _has_ended, bool), f"its {heading} must be in force", cells)
        elif re.fullmatch(r"currency|ccy|as of( date)?|(valuation|report|extract) date", heading):
            names = [name for name in distinct(cells) if name]
            if len(names) > 1:
                yield f"Its column '{sheet.headings[column]}' holds {listed(names)}, and all were added up as one."


def _amounts(sheet: Sheet, remarks: RowNotes) -> None:
    titles = [" ".join(filter(None, row)) for row in sheet.titles]
    titles = [
        text for text in titles if re.search(r"(\bin |[(\['$€£])\W*(\w+ )?(thousands|millions|000)", text.lower())
    ]
    for key in (key for key in sheet.layout.money if key in sheet):
        label, cells = sheet.labels[sheet.column(key)], sheet.texts(key)
        if said := next((text for text in (label, *cells[:1].tolist(), *titles) if _SCALED.search(text.lower())), None):
            raise InputError(f"gives its amounts in thousands or millions ('{said[:60]}'). Write them out in full")
        if any(text.endswith("%") for text in sampled(cells, 200)):
            remarks.skip(np.strings.endswith(cells, "%"), f"{key} must be an amount of money", cells)
    label = words(sheet.labels[sheet.column("withdrawal")]) if "withdrawal" in sheet else ""
    for period, pattern in _PERIODS.items():
        if re.search(rf"\b({pattern})\b", label):
            same = {period[0], {"annual": "1", "quarterly": "4", "monthly": "12"}[period]}
            same |= {"y", ""} if period == "annual" else set()
            paid = mapped(sheet.texts("frequency"), lambda text: text if text.isdigit() else text[:1].lower(), str)
            cause = f"the withdrawal is headed as {period}, but must be the amount of each payment at its frequency"
            remarks.skip(~np.isin(paid, list(same)), cause)


def _fees(sheet: Sheet, remarks: RowNotes) -> Iterator[str]:
    for key in (key for key in ("rider_fee", "fund_fee", "base_fee") if key in sheet):
        label, cells = sheet.labels[sheet.column(key)], sheet.texts(key)
        if stated_unit(label, heading=True) == "percent" and not np.strings.endswith(cells, "%").any():
            highest = float(np.nan_to_num(sheet.numbers(key)).max())
            if 0 < highest < _LOWEST_FEE:
                yield f"'{label}' was read as percent, so its highest fee is only {highest:g}%. Are they fractions?"
        blank = int(np.sum((cells == "") & ~remarks.skipped))
        if 0 < blank < np.sum(~remarks.skipped) and "kind" not in sheet:
            yield f"Rows whose {key} is blank, and was taken as none: {blank:,}."


def doubts(sheet: Sheet, remarks: RowNotes) -> list[str]:
    """Skips the rows that are no policies to value, and gives notes on the rest."""
    first = max(len(sheet) - _LAST_ROWS, 0)
    totals = mapped(sheet.texts("policy_id")[first:], _TOTAL.fullmatch, bool)
    remarks.skip(first + np.flatnonzero(totals), "it is a total, not a policy")
    _amounts(sheet, remarks)
    return [*_unused_columns(sheet, remarks), *_fees(sheet, remarks)]
