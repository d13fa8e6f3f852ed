"""Numbers as people write them. Nothing is read under a decimal mark that it does not fit."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from engine.base.arrays import Floats, Texts
from engine.base.progress import checkpoint

_BLOCK = 10_000  # cells between checkpoints; one odd cell sends only its own block down the slow path
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '", "$€£¥")
_TIDY |= {code + 0xFEE0: code for code in b"0123456789+-.,%"}  # full-width forms
_CURRENCY = re.compile(r"^(USD|EUR|GBP|CHF|JPY)\s*|\s*(USD|EUR|GBP|CHF|JPY)$")


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    """A number with the decimal `mark`, whose whole part may be split by `group`."""
    thousands = rf"[1-9]\d{{0,2}}([{group} ']\d{{3}})+"  # 1,234,567
    lakhs = rf"[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"  # 12,34,567
    return re.compile(rf"[+-]?(?=[{mark}]?\d)(\d*|{thousands}|{lakhs})([{mark}]\d*)?([eE][+-]?\d+)?", re.ASCII)


_FORMS = {".": _number_pattern(".", group=","), ",": _number_pattern(",", group=".")}


def tidied(text: str) -> str:
    """The text with plain digits, signs and spaces, and no currency or footnote's mark."""
    return _CURRENCY.sub("", text.translate(_TIDY).strip()).lstrip("'").rstrip("*†‡")


def parse_number(text: str, mark: str) -> float:
    """The number in `text`, or NaN if there is no finite one with that decimal mark. A percent sign divides by 100."""
    text = tidied(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if text.endswith("-"):
        text = "-" + text[:-1]
    if not _FORMS[mark].fullmatch(text):
        return math.nan
    digits = re.sub(r"[ ',]" if mark == "." else r"[ '.]", "", text).replace(",", ".")
    if not percent:
        value = float(digits)
    elif "e" in digits.lower():
        value = float(digits) / 100
    else:
        value = float(digits + "e-2")  # rounds once, so 4.1% is exactly 0.041
    return value if math.isfinite(value) else math.nan


def decimal_evidence(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that most of the telling cells use, and a cell that could be read either way."""
    votes: Counter[str] = Counter()
    doubtful = None
    for text in texts:
        fits = [mark for mark in ".," if not math.isnan(parse_number(text, mark))] if re.search("[.,]", text) else []
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            doubtful = text if doubtful is None or "," in text else doubtful
    return (votes.most_common(1)[0][0] if votes else None), doubtful


def loose_number(text: str, mark: str | None = None) -> float:
    """The number in a cell outside the columns, which has only itself to show its decimal `mark`."""
    return parse_number(text, mark or decimal_evidence([text])[0] or ".")


def _plain_numbers(cells: Texts, mark: str) -> Floats:
    """The quick path, for cells that NumPy can convert. Raises ValueError if any needs `parse_number`."""
    misread = "_" if mark == "." else "."  # NumPy would accept 1_000, and take any point as the decimal mark
    if np.any(np.strings.find(cells, misread) >= 0):
        raise ValueError
    plain = cells if mark == "." else np.strings.replace(cells, ",", ".")
    if np.any(np.strings.endswith(plain[:50], "%")):
        plain = np.strings.replace(np.strings.replace(plain, "e0%", "%"), "%", "e-2")
    with np.errstate(over="ignore"):
        return np.where(plain == "", "nan", plain).astype(float)


def parse_numbers(cells: Texts, mark: str) -> Floats:
    """`parse_number` for a whole column."""
    values = np.empty(len(cells))
    for start in range(0, len(cells), _BLOCK):
        checkpoint()
        block = cells[start : start + _BLOCK]
        try:
            values[start : start + _BLOCK] = _plain_numbers(block, mark)
        except ValueError:
            values[start : start + _BLOCK] = [parse_number(text, mark) for text in block.tolist()]
    values[np.isinf(values)] = np.nan
    return values
