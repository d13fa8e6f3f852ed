"""A policy file's columns, checked so that a bad cell skips its own row."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.base.arrays import Flags, Floats, Ints
from engine.base.hints import PolicyHints
from engine.base.progress import checkpoint
from engine.book.policies import SECOND, RowNotes, alike
from engine.files.mortality.words import sex_of
from engine.files.tabular.cells import is_fault, mapped
from engine.files.tabular.numbers import parse_number
from engine.files.tabular.sheet import Sheet
from engine.scenario.products import Products

HIGHEST_RATE = 0.25  # anything more is a percentage written without its sign
MAX_COUNT = 1e9  # of the policies that one row stands for
UNREADABLE = object()
SWITCHED_OFF = object()  # a cell that says no or never, where the policy's product states the term
# A list as a program writes it, as in 2.5% 3% or 60:0.04 65:0.05. Fifteen digits cannot overflow.
_PLAIN_NUMBER = r"\d{1,15}(?:\.\d+)?%?"
_PLAIN_LIST = re.compile(rf"{_PLAIN_NUMBER}(?:[ :]{_PLAIN_NUMBER})*", re.ASCII)
_FORMS_AT_ONCE = 5000  # between checkpoints: some 20 ms of work


def sex_in(text: str) -> object:
    """The sex in a cell. Any other word is none, which matters only to a row that needs a mortality table."""
    return UNREADABLE if is_fault(text) else sex_of(text) or None


def _numbers_in(text: str) -> list[float]:
    """The numbers of a list in one cell, with NaN for a word that is none."""
    if _PLAIN_LIST.fullmatch(text):  # several times quicker, which tells where each policy has a list of its own
        return list(map(float, text.replace("%", "e-2").replace(":", " ").split()))
    mark = "." if re.search(r"[.\[]|, |%,", text) else ","
    words = re.findall(r"[^\s;|:\[\]]+" if mark == "," else r"[^\s;|:,\[\]]+", re.sub(r"\s+%", "%", text))
    return [parse_number(word, mark) for word in words]


def list_in(text: str, width: int) -> object:
    """The numbers in a cell, or with `width` 2 their pairs, as in 2% 3%, 60:4%;65:5% or [[60, 0.04]]."""
    numbers = _numbers_in(text)
    if not numbers or len(numbers) % width or any(map(math.isnan, numbers)):
        return UNREADABLE
    return tuple(numbers) if width == 1 else tuple(zip(numbers[::2], numbers[1::2], strict=True))


@dataclass(frozen=True, eq=False)
class PolicyCells:
    """Reads a policy file's columns, and skips in `remarks` each row whose cell is bad."""

    sheet: Sheet
    remarks: RowNotes
    products: Products | None = None
    choices: dict[str, tuple[list[Any], Ints]] = field(default_factory=dict)  # values, from None, and each row's

    @property
    def amount_scale(self) -> float | None:
        """What the hints multiply every amount of money by, if they say."""
        hints = self.sheet.hints
        return hints.amount_scale if isinstance(hints, PolicyHints) else None

    def _name(self, which: str | int) -> str:
        return which if isinstance(which, str) else self.sheet.headings[which]

    def _checked(self, which: str | int, values: Floats, good: np.ndarray, wanted: str, blank: float | None) -> Floats:
        cells = self.sheet.texts(which)
        empty = cells == ""
        if blank is None:
            self.remarks.skip(empty, f"{self._name(which)} is missing")
        self.remarks.skip(~good & ~empty, f"{self._name(which)} must be {wanted}", cells)
        return np.where(empty, np.nan if blank is None else blank, values)

    def number(
        self,
        which: str | int,
        lowest: float,
        highest: float,
        *,
        blank: float | None = None,
        unused: Flags | bool = False,
        is_money: bool = False,
    ) -> Floats:
        """A column of numbers within bounds, though a row for which it is `unused` may hold zero.

        `blank` stands for an empty cell, which is otherwise a fault. Money is multiplied by `amount_scale`.
        """
        values = self.sheet.numbers(which)
        if is_money and self.amount_scale:
            values = values * self.amount_scale
        if highest < MAX_COUNT:  # a bound as high as this is not worth quoting
            wanted = f"a number from {lowest:g} to {highest:g}"
        elif lowest:
            wanted = "a positive number"
        else:
            wanted = "zero or more"
        good = ((values >= lowest) & (values <= highest)) | (unused & (values == 0))
        return self._checked(which, values, good, wanted, blank)

    def rate(
        self, which: str | int, lowest: float = 0.0, highest: float = HIGHEST_RATE, *, blank: float | None = 0.0
    ) -> Floats:
        """A column of yearly rates, which are fractions unless the cell or the heading has a percent sign."""
        if isinstance(which, str) and which not in self.sheet:
            return np.full(len(self.sheet), blank)
        values = self.sheet.fractions([self.sheet.column(which)], lambda _: "fraction")[:, 0]
        wanted = f"a fraction from {lowest:g} to {highest:g}, or at most {highest:.0%} with its % sign"
        return self._checked(which, values, (values >= lowest) & (values <= highest), wanted, blank)

    def counts(self) -> Floats:
        """How many policies each row stands for."""
        return self.number("count", 0, MAX_COUNT, blank=1.0) if "count" in self.sheet else np.ones(len(self.sheet))

    def choose(self, key: str, convert: Callable[[str], object], wanted: str) -> None:
        """Read a column of words, whole numbers or lists into `choices`, converting each distinct cell once."""
        if key not in self.sheet:
            return
        cells = self.sheet.texts(key)
        values: dict[object, int] = {None: 0, UNREADABLE: 1}
        codes = mapped(cells, lambda text: values.setdefault(convert(text) if text else None, len(values)), np.int32)
        self.remarks.skip(codes == 1, f"{key} must be {wanted}", cells)
        self.choices[key] = list(values), np.where(codes == 1, 0, codes)

    def chosen(self, key: str, test: Callable[[Any], bool]) -> Flags:
        """Whether each row's choice for `key` passes the test. A blank is None."""
        values, codes = self.choices.get(key, ([None], np.zeros(len(self.sheet), dtype=np.int32)))
        return np.array([test(value) for value in values])[codes]

    def inherited(self, key: str, test: Callable[[Any], bool] = lambda value: value is not None) -> Flags:
        """Whether the value that each row's product gives `key` passes the test. By default, whether it gives one."""

        def value_in(code: str | None) -> Any:
            section: Any = self.products.get(code or "") if self.products else None
            if key.startswith(SECOND):
                section = getattr(section, "second_life", None)
            return getattr(section, key.removeprefix(SECOND), None)

        return self.chosen("product", lambda code: test(value_in(code)))

    def having(self, key: str, value: object, default: object) -> Flags:
        """Whether each row has `value` for `key`: by its own choice, else by its product's, else by `default`."""
        own = self.chosen(key, lambda each: each == value)
        blank = self.chosen(key, lambda each: each is None)
        return own | (blank & self.inherited(key, lambda each: (each or default) == value))

    def given(self, *keys: str) -> Flags:
        """Whether each row has any of `keys`, in a cell of its own or from its product."""
        given = np.zeros(len(self.sheet), dtype=bool)
        for key in keys:
            given |= self.inherited(key)
            if key in self.sheet:
                given |= self.sheet.texts(key) != ""
        return given

    def assume(self, key: str, rows: Flags, value: object) -> None:
        """Set the choice for `key` in some rows."""
        values, codes = self.choices.setdefault(key, ([None], np.zeros(len(self.sheet), dtype=np.int32)))
        if value not in values:
            values.append(value)
        codes[rows] = values.index(value)

    def forms(self) -> tuple[list[dict[str, Any]], Ints]:
        """Each distinct set of `choices`, and which one each row has."""
        first, which = alike(len(self.sheet), *(codes for _, codes in self.choices.values()))
        forms = []
        for start in range(0, len(first), _FORMS_AT_ONCE):
            checkpoint()
            forms += self._forms_of(first[start : start + _FORMS_AT_ONCE])
        return forms, which

    def _forms_of(self, rows: Ints) -> list[dict[str, Any]]:
        """The `choices` that each of `rows` states. A blank has the code 0, and is left out."""
        forms: list[dict[str, Any]] = [{} for _ in rows]
        for key, (values, codes) in self.choices.items():
            for form, code in zip(forms, codes[rows].tolist(), strict=True):
                if code:
                    form[key] = None if values[code] is SWITCHED_OFF else values[code]
        return forms
