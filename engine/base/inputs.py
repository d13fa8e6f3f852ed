"""The base of every validated, immutable input. Editors and readers learn the fields from here."""

import difflib
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from engine.base.errors import InputError


def _no_number(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("must be a date such as 2022-09-16")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Day = Annotated[date, BeforeValidator(_no_number), Field(ge=date(1900, 1, 1), le=date(2300, 1, 1))]


def field(title: str, description: str, default: Any = ..., *, unit: str = "", **rules: Any) -> Any:
    """Declare an input.

    `unit` tells an editor how to show it: "percent", "money" or "file". `start` is an editor's first
    value for a required input, and `search` the range that calibration covers. `columns` gives a
    list's headings and units. The other `rules` are pydantic's bounds.
    """
    extra: dict[str, Any] = {
        "unit": unit,
        **{key: rules.pop(key) for key in ("start", "search", "columns") if key in rules},
    }
    return Field(default, title=title, description=description, json_schema_extra=extra, **rules)


def extra(info: FieldInfo, key: str) -> Any:
    """Read back `unit`, `start`, `search` or `columns` from a field. None where it has none."""
    return info.json_schema_extra.get(key) if isinstance(info.json_schema_extra, dict) else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the nearest known word, or list them all when none is near."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean '{near[0]}'?" if near else f"expected one of {', '.join(known)}"


def percent_prompt(rate: float) -> str:
    """The question to ask of a rate that looks like a percentage without its sign."""
    return f"{rate:g} is {100 * rate:g}% a year: did you mean percent? {rate:g}% is written {rate / 100:g}"


class Inputs(BaseModel):
    """Immutable, hashable and validated. Bad values raise `InputError` from `parse` and `changed`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise InputError(f"unknown key; {suggestion(str(key), cls.model_fields)}", key=str(key))
        return data

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Build from plain data, laid out as in a scenario file."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise _first_cause(error) from None

    def changed(self, **changes: Any) -> Self:
        """A validated copy. A dict for a section changes only its keys, unless it names another kind."""
        data = dict(self)
        for key, value in changes.items():
            section = data.get(key)
            if isinstance(section, Inputs) and isinstance(value, dict):
                kind = getattr(section, "kind", None)
                value = {**dict(section), **value} if value.get("kind", kind) == kind else value
            data[key] = value
        return self.parse(data)


def _first_cause(error: ValidationError) -> InputError:
    """Pydantic's first complaint in plain words, with its key as a scenario file spells it."""
    first = error.errors()[0]
    path = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]]
    raised = first.get("ctx", {}).get("error")
    if isinstance(raised, InputError):
        cause = raised.cause
        if raised.key:
            path.append(f".{raised.key}")
    elif first["type"] == "missing":
        cause = "is required"
    elif first["type"] == "too_short" and not first["input"]:
        cause = "is an empty list: give it an entry, or leave the key out"
    else:
        cause = str(raised or first["msg"]).replace("Input should", "must")
        given = f"the text '{first['input'][:40]}'" if isinstance(first["input"], str) else str(first["input"])[:40]
        cause = cause.replace("a valid tuple", "a list") + f", not {given}"
    return InputError(cause, key="".join(path).lstrip("."))
