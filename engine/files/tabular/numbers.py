"""Numbers as people write them. Nothing is read under a decimal mark that it does not fit."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from engine.base.arrays import Floats, Texts
from engine.base.progress import checkpoint

_BLOCK = 10_000
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '", "$€£¥")
_TIDY |= {code + 0xFEE0: code for code in b"0123456789+-.,%"}  # full-width forms
_CURRENCY = re.compile(r"^(USD|EUR|GBP|CHF|JPY)\s*|\s*(USD|EUR|GBP|CHF|JPY)$")
_ONLY_A_POINT = re.compile(r"-?\d{1,15}\.(\d\d?|\d{4,})", re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def tidied(text: str) -> str:
    """With plain digits, signs and spaces, and no currency or footnote's mark."""
    return _CURRENCY.sub("", text.translate(_TIDY).strip()).lstrip("'").rstrip("*†‡")


def parse_number(text: str, mark: str) -> float:
    """NaN where `text` is no finite number with that decimal mark. A percent sign divides by 100."""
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
    value = float(digits + "e-2") if percent and "e" not in digits.lower() else float(digits) / (100 if percent else 1)
    return value if math.isfinite(value) else math.nan


def decimal_evidence(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that most of the telling cells use, and a cell that could be read either way."""
    votes: Counter[str] = Counter()
    doubtful = None
    for text in texts:
        if _ONLY_A_POINT.fullmatch(text):
            votes["."] += 1
        elif "." in text or "," in text:
            fits = [mark for mark in ".," if not math.isnan(parse_number(text, mark))]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits:
                doubtful = text if doubtful is None or "," in text else doubtful
    return (votes.most_common(1)[0][0] if votes else None), doubtful


def loose_number(text: str) -> float:
    """For a cell outside the columns, which has only itself to show its decimal mark."""
    return parse_number(text, decimal_evidence([text])[0] or ".")


def parse_numbers(cells: Texts, mark: str) -> Floats:
    values = np.empty(len(cells))
    for start in range(0, len(cells), _BLOCK):
        checkpoint()
        block = cells[start : start + _BLOCK]
        try:
            if np.any(np.strings.find(block, "_" if mark == "." else ".") >= 0):
                raise ValueError
            plain = block if mark == "." else np.strings.replace(block, ",", ".")
            if np.any(np.strings.endswith(plain[:50], "%")):
                plain = np.strings.replace(np.strings.replace(plain, "e0%", "%"), "%", "e-2")
            with np.errstate(over="ignore"):
                values[start : start + _BLOCK] = np.where(plain == "", "nan", plain).astype(float)
        except ValueError:
            values[start : start + _BLOCK] = [parse_number(text, mark) for text in block.tolist()]
    values[np.isinf(values)] = np.nan
    return values
