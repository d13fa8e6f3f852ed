"""Answers to what a data file leaves open. The import preview records them in the scenario."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainSerializer

from engine.base.inputs import Count, Day, Flag, Inputs, Number, field


def _pairs(value: object) -> object:
    return tuple(sorted(value.items())) if isinstance(value, Mapping) else value


def _separator_name(value: object) -> object:
    names = {"\t": "tab", " ": "space", "comma": ",", "semicolon": ";", "|": "bar"}
    return names.get(value, value) if isinstance(value, str) else value


Separator = Annotated[Literal[",", ";", "bar", "tab", "space"], BeforeValidator(_separator_name)]
# Held as pairs so that hints can be hashed; written as a table.
Columns = Annotated[tuple[tuple[str, str], ...], BeforeValidator(_pairs), PlainSerializer(dict)]


class Hints(Inputs):
    """What any table may leave open."""

    columns: Columns = field("Columns", "The heading, or #number, of the column for each meaning.", ())
    heading_row: Count | None = field("Heading row", "The line of the headings, or 0 if there are none.", None, ge=0)
    day_first: Flag | None = field("Day first", "Whether 01/02/2024 is the first of February.", None)
    decimal: Literal[".", ","] | None = field("Decimal mark", "Whether 1,234 is near one or a thousand.", None)
    separator: Separator | None = field("Separator", "What stands between the cells of a text file.", None)
    series: str | None = field("Series", "The name in the rows to use, where the rows hold several series.", None)
    sheet: str | None = field("Sheet", "The workbook's sheet to read.", None)
    encoding: str | None = field("Encoding", "The file's code page, such as cp1252.", None)


class PositionHints(Hints):
    expiry: Day | None = field("Expiry", "For a file that lists one expiry without saying.", None)
    multiplier: Number | None = field("Multiplier", "Of the options, for a file that does not say.", None, gt=0)


class PolicyHints(Hints):
    amount_scale: Number | None = field(
        "Amount scale", "Every amount of money is multiplied by this: 1000 for a file in thousands.", None, gt=0
    )


class UnitHints(Hints):
    unit: Literal["fraction", "percent", "per-mille", "per-100000", "basis-points"] | None = field(
        "Unit", "How rates or volatilities are written.", None
    )


class LifeHints(UnitHints):
    column: str | None = field("Table", "The heading, or #number, of the table to use, where there are several.", None)
    year: Count | None = field(
        "Year", "The one calendar year to use, of several. Without it, an improvement scale is used whole.", None
    )


class ChainHints(UnitHints):
    type: Literal["call", "put"] | None = field("Type", "For a file that lists one type without saying.", None)
    expiry: Day | None = field("Expiry", "For a file that lists one expiry without saying.", None)
    strike_scale: Number | None = field("Strike scale", "Strikes are divided by this.", None, gt=0)
    expiry_unit: Literal["days", "years"] | None = field("Expiry unit", "For expiries given as numbers.", None)


class CurveHints(UnitHints):
    column: str | None = field("Curve", "The heading of the curve to use, where there are several.", None)
    kind: Literal["par", "zero", "swap", "discount", "forward", "instantaneous"] | None = field(
        "Kind", "What the numbers are. A forward rate holds up to its maturity, unless it is instantaneous.", None
    )
    compounding: Literal["continuous", "annual", "semiannual", "quarterly", "monthly", "daily", "simple"] | None = (
        field("Compounding", "Of zero and forward rates; for swaps and par yields, how often they pay.", None)
    )
    day_count: Literal["act/365", "act/360"] | None = field("Day count", "How the rates accrue.", None)
    maturity_unit: Literal["days", "months", "years"] | None = field(
        "Maturity unit", "For maturities given as numbers.", None
    )
