"""What a policy file says beside its terms that would make its total wrong: totals, other products, other units."""

import re
from collections.abc import Iterator

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.notes import Note, warning
from engine.book.policies import RowNotes, SkipCause
from engine.files.policies.cells import UNREADABLE, PolicyCells
from engine.files.tabular.cells import distinct, listed, mapped, stated_unit
from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet

_LAST_ROWS = 2000  # where totals are looked for
_TOTAL = re.compile(r"(grand |sub ?)?totals?\b(?!-).*|.* total|sum|summe|gesamt|average", re.IGNORECASE)
_SCALED = re.compile(
    r"\b(thousands|millions|tsd|teur|keur|kusd)\b|(?<![\d,.])(?<!\d[\s’'])000s?\b|[(\[][$€£]? ?(k|m|mn|mm)[)\]]"
)
_IN_THOUSANDS = re.compile(r"(\bin |[(\['$€£])\W*(\w+ )?(thousands|millions|000)")  # unlike a title's count of policies
_SCALES = {"Every amount is in thousands": 1000, "Every amount is in millions": 1_000_000, "Every amount is in full": 1}
_PERIODS = {"annual": r"annual|yearly|year|p a|pa", "quarterly": r"quarter(ly)?", "monthly": r"month(ly)?"}
# Shares of the fund. Each is about a tenth of any real policy's, and ten times what a slip of a thousand leaves.
_SMALLEST = {"withdrawal": 0.0005, "benefit_base": 0.01}
_LOWEST_FEE = 0.05  # percent a year; no rider is this cheap, while fees written as fractions are all below it
_NEEDS_BENEFIT = "its product must have a withdrawal benefit"


def _benefit(text: str) -> int:
    """What a product's name says: 1 for a withdrawal benefit, −1 for other guarantees alone, 0 for neither."""
    if re.search(r"g[ml]+wb|\bwb|wb(?![a-z])|withdr", text.lower()):
        return 1
    if re.search(r"\bgm[adim]b", text.lower()):
        return -1
    return 0


def _unused_headings(sheet: Sheet) -> dict[int, str]:
    """The words over each column that is no term of a contract."""
    used = {column for columns in sheet.found.values() for column in columns}
    return {column: words(sheet.headings[column]) for column in range(sheet.width) if column not in used}


def _skip_other_products(sheet: Sheet, remarks: RowNotes) -> None:
    """Skip the rows of a GMDB, GMAB, GMIB or GMMB alone.

    A withdrawal benefit often comes with a death benefit, which may have a column of its own.
    """
    if "kind" in sheet:
        kinds = sheet.texts("kind")
        remarks.skip(mapped(kinds, _benefit, np.int8) < 0, _NEEDS_BENEFIT, kinds, cause=SkipCause.NO_WITHDRAWAL_BENEFIT)
    columns = [
        column
        for column, heading in _unused_headings(sheet).items()
        if re.search(r"product|rider|benefit|guarantee|type|plan", heading)
        and not re.search(r"death|db\b", heading)
        and not sheet.has_numbers(column)
    ]
    if not columns:
        return
    named = np.array([mapped(sheet.texts(column), _benefit, np.int8) for column in columns])
    other = (named.min(axis=0) < 0) & (named.max(axis=0) < 1)
    cells = sheet.texts(columns[int(named.sum(axis=1).argmin())])
    if other.all() and "withdrawal" not in sheet:
        raise InputError(f"has no withdrawal benefit: it lists only {listed(distinct(cells))}")
    if other.any() and named.max() < 1:  # no row names a withdrawal benefit, so the names alone do not tell
        other &= (sheet.texts("withdrawal") == "") | (sheet.numbers("withdrawal") == 0)
        other &= (sheet.texts("benefit_base") == "") & (sheet.texts("contribution") == "")
    remarks.skip(other, _NEEDS_BENEFIT, cells, cause=SkipCause.NO_WITHDRAWAL_BENEFIT)


def _has_ended(text: str) -> bool:
    ended = r"lapsed?|surrendered|terminated|dead|deceased|matured|expired|cancell?ed|inactive|not in force"
    return re.fullmatch(ended, words(text)) is not None


def _unused_columns(sheet: Sheet, remarks: RowNotes) -> Iterator[Note]:
    """Skip the policies that are not in force, and note a file that mixes currencies or dates."""
    for column, heading in _unused_headings(sheet).items():
        cells = sheet.texts(column)
        if "status" in heading:
            remarks.skip(
                mapped(cells, _has_ended, bool), f"its {heading} must be in force", cells, cause=SkipCause.ENDED
            )
        elif re.fullmatch(r"currency|ccy|as of( date)?|(valuation|report|extract) date", heading):
            names = [name for name in distinct(cells) if name]
            if len(names) > 1:
                yield warning(
                    "mixed_rows",
                    f"Its column '{sheet.headings[column]}' holds {listed(names)}, and all were added up as one.",
                )


def _check_units(policies: PolicyCells) -> None:
    """Ask for the scale of amounts said to be in thousands or millions, and skip those that are percentages."""
    sheet, remarks = policies.sheet, policies.remarks
    titles = [" ".join(filter(None, row)) for row in sheet.titles]
    titles = [text for text in titles if _IN_THOUSANDS.search(text.lower())]
    for key in (key for key in sheet.layout.money if key in sheet):
        cells = sheet.texts(key)
        for text in (sheet.labels[sheet.column(key)], *cells[:1].tolist(), *titles):
            if policies.amount_scale is None and _SCALED.search(text.lower()):
                raise Ambiguous(
                    f"gives its amounts in thousands or millions ('{text[:60]}')", hint="amount_scale", choices=_SCALES
                )
        remarks.skip(np.strings.endswith(cells, "%"), f"{key} must be an amount of money", cells)


def skip_other_periods(policies: PolicyCells) -> None:
    """Skip the rows whose withdrawal is headed for another frequency than the one at which it is paid."""
    sheet = policies.sheet
    label = words(sheet.labels[sheet.column("withdrawal")]) if "withdrawal" in sheet else ""
    for period in (period for period, pattern in _PERIODS.items() if re.search(rf"\b({pattern})\b", label)):
        agrees = policies.having("frequency", period, "annual")
        cause = f"the withdrawal is headed as {period}, but must be the amount of each payment at its frequency"
        policies.remarks.skip(~agrees, cause)


def tiny_amounts(policies: PolicyCells, numbers: dict[str, Floats]) -> Iterator[Note]:
    """Warnings on guarantees that are next to nothing beside their funds, as a misread mark or unit leaves them."""
    for key in sorted(_SMALLEST.keys() & numbers.keys()):
        tiny = (numbers[key] < _SMALLEST[key] * numbers["fund"]) & ~policies.remarks.skipped
        if ids := listed(policies.sheet.texts("policy_id")[tiny][:7].tolist()):
            text = (
                f"The {key} is under {_SMALLEST[key]:.2%} of the fund for {ids}. Check its unit, or the hint decimal."
            )
            yield warning("tiny_amounts", text)


def _fees(policies: PolicyCells) -> Iterator[Note]:
    """Notes on fees that look too small or are blank."""
    sheet, remarks = policies.sheet, policies.remarks
    for key in (key for key in ("rider_fee", "fund_fee", "base_fee") if key in sheet):
        label = sheet.labels[sheet.column(key)]
        cells = sheet.texts(key)
        if stated_unit(label, heading=True) == "percent" and not np.strings.endswith(cells, "%").any():
            highest = float(np.nan_to_num(sheet.numbers(key)).max())
            if 0 < highest < _LOWEST_FEE:
                yield warning(
                    "fees_may_be_fractions",
                    f"'{label}' was read as percent, so its highest fee is only {highest:g}%. Are they fractions?",
                )
        blank = int(np.sum(~policies.given(key) & ~policies.inherited("kind") & ~remarks.skipped))
        if 0 < blank < np.sum(~remarks.skipped) and "kind" not in sheet:
            yield warning("blank_fees", f"Rows whose {key} is blank, and was taken as none: {blank:,}.")


def _choose_products(policies: PolicyCells) -> None:
    """Read each row's product. A code that the scenario lacks is a bad row, unless it names another guarantee."""
    products = policies.products
    if not products or "product" not in policies.sheet:
        return
    codes = policies.sheet.texts("product")
    other = mapped(codes, lambda code: code not in products and _benefit(code) < 0, bool)
    policies.remarks.skip(other, _NEEDS_BENEFIT, codes, cause=SkipCause.NO_WITHDRAWAL_BENEFIT)
    unknown = mapped(codes, lambda code: bool(code) and code not in products, bool)
    policies.remarks.skip(unknown, f"unknown product: it must be in book.products ({listed(list(products))})", codes)
    policies.choose("product", lambda code: code if code in products else UNREADABLE, "in book.products")


def doubts(policies: PolicyCells) -> list[Note]:
    """Skip the rows that are no policies to value, settle the products of the rest, and give notes on them."""
    sheet, remarks = policies.sheet, policies.remarks
    first = max(len(sheet) - _LAST_ROWS, 0)
    totals = mapped(sheet.texts("policy_id")[first:], _TOTAL.fullmatch, bool)
    remarks.skip(first + np.flatnonzero(totals), "it is a total, not a policy")
    _skip_other_products(sheet, remarks)
    notes = list(_unused_columns(sheet, remarks))
    _choose_products(policies)
    _check_units(policies)
    return [*notes, *_fees(policies)]
