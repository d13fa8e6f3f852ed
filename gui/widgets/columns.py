"""Charts of named categories: columns side by side, and a waterfall."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gui.widgets.chart import Axis, Chart, series
from gui.widgets.theme import Colour

Groups = Mapping[str, tuple[ArrayLike, Colour]]  # by the name in the legend: a value for each category, and a colour
_FILLED = 0.84  # of a category's width


def grouped_bars(title: str, categories: Sequence[str], y: Axis, groups: Groups, *, x_title: str = "") -> Chart:
    """A chart with a column for each group in each category. A column has its number at its end; NaN leaves it out."""
    width = _FILLED / len(groups)
    places = np.arange(len(categories))
    drawn = [
        replace(series("columns", name, places + width * (number + 0.5) - _FILLED / 2, values, colour), width=width)
        for number, (name, (values, colour)) in enumerate(groups.items())
    ]
    return Chart(title, Axis(x_title, limits=(-0.5, len(categories) - 0.5), names=tuple(categories)), y, drawn)


def waterfall(title: str, steps: Sequence[str], y: Axis, groups: Groups, *, total: str = "Total") -> Chart:
    """Each step's column starts where the one before ended. A last column, from zero, is their sum."""
    ends = {name: np.cumsum(np.asarray(changes, dtype=float)) for name, (changes, _) in groups.items()}
    tops = {name: (np.append(ends[name], ends[name][-1]), colour) for name, (_, colour) in groups.items()}
    chart = grouped_bars(title, [*steps, total], y, tops)
    columns = [replace(each, low=np.pad(ends[each.name][:-1], 1)) for each in chart.series]
    joins = [
        series(
            "thin",
            each.name,
            np.stack([each.x[:-1], each.x[1:], np.nan * each.x[1:]], axis=1).ravel(),
            np.repeat(each.y[:-1], 3),
            each.colour,
            in_legend=False,
        )
        for each in columns
    ]
    return replace(chart, series=joins + columns)
