"""Between an input's value and the text in its field. Parsing is strict, whatever the locale."""

import math
import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from engine.base.errors import InputError
from engine.base.inputs import extra
from engine.base.limits import MAX_PERIODS
from engine.files.tabular.dates import order_evidence, parse_date
from engine.files.tabular.numbers import decimal_evidence, parse_number

_SUFFIXES = {"k": 1e3, "m": 1e6, "bn": 1e9}


def _bare(annotation: Any) -> Any:
    """An annotation's type, without its constraints and its None."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated or origin in (Union, UnionType):
        return _bare(next(each for each in arguments if each is not NoneType))
    return annotation


@dataclass(frozen=True)
class FieldType:
    kind: Any  # float, int, bool, date, str, a Literal, or a tuple of one of them
    unit: str
    optional: bool

    @classmethod
    def of(cls, info: FieldInfo) -> "FieldType":
        return cls(_bare(info.annotation), extra(info, "unit") or "", NoneType in get_args(info.annotation))

    @property
    def choices(self) -> tuple[Any, ...]:
        if self.kind is bool:
            return (True, False)
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def is_list(self) -> bool:
        return get_origin(self.kind) is tuple

    def text(self, value: Any) -> str:
        if value is None:
            return ""
        if not self.is_list:
            return _text(value, self.unit)
        return "; ".join(
            f"{_text(each[0], '')}: {_text(each[1], self.unit)}" if isinstance(each, tuple) else _text(each, self.unit)
            for each in value
        )

    def value(self, text: str) -> Any:
        """The value that a field's text stands for. Raises `InputError` with the cause."""
        text = text.strip()
        if not text:
            if self.optional:
                return None
            raise InputError("is required")
        if not self.is_list:
            return _value(text, self.kind, self.unit)
        entry = _bare(get_args(self.kind)[0])
        entries: list[Any] = []
        for part in filter(None, (part.strip() for part in re.split(r"[;\n\t]|, ", text))):
            if get_origin(entry) is tuple:
                years, colon, rate = part.partition(":")
                if not colon:
                    raise InputError("write years and rates as in 1: 2%; 5: 3%")
                entries.append((_value(years.strip(), float, ""), _value(rate.strip(), float, self.unit)))
            elif repeated := re.fullmatch(r"(\d{1,9}) *[x×*] *(.+)", part):
                # One more than the limit is enough for the input to be refused, and spares the memory.
                entries += [_value(repeated[2], entry, self.unit)] * min(int(repeated[1]), MAX_PERIODS + 1)
            else:
                entries.append(_value(part, entry, self.unit))
        return tuple(entries)


def _text(value: Any, unit: str) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    digits = 15 if unit == "money" or isinstance(value, int) else 8  # a fitted parameter's further digits are noise
    number = Decimal(f"{value:.{digits}g}")  # in decimal, so that 0.07 does not become 7.000000000000001%
    if unit == "percent":
        return f"{(100 * number).normalize():,f}%"
    return f"{number.normalize():,f}"


def _value(text: str, kind: Any, unit: str) -> Any:
    if kind is str:
        return text
    if kind is date:
        day_first, doubtful = order_evidence([text])
        day = None if doubtful or (text.isdigit() and len(text) != 8) else parse_date(text, bool(day_first))
        if day is None:
            raise InputError("must be a date such as 2026-09-18")
        return day
    scale = 1.0
    if unit == "percent":
        text = text.removesuffix("%") + "%"
    elif shortened := re.fullmatch(r"(.*\d) ?(k|m|bn)", text.lower()):
        text = shortened[1]
        scale = _SUFFIXES[shortened[2]]
    mark, doubtful = decimal_evidence([text])
    # A field shows its own thousands with commas, so there 1,250 is safe. In a rate it is not.
    if doubtful and "," in doubtful and (unit == "percent" or scale != 1):
        raise InputError(f"'{doubtful}' could be a decimal or thousands: use a point")
    number = parse_number(text, mark or ".") * scale
    if math.isnan(number):
        raise InputError("must be a number")
    if kind is int and number != round(number):
        raise InputError("must be a whole number")
    return round(number) if kind is int else number
