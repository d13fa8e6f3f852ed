"""What a plot shows, as plain values that a worker thread can build."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.base.formats import amount
from engine.files.exports.table import Export
from gui.widgets.theme import Colour

Kind = Literal[
    "line", "dashes", "thin", "area", "points", "bars", "columns", "stems", "band", "whiskers", "shade", "marker"
]
_SIZES = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))


def short(value: float, digits: int, least: float = 0.0) -> str:
    """A number for a tight place, as in -1.2m. One that is no larger than `least` reads 0."""
    if not np.isfinite(value):
        return ""
    value = float(f"{value:.{digits}g}") if abs(value) > least else 0.0
    size, letter = next((pair for pair in _SIZES if abs(value) >= pair[0]), (1, ""))
    return f"{value / size:g}{letter}"


@dataclass(frozen=True, eq=False)
class Series:
    """One thing drawn on a chart.

    A band, whiskers or columns run from `low` to `y`. A shade spans pairs of `x`, and a marker stands at one.
    """

    kind: Kind
    name: str
    x: Floats
    y: Floats
    colour: Colour
    low: Floats | None = None
    in_legend: bool = True
    pinned: bool = False
    width: float = 0.0  # of a column, along x

    @property
    def label(self) -> str:
        return f"{self.name} (pinned)" if self.pinned else self.name

    @property
    def heights(self) -> Floats:
        return self.y if self.low is None else self.y - self.low


def series(
    kind: Kind,
    name: str,
    x: ArrayLike,
    y: ArrayLike | None,
    colour: Colour,
    *,
    low: ArrayLike | None = None,
    in_legend: bool = True,
) -> Series:
    x = np.atleast_1d(np.asarray(x, dtype=float))
    y = np.full(len(x), np.nan) if y is None else np.broadcast_to(np.asarray(y, dtype=float), x.shape)
    return Series(kind, name, x, y, colour, None if low is None else np.asarray(low, dtype=float), in_legend)


@dataclass(frozen=True)
class Axis:
    title: str
    unit: Literal["number", "percent", "log", "year"] = "number"
    limits: tuple[float, float] | None = None  # by default, those of the data
    names: tuple[str, ...] = ()  # of the categories at 0, 1, 2, …

    def place(self, values: Floats) -> Floats:
        return np.log10(np.where(values > 0, values, np.nan)) if self.unit == "log" else values

    def text(self, place: float, *, brief: bool = False) -> str:
        if self.names:
            return self.names[min(max(round(place), 0), len(self.names) - 1)]
        value = 10 ** min(place, 300) if self.unit == "log" else place
        if self.unit == "year":
            return f"{value:.6g}" if brief else f"{value:.2f}"
        if self.unit == "percent":
            return amount(100 * value, 5) + "%"
        if brief and abs(value) >= 1e4:  # four digits are as short written out
            size, letter = next(pair for pair in _SIZES if abs(value) >= pair[0])
            return amount(value / size, 5) + letter
        return amount(value)

    def ticks(self, places: list[float]) -> list[str]:
        """The labels of a scale. Large or tiny numbers share one unit, as in 0.5m, 1m and 1.5m."""
        largest = max(map(abs, places), default=0)
        if self.names or self.unit != "number" or not largest or 1e-3 <= largest < 1e4:
            return [self.text(place, brief=True) for place in places]
        power = 3 * math.floor(math.log10(largest) / 3 + 1e-9)  # the margin keeps 1e-9 from rounding down
        letter = dict(_SIZES).get(10.0**power, f"e{power}")
        return [amount(place / 10.0**power) + letter if place else "0" for place in places]


@dataclass(frozen=True, eq=False)
class Heat:
    """Cells with a row for each of the evenly spaced `y`, coloured from −`limit` to `limit`, with their numbers."""

    x: Floats
    y: Floats
    values: Floats
    limit: float
    classes: tuple[tuple[str, Colour], ...] = ()  # with these, a value is the position of its cell's name and colour

    @property
    def cell(self) -> tuple[float, float]:
        width, height = (float(axis[1] - axis[0]) if len(axis) > 1 else 1.0 for axis in (self.x, self.y))
        return width, height

    def at(self, row: int, column: int) -> float | str:
        value = float(self.values[row, column])
        return self.classes[int(value)][0] if self.classes else value


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: list[Series]
    heat: Heat | None = None
    pending: bool = False  # its numbers come with a later page; until then the last chart of this title stays

    def beside(self, pinned: "Chart") -> "Chart":
        """This chart with the pinned one's curves drawn faintly behind, if they share their x axis."""
        if (pinned.x.unit, pinned.x.title, pinned.x.names) != (self.x.unit, self.x.title, self.x.names):
            return self
        kinds = ("line", "dashes", "area", "points", "bars", "columns", "stems")
        ghosts = [replace(each, pinned=True) for each in pinned.series if each.kind in kinds]
        return replace(self, series=ghosts + self.series)

    def numbers(self) -> Export:
        rows: list[tuple[object, ...]] = []
        if self.heat is not None:
            heat = self.heat
            cells = np.ndindex(heat.values.shape)
            rows = [(float(heat.x[column]), float(heat.y[row]), heat.at(row, column)) for row, column in cells]
            return Export.of_rows((self.x.title, self.y.title, self.title), rows)
        if self.x.names:
            heights = {each.label: each.heights for each in self.series if each.kind == "columns"}
            return Export({self.x.title or self.title: self.x.names, **heights})
        for each in self.series:
            lows = np.nan * each.x if each.low is None else each.low
            points = zip(each.x.tolist(), each.y.tolist(), lows.tolist(), strict=True)
            rows += [(each.label, *point) for point in points if np.isfinite(point[0])]
        return Export.of_rows(("series", self.x.title, self.y.title, "lower end"), rows)
