"""Rates by age in a plain table, which may hold both sexes, several years and other life functions."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import LifeHints
from engine.base.notes import routine
from engine.files.mortality.select_tables import attained_ages, is_ultimate
from engine.files.mortality.words import (
    BOTH,
    OLDEST_AGE,
    WHOM,
    AgeRates,
    age_basis,
    check_sex,
    check_subject,
    not_deaths,
    one_year,
    rise_steeply,
    sex_in,
    sex_of,
)
from engine.files.tabular.cells import UNITS, ask_unit, distinct, is_figure, left_out, listed, mapped
from engine.files.tabular.columns import pick_column, preferred
from engine.files.tabular.dates import words
from engine.files.tabular.headings import Layout, Rows
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet


def _row_of_years(rows: Rows) -> int | None:
    """The heading row of a table with years across, where the corner is empty or reads like Age/Year."""
    for at, (corner, *others) in enumerate(rows):
        if words(corner) == "age":
            break
        years = [text.rstrip("+") for text in others if text]
        if words(corner) in ("", "age year") and len(years) > 1 and all(map(_YEAR.fullmatch, years)):
            return at
    return None


LIFE_TABLE = Layout(
    "a mortality table",
    {
        "age": "x, attained age, exact age, ages, age x, alter, edad, leeftijd, eta, idade, alder, wiek, "
        "issue age, age at issue, entry age",
        "male": "males, men, m, qx male, male qx, qx m, male rate",
        "female": "females, women, f, qx female, female qx, qx f, qy, female rate",
        "rate": "qx, q, death rate, mortality rate, mortality, death probability, unisex, improvement, obs value",
        "survivors": "lx",
        "sex": "gender, geschlecht, sexe",
        "year": "calendar year, period, jahr, annee, time period",
    },
    paired=("age", "male", "female", "rate", "survivors"),
    any_name=True,
    heading_row=_row_of_years,
)
_MEASURES = {
    "improvement": r"improv|\bscale\b|trend|reduction|\b(g2|aa|bb)\b",
    "survival": r"\b1? ?p ?[xy]\b|survival (prob|rate)|probability of surviv",
    "deaths": r"\b(1|1000)? ?q ?[xy]?\b|probabilit|wahrscheinlich",
    "force": r"\b(m|mu) ?[xy]\b|\bmu\b|force of|central|hazard",
    "survivors": r"\bl ?[xy]\b|surviv|number (of )?(lives|living|alive)|uberlebende",
    "other": r"\b[adet] ?[xy]\b|expect|erwartung|deaths|dying|exposure|population|years lived|weight|count\b|\bage\b"
    r"|^x \d+$",
}
# A title tells what unnamed columns hold. The Human Mortality Database's "death rates" are central ones.
_TITLED = {
    "force": r"^(?!.*(probabilit|\bqx\b|from)).*(central (death|mortality|rate)|force of mortality|\bmx\b)"
    r"|death rates (period|cohort) \d+x",
    "survival": r"^(one year )?(survival (prob|rate)|probabilit\w+ of surviv)",
    "expectancy": r"^(\w+ )?(life expectanc\w+|expectation of life|lebenserwartung)(?!.*(table|tafel|rate|prob))",
}
_BEST_FIRST = ("deaths", "", "survival", "survivors", "force")
_AGE = re.compile(
    r"(?:age |y|<= ?|≤ ?)?(\d{1,3}(?:[.,]\d+)?)(?: ?(?:[-–]|to) ?\d{1,3})?"
    r"(?: ?(?:\+|years?|ans?|jahre?|(?:and|or|&) \w+))*"
)
_YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")
_FASTEST_AS_FRACTION = 0.1  # scales stay below 10% a year, so a larger number may be a percentage
_FEWEST_AGES = 10  # a shorter run of whole numbers may as well be durations or the numbers of rows


def _age(text: str) -> float:
    """The first age in the likes of 65, 65–66, ≤ 20 or 110 and over, or NaN."""
    found = _AGE.fullmatch(text.lower())
    return loose_number(found[1]) if found else math.nan


def _measure(sheet: Sheet, column: int) -> str:
    """The life function that a column is headed as: a key of `_MEASURES`, or blank."""
    hinted = [meaning for meaning, _ in sheet.hints.columns if column in sheet.found.get(meaning, ())]
    if "survivors" in hinted:
        return "survivors"
    heading = sheet.headings[column]
    if re.fullmatch(r"L\W?x\W?", heading) and "l" + heading[1:] in sheet.headings:
        return "other"  # the years lived, beside the survivors
    said = (words(text.replace("μ", "mu").replace("µ", "mu")) for text in (heading, sheet.labels[column]))
    return next((name for text in said for name, pattern in _MEASURES.items() if re.search(pattern, text)), "")


def _holds(sheet: Sheet, measure: str, column: int) -> bool:
    return _measure(sheet, column) == measure


def _sex_over(sheet: Sheet, column: int) -> str:
    """The sex that a column is headed for, or blank."""
    if {"H", "M"} <= set(sheet.headings) and sheet.headings[column] in ("H", "M"):  # hombres and mujeres
        return "male" if sheet.headings[column] == "H" else "female"
    for sex in WHOM:
        if column in sheet.found.get(sex, ()):
            return sex
    letters = _measure(sheet, column) != "force"  # the m of m(x) is not male
    return sex_in(sheet.headings[column], letters=letters) or sex_in(sheet.head.groups[column], letters=letters)


def _ask_sex() -> InputError:
    return InputError("has rates for men and for women", key="sex")


def _columns_of_year(sheet: Sheet, columns: list[int], hints: LifeHints) -> list[int]:
    """The columns for one calendar year, where their headings differ by year."""
    named = [_YEAR.findall(sheet.labels[c]) for c in columns]
    if len(columns) < 2 or not all(named):
        return columns
    years = [int(each[-1]) for each in named]
    headings_without_year = {_YEAR.sub("", sheet.labels[c]) for c in columns}
    if len(headings_without_year) >= len(set(years)):
        return columns
    wanted = one_year(years, hints.year, sheet.notes)
    return [c for c, year in zip(columns, years, strict=True) if year == wanted]


def _column(sheet: Sheet, hints: LifeHints, sex: str | None, improvement: bool) -> int:
    """The one column of rates to read: by the hints, then by sex, life function and calendar year."""
    taken = {c for meaning in ("age", "sex", "year") for c in sheet.found.get(meaning, ())}
    offered = [c for c in range(sheet.width) if c not in taken and sheet.has_numbers(c)]
    offered = [c for c in offered if sheet.headings[c]] or offered
    if not offered:
        raise InputError("is not a table of rates by age: no column beside the ages holds numbers")
    hinted = [
        c
        for meaning in (sex or "", "rate", "survivors")
        if dict(hints.columns).get(meaning)
        for c in sheet.found[meaning]
    ]
    columns = [c for c in sheet.named(hints.column) if c in offered] if hints.column else hinted[:1]
    if hints.column and not columns:
        raise Ambiguous(f"has no table '{hints.column}'", hint="column", choices=sheet.choices(offered))
    order = ("improvement", "", *_BEST_FIRST) if improvement else _BEST_FIRST
    if not columns:
        columns = [c for c in offered if _measure(sheet, c) in order]
        if not columns:
            if _measure(sheet, offered[0]) == "improvement":
                raise not_deaths(sheet.labels[offered[0]])
            raise Ambiguous(
                "has no column that is headed as death rates", hint="column", choices=sheet.choices(offered)
            )
    sexes = {c: _sex_over(sheet, c) for c in columns}
    if sex is None and set(WHOM) <= set(sexes.values()):
        raise _ask_sex()
    if not hinted and not (hints.column and len(columns) == 1):
        fitting = [c for c in columns if sexes[c] == sex] or [c for c in columns if sexes[c] not in WHOM or sex is None]
        check_sex("" if fitting else sexes[columns[0]], sex, sheet.labels[columns[0]])
        if sex and sex not in sexes.values() and set(sexes.values()) & WHOM.keys() and "qy" not in sheet.headings:
            sheet.warn(
                "no_column_for_sex", f"It has a column for the other sex, but none that is headed for {WHOM[sex]}."
            )
        columns = fitting
    elif sex and sexes[columns[0]] in WHOM and sexes[columns[0]] != sex:
        sheet.warn(
            "hint_names_other_sex",
            f"The hints name a column for {WHOM[sexes[columns[0]]]}, though the life is {sex}.",
        )
    columns = preferred(columns, [lambda c: is_ultimate(sheet.headings[c])])
    columns = preferred(columns, [partial(_holds, sheet, measure) for measure in order])
    column = pick_column(
        sheet,
        _columns_of_year(sheet, sheet.differing(columns), hints),
        ask=lambda left: Ambiguous(f"holds {len(left)} tables", hint="column", choices=sheet.choices(left)),
    )
    if len(offered) > 1:
        sheet.notes.append(routine("column_read", f"Its column '{sheet.labels[column]}' was read."))
    return column


def _sex_column(sheet: Sheet, rows: Flags) -> int | None:
    """The column that is headed as the sex, or else the first that names two sexes among its first few values."""
    if "sex" in sheet:
        return sheet.column("sex")
    for column in range(sheet.width):
        values = distinct(sheet.texts(column)[rows][:2000])[:9]
        if sum(bool(sex_of(text)) for text in values) > 1:
            return column
    return None


def _rows_of_sex(sheet: Sheet, rows: Flags, sex: str | None) -> Flags:
    """The rows for this sex, which stands in a column, on a line above each block, or in the titles."""
    column = _sex_column(sheet, rows)
    if column is not None:
        sexes = mapped(sheet.filled_down(column), lambda text: sex_of(text) or sex_in(text), object)
    else:
        sexes = mapped(sheet.sections_with(sex_in), sex_in, object)
    if column is not None and not any(sexes[rows]) and len(codes := distinct(sheet.texts(column)[rows])) > 1:
        raise InputError(f"gives the sex as {listed(codes)}. Write male and female, or M and F")
    present = set(sexes[rows].tolist()) - {""}
    if len(present) > 1:
        if sex is None and set(WHOM) <= present:
            raise _ask_sex()
        chosen = next((each for each in (sex, BOTH) if each in present), min(present))
        return rows & (sexes == chosen)
    title = next((text for text in sheet.remarks() if sex_in(text)), "")
    stated = "".join(present) or sex_in(title)
    sheet.notes += check_sex(stated, sex, title or stated)
    below = next((text for text in sheet.remarks(rows=rows) if sex_in(text)), "")
    if not stated and sex and sex_in(below) in WHOM.keys() - {sex}:
        sheet.warn(
            "remark_names_other_sex",
            f"A remark in it speaks of {WHOM[sex_in(below)]} ('{below[:80]}'), but the life is {sex}.",
        )
    return rows


def _rows_of_year(sheet: Sheet, rows: Flags, hints: LifeHints, *, repeats: bool = False) -> Flags:
    """The rows for one calendar year.

    A period such as 2020-2022 counts by its last year. Where the ages repeat, a year may head each block.
    """
    blocks = sheet.sections_with(lambda text: _YEAR.search(text) and len(text) < 80)
    is_stacked = repeats and "year" not in sheet and len(distinct(blocks[rows])) > 1
    texts = blocks if is_stacked else sheet.filled_down("year")
    years = mapped(texts, lambda text: int((_YEAR.findall(text) or [0])[-1]), int)
    if not np.any(years[rows]):
        return rows
    return rows & (years == one_year(years[rows & (years > 0)].tolist(), hints.year, sheet.notes))


def _unit_of(improvement: bool) -> Callable[[Floats], str]:
    """How to tell the unit of bare numbers. Anything but fractions is a question for the user."""

    def unit(values: Floats) -> str:
        top = float(np.abs(values).max())
        # Death rates that are given as a scale are refused select_period, and no unit would help them.
        could_be_percent = improvement and not rise_steeply(values)
        if top <= (_FASTEST_AS_FRACTION if could_be_percent else 1):
            return "fraction"
        if improvement:
            units = ["percent"]
        else:
            units = [name for name in ("percent", "per-mille", "per-100000") if top <= UNITS[name]]
        if not units:
            raise InputError(f"holds values up to {top:g}, which are no rates")
        question = ask_unit(top, *units)
        raise Ambiguous(f"has values up to {top:g}, which are not fractions", hint="unit", choices=question.choices)

    return unit


def _ages_across(sheet: Sheet, hints: LifeHints, sex: str | None, improvement: bool) -> AgeRates | None:
    """The rates of a table with ages across the top and a row for each year, as the SSA publishes, or None."""
    columns = [c for c, heading in enumerate(sheet.headings) if _age(heading) >= 0]
    if len(columns) < _FEWEST_AGES or not len(sheet):
        return None
    rows = _rows_of_year(sheet, _rows_of_sex(sheet, np.isfinite(sheet.numbers(columns[0])), sex), hints)
    rows = one_series(sheet, rows, np.zeros(len(sheet)))
    ages = np.tile([_age(sheet.headings[c]) for c in columns], int(rows.sum()))
    return AgeRates(ages, sheet.fractions(columns, _unit_of(improvement), rows)[rows].ravel(), sheet.notes)


def _counts_ages(sheet: Sheet) -> bool:
    """Whether the first column holds ages, which unlike rows' numbers start above 1, or span a life."""
    ages = mapped(sheet.texts(0), _age, float)
    heading = words(sheet.headings[0])
    has_headings = bool(sheet.found) or all(_YEAR.search(text) for text in sheet.headings[1:])
    fewest = 2 if has_headings and not heading else _FEWEST_AGES
    if len(ages) < fewest or re.search(r"dur|year|term|row|^(id|no|t|n)$", heading):
        return False
    is_named = bool(sheet.headings[0]) and len(ages) > 90 and sheet.width < 4
    return bool(np.all(np.diff(ages) == 1) and ages[-1] <= OLDEST_AGE and (ages[0] > 1 or is_named))


def _form_of_scale(sheet: Sheet, column: int, numbers: Floats) -> str:
    """'factor' for a scale that is given as 1 − improvement, and otherwise blank."""
    near_one = np.all(np.abs(numbers[np.isfinite(numbers)] - 0.98) < 0.06)  # improvement from −4% to 8% a year
    is_factor = "factor" in sheet.labels[column].lower() and near_one
    return "factor" if is_factor and np.nanmin(numbers, initial=1) < 1 else ""


def _form_of_table(sheet: Sheet, column: int, ages: Floats, numbers: Floats) -> str:
    """Which life function the column holds: by its heading, else its titles, and then its numbers."""
    said = [words(" ".join(row)) for row in sheet.titles]
    titled = (name for text in said for name, pattern in _TITLED.items() if re.search(pattern, text))
    measure = _measure(sheet, column) or next(titled, "")
    if measure == "expectancy" and np.any(numbers > 1):
        raise InputError("holds life expectancies, not death rates")
    if len(numbers) < 3 or not np.all(np.diff(numbers) <= 0):
        return measure
    # A chance of surviving from the first age starts at 1, or falls far lower than any one year's does.
    is_cumulative = numbers[0] in (1, 100) or np.any(numbers[ages <= 85] < 0.75 * numbers[0])
    is_count_of_lives = not measure and numbers[0] >= 1000  # the smallest usual radix
    if is_count_of_lives or (measure == "survival" and is_cumulative):
        return "survivors"
    return measure


def _rates_from_survivors(survivors: Floats) -> Floats:
    """q(x) = 1 − l(x+1) / l(x), and 1 at the last age that has a number."""
    is_last = np.zeros(len(survivors), dtype=bool)
    is_last[np.flatnonzero(np.isfinite(survivors))[-1:]] = True
    with np.errstate(all="ignore"):
        return np.where((survivors == 0) | is_last, 1, 1 - np.roll(survivors, -1) / survivors)


def _rates_by_row(sheet: Sheet, column: int, rows: Flags, ages: Floats, *, improvement: bool) -> AgeRates:
    """Death rates or improvement rates in order of age, from whichever life function the column holds."""
    order = np.flatnonzero(rows)[np.argsort(ages[rows], kind="stable")]
    numbers = sheet.numbers(column)[order]
    if improvement:
        measure = _form_of_scale(sheet, column, numbers)
    else:
        measure = _form_of_table(sheet, column, ages[order], numbers)
    if measure == "survivors":
        rates = _rates_from_survivors(numbers)
        sheet.warn("from_survivors", "Its death rates were derived from its numbers of survivors.")
    elif measure == "factor":
        rates = 1 - numbers
        sheet.warn("from_factors", "Its factors were taken as each year's death rate over that of the year before.")
    elif measure == "force" and not np.any(numbers > 10):  # a central rate may pass 1 at the oldest ages
        rates = sheet.fractions([column], lambda _: "fraction", rows)[order, 0]
    else:
        rates = sheet.fractions([column], _unit_of(improvement), rows)[order, 0]
    if measure == "survival":
        rates = 1 - rates
        sheet.warn("from_survival", "Its death rates were derived from its chances of surviving a year.")
    elif measure == "force":
        rates = -np.expm1(-np.maximum(rates, -1))
        sheet.warn(
            "from_central_rates",
            "It has central death rates m, so the chance of dying in a year was taken as 1 − exp(−m).",
        )
    return AgeRates(ages[order], np.where(sheet.overflowing[order], np.nan, rates), list(sheet.notes))


def tabled_rates(sheet: Sheet, hints: LifeHints, sex: str | None, *, improvement: bool) -> AgeRates:
    """A plain table's death rates by age, or with `improvement` its yearly rates of improvement."""
    if "age" not in sheet:
        if across := _ages_across(sheet, hints, sex, improvement):
            return across
        if named := [c for c, text in enumerate(sheet.headings) if re.match(r"(\w+ )?(age|alter)\b", words(text))]:
            sheet.found["age"] = named[:1]
        elif _counts_ages(sheet):
            sheet.found["age"] = [0]
            sheet.warn("ages_by_position", "Its first column was taken as the ages.")
    sheet.require("age")
    titles = [" ".join(row) for row in sheet.titles]
    if not improvement:
        check_subject([*titles[-1:], sheet.table.sheet or ""])
    column = _column(sheet, hints, sex, improvement)
    if not improvement and _measure(sheet, column) != "improvement":
        check_subject([sheet.headings[column]])
    age_column, select_period = attained_ages(sheet, column, beside(sheet, "age", column))
    ages = mapped(sheet.texts(age_column), _age, float) + select_period
    rows = np.isfinite(ages)
    unplaced = left_out({"no age": int(np.sum(~rows & mapped(sheet.texts(column), is_figure, bool)))})
    if _sex_over(sheet, column) not in WHOM:
        rows = _rows_of_sex(sheet, rows, sex)
    rows = _rows_of_year(sheet, rows, hints, repeats=len(np.unique(ages[rows])) < rows.sum())
    rows = one_series(sheet, rows, ages)
    # The year may be that of the sheet or the series that was chosen, which the notes quote.
    if hints.year and not any(str(hints.year) in text for text in (*sheet.notes, *titles, sheet.labels[column])):
        sheet.warn(
            "year_hint_unused", f"It does not give its rates by year, so the hint year = {hints.year} was not used."
        )
    read = _rates_by_row(sheet, column, rows, ages, improvement=improvement)
    read.notes.extend(unplaced)
    if not improvement:
        read.notes.extend(age_basis([sheet.labels[age_column], sheet.labels[column], *titles]))
    return read
