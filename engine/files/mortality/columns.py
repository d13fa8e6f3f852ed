"""Rates by age in a plain table, which may hold both sexes, several years and other life functions."""

import math
import re
from collections.abc import Callable

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import LifeHints
from engine.files.mortality.select_tables import attained_ages, is_ultimate
from engine.files.mortality.words import (
    BOTH,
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
from engine.files.tabular.dates import words
from engine.files.tabular.headings import Layout
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet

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
    r"(?:age |y)?(\d{1,3}(?:[.,]\d+)?)(?: ?(?:[-–]|to) ?\d{1,3})?(?: ?(?:\+|years?|ans?|jahre?|(?:and|or|&) \w+))*"
)
_YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")


def _age(text: str) -> float:
    """The start of the likes of 65, 65–66 or 110 and over."""
    found = _AGE.fullmatch(text.lower())
    return loose_number(found[1]) if found else math.nan


def _measure(sheet: Sheet, column: int) -> str:
    hinted = [meaning for meaning, _ in sheet.hints.columns if column in sheet.found.get(meaning, ())]
    if "survivors" in hinted:
        return "survivors"
    if (
        re.fullmatch(r"[Ll]\W?x\W?", heading := sheet.headings[column])
        and heading[0] == "L"
        and heading[0].lower() + heading[1:] in sheet.headings
    ):
        return "other"  # the years lived, beside the survivors
    said = (words(text.replace("μ", "mu").replace("µ", "mu")) for text in (heading, sheet.labels[column]))
    return next((name for text in said for name, pattern in _MEASURES.items() if re.search(pattern, text)), "")


def _sex_over(sheet: Sheet, column: int) -> str:
    if {"H", "M"} <= set(sheet.headings) and sheet.headings[column] in ("H", "M"):  # hombres and mujeres
        return "male" if sheet.headings[column] == "H" else "female"
    own = (
        sex
        for text in (sheet.headings[column], sheet.head.groups[column])
        if (sex := sex_in(text, letters=_measure(sheet, column) != "force"))
    )
    return next((sex for sex in WHOM if column in sheet.found.get(sex, ())), next(own, ""))


def _ask_sex() -> InputError:
    return InputError("has rates for men and for women", key="sex")


def _column(sheet: Sheet, hints: LifeHints, sex: str | None, improvement: bool) -> int:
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
    order = (("improvement", "") if improvement else ()) + _BEST_FIRST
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
            sheet.notes.append(f"It has a column for the other sex, but none that is headed for {WHOM[sex]}.")
        columns = fitting
    elif sex and sexes[columns[0]] in WHOM and sexes[columns[0]] != sex:
        sheet.notes.append(f"The hints name a column for {WHOM[sexes[columns[0]]]}, though the life is {sex}.")
    columns = [c for c in columns if is_ultimate(sheet.headings[c])] or columns
    ranked = ([c for c in columns if _measure(sheet, c) == measure] for measure in order)
    columns = sheet.differing(next(filter(None, ranked), columns))
    years = [_YEAR.findall(sheet.labels[c]) for c in columns]
    if (
        len(columns) > 1
        and all(years)
        and len({_YEAR.sub("", sheet.labels[c]) for c in columns}) < len({each[-1] for each in years})
    ):
        year = one_year([int(each[-1]) for each in years], hints.year, sheet.notes)
        columns = [c for c, each in zip(columns, years, strict=True) if int(each[-1]) == year]
    if len(columns) > 1:
        raise Ambiguous(f"holds {len(columns)} tables", hint="column", choices=sheet.choices(columns))
    if len(offered) > 1:
        sheet.notes.append(f"Its column '{sheet.labels[columns[0]]}' was read.")
    return columns[0]


def _rows_of_sex(sheet: Sheet, rows: Flags, sex: str | None) -> Flags:
    """The sex stands in a column, on a line above each block, or in the titles."""
    worded = (
        c
        for c in range(sheet.width)
        if sum(len(text) > 0 and bool(sex_of(text)) for text in distinct(sheet.texts(c)[rows][:2000])[:9]) > 1
    )
    column = sheet.column("sex") if "sex" in sheet else next(worded, None)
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
        return rows & (sexes == (sex if sex in present else BOTH if BOTH in present else min(present)))
    title = next((text for text in sheet.remarks() if sex_in(text)), "")
    stated = "".join(present) or sex_in(title)
    sheet.notes += check_sex(stated, sex, title or stated)
    below = next((text for text in sheet.remarks(rows=rows) if sex_in(text)), "")
    if not stated and sex and sex_in(below) in WHOM.keys() - {sex}:
        sheet.notes.append(f"A remark in it speaks of {WHOM[sex_in(below)]} ('{below[:80]}'), but the life is {sex}.")
    return rows


def _rows_of_year(sheet: Sheet, rows: Flags, hints: LifeHints, *, repeats: bool = False) -> Flags:
    """A period such as 2020-2022 counts by its last year. Where the ages repeat, a year may head each block."""
    blocks = sheet.sections_with(lambda text: _YEAR.search(text) and len(text) < 80)
    is_stacked = repeats and "year" not in sheet and len(distinct(blocks[rows])) > 1
    texts = blocks if is_stacked else sheet.filled_down("year")
    years = mapped(texts, lambda text: int((_YEAR.findall(text) or [0])[-1]), int)
    if not np.any(years[rows]):
        return rows
    return rows & (years == one_year(years[rows & (years > 0)].tolist(), hints.year, sheet.notes))


def _unit_of(improvement: bool) -> Callable[[Floats], str]:
    def unit(values: Floats) -> str:
        top = float(np.abs(values).max())
        # Death rates that are given as a scale are refused later, and no unit would help them.
        if top <= (0.1 if improvement and not rise_steeply(values) else 1):
            return "fraction"
        units = (
            ["percent"]
            if improvement
            else [name for name in ("percent", "per-mille", "per-100000") if top <= UNITS[name]]
        )
        if not units:
            raise InputError(f"holds values up to {top:g}, which are no rates")
        question = ask_unit(top, *units)
        raise Ambiguous(f"has values up to {top:g}, which are not fractions", hint="unit", choices=question.choices)

    return unit


def _ages_across(sheet: Sheet, hints: LifeHints, sex: str | None, improvement: bool) -> AgeRates | None:
    """A row for each year, as the Social Security Administration publishes."""
    columns = [c for c, heading in enumerate(sheet.headings) if _age(heading) >= 0]
    if len(columns) < 10 or not len(sheet):
        return None
    rows = _rows_of_year(sheet, _rows_of_sex(sheet, np.isfinite(sheet.numbers(columns[0])), sex), hints)
    rows = one_series(sheet, rows, np.zeros(len(sheet)))
    ages = np.tile([_age(sheet.headings[c]) for c in columns], int(rows.sum()))
    return AgeRates(ages, sheet.fractions(columns, _unit_of(improvement), rows)[rows].ravel(), sheet.notes)


def _counts_ages(sheet: Sheet) -> bool:
    """Whether the first column does. Unlike rows' numbers, ages start above 1, or have a heading and span a life."""
    ages, heading = sheet.numbers(0), words(sheet.headings[0])
    if len(ages) < (2 if sheet.found and not heading else 10) or re.search(r"dur|year|term|row|^(id|no|t|n)$", heading):
        return False
    is_named = bool(sheet.headings[0]) and len(ages) > 90 and sheet.width < 4
    return bool(np.all(np.diff(ages) == 1) and ages[-1] <= 130 and (ages[0] > 1 or is_named))


def _form_of_scale(sheet: Sheet, column: int, numbers: Floats) -> str:
    is_factor = "factor" in sheet.labels[column].lower() and np.all(np.abs(numbers[np.isfinite(numbers)] - 0.98) < 0.06)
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
    return "survivors" if (not measure and numbers[0] >= 1000) or (measure == "survival" and is_cumulative) else measure


def tabled_rates(sheet: Sheet, hints: LifeHints, sex: str | None, *, improvement: bool) -> AgeRates:
    if "age" not in sheet:
        if across := _ages_across(sheet, hints, sex, improvement):
            return across
        if named := [c for c, text in enumerate(sheet.headings) if re.match(r"(\w+ )?(age|alter)\b", words(text))]:
            sheet.found["age"] = named[:1]
        elif _counts_ages(sheet):
            sheet.found["age"] = [0]
            sheet.notes.append("Its first column was taken as the ages.")
    sheet.require("age")
    titles = [" ".join(row) for row in sheet.titles]
    if not improvement:
        check_subject([*titles[-1:], sheet.table.sheet or ""])
    column = _column(sheet, hints, sex, improvement)
    if not improvement and _measure(sheet, column) != "improvement":
        check_subject([sheet.headings[column]])
    age_column, later = attained_ages(sheet, column, beside(sheet, "age", column))
    ages = mapped(sheet.texts(age_column), _age, float) + later
    rows = np.isfinite(ages)
    unplaced = left_out({"no age": int(np.sum(~rows & mapped(sheet.texts(column), is_figure, bool)))})
    if _sex_over(sheet, column) not in WHOM:
        rows = _rows_of_sex(sheet, rows, sex)
    rows = _rows_of_year(sheet, rows, hints, repeats=len(np.unique(ages[rows])) < rows.sum())
    rows = one_series(sheet, rows, ages)
    order = np.flatnonzero(rows)[np.argsort(ages[rows], kind="stable")]
    if hints.year and not any(str(hints.year) in text for text in (*sheet.notes, *titles, sheet.labels[column])):
        sheet.notes.append(f"It does not give its rates by year, so the hint year = {hints.year} was not used.")
    numbers = sheet.numbers(column)[order]
    measure = (
        _form_of_scale(sheet, column, numbers) if improvement else _form_of_table(sheet, column, ages[order], numbers)
    )
    if measure == "survivors":
        last = (
            np.isfinite(numbers) & np.append(np.cumsum(np.isfinite(numbers)[::-1])[::-1][1:] == 0, True)[: len(numbers)]
        )
        with np.errstate(all="ignore"):
            rates = np.where((numbers == 0) | last, 1, 1 - np.roll(numbers, -1) / numbers)
        sheet.notes.append("Its death rates were derived from its numbers of survivors.")
    elif measure == "factor":
        rates = 1 - numbers
        sheet.notes.append("Its factors were taken as each year's death rate over that of the year before.")
    else:
        rates = sheet.fractions(
            [column],
            (lambda values: "fraction") if measure == "force" and not np.any(numbers > 10) else _unit_of(improvement),
            rows,
        )[order, 0]
    if measure == "survival":
        rates = 1 - rates
        sheet.notes.append("Its death rates were derived from its chances of surviving a year.")
    elif measure == "force":
        rates = -np.expm1(-np.maximum(rates, -1))
        sheet.notes.append("It has central death rates m, so the chance of dying in a year was taken as 1 − exp(−m).")
    notes = [
        *sheet.notes,
        *unplaced,
        *([] if improvement else age_basis([sheet.labels[age_column], sheet.labels[column], *titles])),
    ]
    return AgeRates(ages[order], np.where(sheet.overflowing[order], np.nan, rates), notes)
