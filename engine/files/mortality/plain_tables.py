"""The rates in a plain table by age: its ages, the rows that are meant, and the life function that it holds."""

import math
import re
from functools import partial

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.files.mortality.columns import RateColumns
from engine.files.mortality.plausible import rise_steeply
from engine.files.mortality.request import RatesByYear, Request
from engine.files.mortality.select_tables import attained_ages
from engine.files.mortality.words import (
    BOTH,
    OLDEST_AGE,
    WHOM,
    age_basis,
    ask_sex,
    check_subject,
    sex_in,
    sex_of,
    year_in,
)
from engine.files.tabular.cells import UNITS, ask_unit, distinct, is_figure, left_out, listed, mapped
from engine.files.tabular.dates import words
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet, sheet_among

# A title tells what unnamed columns hold. The Human Mortality Database's "death rates" are central ones.
_TITLED = {
    "force": r"^(?!.*(probabilit|\bqx\b|from)).*(central (death|mortality|rate)|force of mortality|\bmx\b)"
    r"|death rates (period|cohort) \d+x",
    "survival": r"^(one year )?(survival (prob|rate)|probabilit\w+ of surviv)",
    "expectancy": r"^(\w+ )?(life expectanc\w+|expectation of life|lebenserwartung)(?!.*(table|tafel|rate|prob))",
}
_DERIVED = {
    "survivors": "Its death rates were derived from its numbers of survivors.",
    "survival": "Its death rates were derived from its chances of surviving a year.",
    "force": "It has central death rates m, so the chance of dying in a year was taken as 1 − exp(−m).",
    "factors": "Its factors were taken as each year's death rate over that of the year before.",
}
_AGE = re.compile(
    r"(?:age |y|<= ?|≤ ?)?(\d{1,3}(?:[.,]\d+)?)(?: ?(?:[-–]|to) ?\d{1,3})?"
    r"(?: ?(?:\+|years?|ans?|jahre?|(?:and|or|&) \w+))*"
)
_FASTEST_AS_FRACTION = 0.1  # scales stay below 10% a year, so a larger number may be a percentage
_FEWEST_AGES = 10  # a shorter run of whole numbers may as well be durations or the numbers of rows


def _age(text: str) -> float:
    """The first age in the likes of 65, 65–66, ≤ 20 or 110 and over, or NaN."""
    found = _AGE.fullmatch(text.lower())
    return loose_number(found[1]) if found else math.nan


def _with_ages(sheet: Sheet) -> Sheet:
    """The sheet with its column of ages. Unless a heading names that, it counts up by one from just below them."""
    named = [c for c, text in enumerate(sheet.headings) if re.match(r"(\w+ )?(age|alter)\b", words(text))]
    if "age" in sheet or named:
        sheet.found.setdefault("age", named[:1])
        return sheet
    ages = mapped(sheet.table.cells[:, 0], _age, float)
    run = np.flatnonzero((np.diff(ages) == 1) & (ages[1:] <= OLDEST_AGE))
    if len(run) and run[0] != sheet.head.row + 1 and sheet.hints.heading_row is None:
        hints = sheet.hints.model_copy(update={"heading_row": int(sheet.table.lines[run[0]]) - 1})
        again = sheet_among([sheet.table], sheet.layout, hints)
        again.notes[:0] = sheet.notes
        return _with_ages(again)
    heading = words(sheet.headings[0])
    is_corner = not heading and (sheet.found or all(map(year_in, sheet.headings[1:])))
    is_long = len(run) >= (1 if is_corner else _FEWEST_AGES - 1)
    # Unlike the numbers of rows, ages start above 1, or span a life.
    are_ages = is_long and (ages[run[0]] > 1 or (heading and len(run) >= 90 and sheet.width < 4))
    if are_ages and not re.search(r"dur|year|term|row|^(id|no|t|n)$", heading):
        sheet.found["age"] = [0]
        sheet.warn("ages_by_position", "Its first column was taken as the ages, which the hint columns changes.")
    sheet.require("age")
    return sheet


def _rows_of_sex(sheet: Sheet, rows: Flags, request: Request, titles: list[str], file_name: str) -> Flags:
    """The rows for the sex that is wanted, which stands in a column, on a line above each block, or in `titles`."""
    sex = request.sex
    mixed = (
        c for c in range(sheet.width) if sum(map(bool, map(sex_of, distinct(sheet.texts(c)[rows][:2000])[:9]))) > 1
    )
    column = sheet.column("sex") if "sex" in sheet else next(mixed, None)
    texts = sheet.sections_with(sex_in) if column is None else sheet.filled_down(column)
    sexes = mapped(texts, lambda text: sex_in(text) or ("" if column is None else sex_of(text)), object)
    present = set(sexes[rows].tolist()) - {""}
    if column is not None and not present and len(codes := distinct(texts[rows])) > 1 and not sheet.hints.series:
        raise InputError(f"gives the sex as {listed(codes)}. Write M and F, or name the one to read by the hint series")
    if len(present) > 1:
        if sex is None and set(WHOM) <= present:
            raise ask_sex()
        return rows & (sexes == next((each for each in (sex, BOTH) if each in present), min(present)))
    said = next(filter(sex_in, [*distinct(texts[rows]), *titles]), "")
    stated = "".join(present) or sex_in(said)
    request.check_sex(stated, said or stated)
    if sex and not stated:
        other = "male" if sex == "female" else "female"
        for text in filter(lambda text: sex_in(text) == other, sheet.remarks(rows=rows)):
            sheet.warn(
                "remark_names_other_sex", f"A remark speaks of {WHOM[other]} ('{text[:80]}'), but the life is {sex}."
            )
        if other in (sex_in(file_name, letters=True), sex_of(sheet.table.sheet or "")):
            sheet.warn(
                "name_suggests_other_sex", f"Its name suggests a table for {WHOM[other]}, but the life is {sex}."
            )
    return rows


def _rows_by_year(sheet: Sheet, rows: Flags, ages: Floats, request: Request) -> dict[int, Flags]:
    """The rows to read for each calendar year. Where the `ages` repeat, a year may head each block."""
    blocks = sheet.sections_with(lambda text: year_in(text) and len(text) < 80)
    is_stacked = "year" not in sheet and len(np.unique(ages[rows])) < rows.sum() and len(distinct(blocks[rows])) > 1
    years = mapped(blocks if is_stacked else sheet.filled_down("year"), year_in, int)
    return {year: one_series(sheet, rows & (years == year), ages) for year in request.years_among(years[rows].tolist())}


def _unit_of(improvement: bool, values: Floats) -> str:
    """The unit of bare numbers. Anything but fractions is a question for the user."""
    top = float(np.abs(values).max())
    # Death rates that are given as a scale are refused later, and no unit would help them.
    if top <= (_FASTEST_AS_FRACTION if improvement and not rise_steeply(values) else 1):
        return "fraction"
    units = (
        ["percent"] if improvement else [name for name in ("percent", "per-mille", "per-100000") if top <= UNITS[name]]
    )
    if not units:
        raise InputError(f"holds values up to {top:g}, which are no rates. The hint column picks other numbers")
    raise Ambiguous(
        f"has values up to {top:g}, which are not fractions", hint="unit", choices=ask_unit(top, *units).choices
    )


def _form_of_table(sheet: Sheet, headed: str, ages: Floats, numbers: Floats) -> str:
    """Which life function a column holds: as it is `headed`, else by the titles, and then by its numbers."""
    said = [words(" ".join(row)) for row in sheet.titles]
    measure = headed or next(
        (name for text in said for name, pattern in _TITLED.items() if re.search(pattern, text)), ""
    )
    if measure == "expectancy" and np.any(numbers > 1):
        raise InputError("holds life expectancies, not death rates")
    if len(numbers) < 3 or not np.all(np.diff(numbers) <= 0):
        return measure
    # A chance of surviving from the first age starts at 1, or falls far lower than any one year's does.
    is_cumulative = numbers[0] in (1, 100) or np.any(numbers[ages <= 85] < 0.75 * numbers[0])
    is_count_of_lives = not measure and numbers[0] >= 1000  # the smallest usual radix
    return "survivors" if is_count_of_lives or (measure == "survival" and is_cumulative) else measure


def _rates(columns: RateColumns, column: int, rows: Flags, ages: Floats, request: Request) -> tuple[Floats, Floats]:
    """The ages of `rows` in order, and their rates, from whichever life function the column holds."""
    sheet = columns.sheet
    order = np.flatnonzero(rows)[np.argsort(ages[rows], kind="stable")]
    numbers = sheet.numbers(column)[order]
    given = numbers[np.isfinite(numbers)]
    if request.improvement:  # a factor of 1 − improvement, which runs from −4% to 8% a year
        near_one = np.all(np.abs(given - 0.98) < 0.06) and np.any(given < 1)
        measure = "factors" if near_one and "factor" in sheet.labels[column].lower() else ""
    else:
        measure = _form_of_table(sheet, columns.measures[column], ages[order], numbers)
    if measure == "survivors":  # q(x) = 1 − l(x+1) / l(x), and 1 at the last age that has a number
        with np.errstate(all="ignore"):
            rates = np.where(numbers == 0, 1, 1 - np.roll(numbers, -1) / numbers)
        rates[np.flatnonzero(np.isfinite(numbers))[-1:]] = 1
    elif measure == "factors":
        rates = 1 - numbers
    else:
        is_central = measure == "force" and not np.any(given > 10)  # which may pass 1 at the oldest ages
        unit_of = (lambda _: "fraction") if is_central else partial(_unit_of, request.improvement)
        rates = sheet.fractions([column], unit_of, rows)[order, 0]
    if measure == "survival":
        rates = 1 - rates
    elif measure == "force":
        rates = -np.expm1(-np.maximum(rates, -1))
    if measure in _DERIVED:
        sheet.warn(f"from_{measure}", _DERIVED[measure])
    return ages[order], np.where(sheet.overflowing[order], np.nan, rates)


def _ages_across(sheet: Sheet, columns: list[int], request: Request, file_name: str) -> RatesByYear:
    """The rates of a table with ages across the top and a row for each year, as the SSA publishes."""
    rows = _rows_of_sex(sheet, np.isfinite(sheet.numbers(columns[0])), request, sheet.remarks(), file_name)
    ages = [_age(sheet.headings[c]) for c in columns]
    rates = sheet.fractions(columns, partial(_unit_of, request.improvement), rows)
    by_year = _rows_by_year(sheet, rows, np.zeros(len(sheet)), request)
    return {year: (np.tile(ages, int(own.sum())), rates[own].ravel()) for year, own in by_year.items()}


def _ages_down(sheet: Sheet, request: Request, file_name: str) -> RatesByYear:
    """The rates of a table with a row for each age. Its years may differ by column or by row."""
    titles = [" ".join(row) for row in sheet.titles]
    if not request.improvement:
        check_subject([*titles[-1:], sheet.table.sheet or ""])
    columns = RateColumns(sheet)
    by_year: RatesByYear = {}
    for year, column in columns.by_year(request).items():
        age_column, select_period = attained_ages(sheet, column, beside(sheet, "age", column))
        ages = mapped(sheet.texts(age_column), _age, float) + select_period
        rows = np.isfinite(ages)
        sheet.notes += left_out({"no age": int(np.sum(~rows & mapped(sheet.texts(column), is_figure, bool)))})
        if "sex" in sheet or columns.sexes[column] not in WHOM:
            split = columns.split_titles(column)
            rows = _rows_of_sex(sheet, rows, request, [split.get(text, text) for text in sheet.remarks()], file_name)
        for row_year, own in _rows_by_year(sheet, rows, ages, request).items():
            by_year[year or row_year] = _rates(columns, column, own, ages, request)
    if not request.improvement:
        check_subject([sheet.headings[column]] if columns.measures[column] != "improvement" else [])
        sheet.notes += age_basis([sheet.labels[age_column], sheet.labels[column], *titles])
    # The year may be that of the sheet or the series that was chosen, which the notes quote.
    year = request.hints.year or 0
    if (
        year
        and year not in by_year
        and not any(str(year) in text for text in (*sheet.notes, *titles, sheet.labels[column]))
    ):
        sheet.warn("year_hint_unused", f"It does not give its rates by year, so the hint year = {year} was not used.")
    return by_year


def tabled_rates(sheet: Sheet, request: Request, file_name: str) -> RatesByYear:
    """A plain table's death rates by age, or its yearly rates of improvement."""
    across = [c for c, heading in enumerate(sheet.headings) if _age(heading) >= 0]
    if "age" not in sheet and len(across) >= _FEWEST_AGES and len(sheet):
        by_year = _ages_across(sheet, across, request, file_name)
    else:
        sheet = _with_ages(sheet)
        sheet.require()
        by_year = _ages_down(sheet, request, file_name)
    request.notes[:0] = sheet.notes
    return by_year
