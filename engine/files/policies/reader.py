"""The policy file. Its columns are a contract's keys. A bad row is marked with its cause and stays in the book."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous
from engine.base.hints import Hints
from engine.base.inputs import extra
from engine.base.notes import Note, warning
from engine.base.progress import checkpoint
from engine.book.policies import OWN_COUNTS, SECOND, Policies, RowNotes
from engine.contracts.terms import PERIODS_A_YEAR, Contract
from engine.files.policies.cells import HIGHEST_RATE, SWITCHED_OFF, UNREADABLE, PolicyCells, list_in, sex_in
from engine.files.policies.columns import FIELDS, POLICIES, set_aside, unused_columns
from engine.files.policies.doubts import doubts, skip_other_periods, tiny_amounts
from engine.files.policies.gan_valdez import is_gan_valdez, read_gan_valdez
from engine.files.tabular.cells import about, is_fault
from engine.files.tabular.sheet import Sheet, open_sheet
from engine.scenario.products import Products

__all__ = ["POLICIES", "read_policies"]

_NEEDED = {
    "withdrawal": ("withdrawal", "periods"),
    "lifetime": ("benefit_base", "age"),
    "contribution-put": ("contribution", "strike", "periods"),
}
_OR_ELSE = {"age": ("birth_date",)}  # what may stand for a term that is needed
_OTHER_WORDS: dict[str, dict[str, object]] = {
    "kind": {"gmwb": "withdrawal", "fixedterm": "withdrawal", "glwb": "lifetime"},
    "frequency": {word: name for name, count in PERIODS_A_YEAR.items() for word in (str(count), name[0])}
    | {"annually": "annual", "yearly": "annual", "semiannually": "semiannual", "halfyearly": "semiannual"},
}
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "x", "wahr", "ja", "vrai", "oui"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "falsch", "nein", "faux", "non")
)
_HIGHEST = {"basis_vol": 1.0, "utilisation": 1.0}  # of the rates that may pass `HIGHEST_RATE`
_IDS_AT_ONCE = 20_000  # between checkpoints, so that Cancel is prompt


def _word(text: str) -> str:
    return re.sub(r"[-_ ]|[.,]0+$", "", text.lower())


def _schemas() -> dict[str, dict[str, Any]]:
    """Each key's type and bounds, as the contract declares them."""
    whole = Contract.model_json_schema()
    found = whole["properties"] | {
        SECOND + key: each for key, each in whole["$defs"]["SecondLife"]["properties"].items()
    }
    return {key: found[key].get("anyOf", [found[key]])[0] | found[key] for key in FIELDS}


def _bounds(schema: dict[str, Any]) -> tuple[float, float]:
    lows = [schema[name] for name in ("minimum", "ge", "exclusiveMinimum", "gt") if name in schema]
    return max(lows, default=-math.inf), min(schema.get(name, math.inf) for name in ("maximum", "le"))


def _whole_number(text: str, zero_is_never: bool) -> object:
    """The whole number in a cell. Where zero is no valid number of years, it stands for never, which is None."""
    found = re.fullmatch(r"(\d{1,9})([.,]0+)?", text)
    if not found:
        return UNREADABLE
    number = int(found[1])
    return None if number == 0 and zero_is_never else number


def _choose(cells: PolicyCells, key: str, info: FieldInfo, schema: dict[str, Any], folder: Path) -> None:
    """Read a term that is a word, a flag, a whole number, a list or a file into `cells.choices`."""
    if key.removeprefix(SECOND) == "sex":
        cells.choose(key, sex_in, "male or female")
    elif "enum" in schema:
        words = {_word(name): name for name in schema["enum"]} | _OTHER_WORDS.get(key, {})
        cells.choose(key, lambda text: words.get(_word(text), UNREADABLE), f"one of {', '.join(schema['enum'])}")
    elif schema["type"] == "boolean":
        cells.choose(key, lambda text: _FLAGS.get(_word(text), UNREADABLE), "true or false")
    elif schema["type"] == "integer":
        zero_is_never = _bounds(schema)[0] > 0
        cells.choose(key, lambda text: _whole_number(text, zero_is_never), "a whole number")
    elif schema["type"] == "array":
        width = sum(unit != "row" for _, unit in extra(info, "columns"))
        example = "pairs of numbers, as in 60:4% 65:5%" if width > 1 else "numbers, as in 2% 3%"
        cells.choose(key, lambda text: list_in(text, width), example)
    else:
        cells.choose(key, lambda text: UNREADABLE if is_fault(text) else str(folder / text), "a file")


def _number(cells: PolicyCells, key: str, info: FieldInfo, schema: dict[str, Any], unused: Flags) -> Floats:
    """Read a term that is a number, with NaN for a blank. It does not apply to the rows that are `unused`."""
    lowest, highest = _bounds(schema)
    if extra(info, "unit") == "percent":
        highest = min(highest, _HIGHEST.get(key, HIGHEST_RATE))
        return cells.rate(key, max(lowest, -HIGHEST_RATE), highest, blank=math.nan)
    if key in ("withdrawal", "strike"):
        lowest = 1e-9  # they must be positive
    values = cells.number(key, lowest, highest, blank=math.nan, unused=unused, is_money=extra(info, "unit") == "money")
    if schema["type"] == "integer":
        cells.remarks.skip(values % 1 > 0, f"{key} must be a whole number", cells.sheet.texts(key))
    return values


def _require(sheet: Sheet) -> None:
    """Refuse a file that lacks the columns of every kind of rider, unless its products may state them."""
    kinds = [kind for kind, (amount, *_) in _NEEDED.items() if amount in sheet]
    has = {"age"} if "birth_date" in sheet else set()
    if "product" not in sheet and not any(all(key in sheet or key in has for key in _NEEDED[kind]) for kind in kinds):
        sheet.require("policy_id", "fund", *_NEEDED[kinds[0] if kinds else "withdrawal"])
    sheet.require("policy_id", "fund")


def _kinds(cells: PolicyCells) -> Iterator[Note]:
    """Settle the kind of each row that states none, and say what was assumed."""
    for kind, (amount, *_) in _NEEDED.items():
        if kind == "withdrawal":
            continue
        alone = cells.given(amount) & ~cells.given("withdrawal", "kind")
        rows = alone & cells.chosen("kind", lambda value: value is None) & ~cells.remarks.skipped
        if rows.any():
            cells.assume("kind", rows, kind)
            yield warning(
                "kind_assumed", f"{rows.sum():,} rows with a {amount} and no kind or withdrawal were read as {kind}."
            )


def _skip_missing(cells: PolicyCells, key: str, rows_of_kind: dict[str, Flags]) -> None:
    """Skip the rows that need a term and leave it blank."""
    sheet = cells.sheet
    needed = np.full(len(sheet), key == "frequency" and key in sheet)
    for kind, rows in rows_of_kind.items():
        if key == "fund" or key in _NEEDED[kind]:
            needed |= rows
    if needed.any():
        cells.remarks.skip(needed & ~cells.given(key, *_OR_ELSE.get(key, ())), f"{key} is missing")


def _terms(cells: PolicyCells, schemas: dict[str, dict[str, Any]], folder: Path) -> dict[str, Floats]:
    """Read every term but the dates. Numbers are returned by key, and the rest go into `cells.choices`."""
    sheet = cells.sheet
    rows_of_kind = {kind: cells.having("kind", kind, "withdrawal") for kind in _NEEDED}
    # Where rows state their kind, the contract refuses a term of another kind. Elsewhere it is only a heading.
    kinds_unstated = "kind" not in sheet
    numbers: dict[str, Floats] = {}
    for key, info in FIELDS.items():
        checkpoint()
        _skip_missing(cells, key, rows_of_kind)
        if key not in sheet or key == "kind" or schemas[key].get("format") == "date":
            continue
        unused = np.zeros(len(sheet), dtype=bool)
        for kind, rows in rows_of_kind.items():
            if not Contract.model_construct(kind=kind).applies(key):
                unused |= rows
        if schemas[key]["type"] == "number" or key in OWN_COUNTS:
            values = _number(cells, key, info, schemas[key], unused)
            values[unused & ((values == 0) | (values == info.default))] = np.nan
            ignored = unused & ~np.isnan(values) & kinds_unstated
            values[ignored] = np.nan
            numbers[key] = values
        else:
            _choose(cells, key, info, schemas[key], folder)
            cells.assume(key, unused & cells.chosen(key, {0, info.default}.__contains__), None)
            ignored = unused & cells.chosen(key, bool) & kinds_unstated
            cells.assume(key, ignored, None)
            if not key.endswith("sex"):  # a word that is no sex says nothing
                says_no = cells.chosen(key, lambda value: value is None) & (sheet.texts(key) != "") & ~unused
                cells.assume(key, says_no & cells.inherited(key), SWITCHED_OFF)
        cells.remarks.note(
            ignored, f"approximated: {key} does not go with its kind, and is not used", approximated=True
        )
    return numbers


def _funds(cells: PolicyCells, own: Floats) -> Floats:
    """Each row's fund, or else its product's. A fund moves from day to day, so it becomes the policy's own."""
    funds = own.copy()
    for code, product in (cells.products or {}).items():
        if (fund := dict(product)["fund"]) is not None:
            funds[np.isnan(own) & cells.chosen("product", {code}.__contains__)] = fund
    return funds


def _dates(cells: PolicyCells, schemas: dict[str, dict[str, Any]]) -> dict[str, Dates]:
    """The columns of dates, by key. One that shows whether the day or the month is first settles that for all."""
    sheet = cells.sheet
    keys = [key for key in FIELDS if key in sheet and schemas[key].get("format") == "date"]
    dates = {"next_withdrawal": np.full(len(sheet), "NaT", dtype="datetime64[D]")}
    for key in keys:
        checkpoint()
        texts = sheet.texts(key)
        try:
            dates[key] = sheet.dates(key)
        except Ambiguous:
            dates[key] = sheet.dates(key, sheet.day_first(*map(sheet.texts, keys)))
        cells.remarks.skip(np.isnat(dates[key]) & (texts != ""), f"{key} must be a date", texts)
    return dates


def read_policies(path: Path, hints: Hints, products: Products | None = None, has_mortality: bool = False) -> Policies:
    """The policies of an in-force file, in our own layout or in Gan and Valdez's.

    A row need not state what its product, among `products`, does. `has_mortality` says whether the book has a mortality
    table, without which Gan and Valdez's death benefits are left out.
    """
    sheet = open_sheet(path, POLICIES, hints)
    remarks = RowNotes(len(sheet))
    remarks.skip(sheet.overflowing, "the row has more cells than headings")
    cells = PolicyCells(sheet, remarks, products)
    if cells.amount_scale not in (None, 1):
        sheet.warn("amounts_scaled", f"Every amount of money in it was multiplied by {cells.amount_scale:,.10g}.")
    if is_gan_valdez(sheet):
        return read_gan_valdez(cells, path.name, has_mortality=has_mortality)
    aside = list(set_aside(sheet, has_products=bool(products)))
    doubted = doubts(cells)
    _require(sheet)
    checkpoint()
    schemas = _schemas()
    _choose(cells, "kind", FIELDS["kind"], schemas["kind"], path.parent)
    assumed = list(_kinds(cells))
    numbers = _terms(cells, schemas, path.parent)
    numbers["fund"] = _funds(cells, numbers["fund"])
    skip_other_periods(cells)
    dates = _dates(cells, schemas)
    doubted += tiny_amounts(cells, numbers)
    checkpoint()
    counts = cells.counts()
    ids = sheet.texts("policy_id").copy()
    remarks.note(
        ~cells.given("issue_date", "next_withdrawal", "first_period"),
        "approximated: no next_withdrawal, so it is taken as one whole period away",
        approximated=True,
    )
    remarks.note(~cells.given("frequency"), "approximated: no frequency, so it is taken as annual", approximated=True)
    remarks.note(_repeats(ids), "its policy_id is on an earlier line too")
    checkpoint()
    forms, form_of = cells.forms()
    return Policies(
        ids=ids,
        lines=sheet.lines,
        numbers=numbers,
        forms=forms,
        form_of=form_of,
        dates=dates,
        counts=counts,
        remarks=remarks,
        notes=about(path.name, [*unused_columns(sheet), *aside, *assumed, *doubted, *sheet.notes]),
    )


def _repeats(ids: Texts) -> Flags:
    """Whether each id is on an earlier row too. Hashes sort much faster than strings."""
    hashes = np.empty(len(ids), dtype=np.int64)
    for start in range(0, len(ids), _IDS_AT_ONCE):
        checkpoint()
        hashes[start : start + _IDS_AT_ONCE] = list(map(hash, ids[start : start + _IDS_AT_ONCE].tolist()))
    repeated = np.ones(len(ids), dtype=bool)
    repeated[np.unique(hashes, return_index=True)[1]] = False
    return repeated
