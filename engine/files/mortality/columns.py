"""The columns of a plain table by age, which may hold both sexes, several years and other life functions."""

import re

import numpy as np

from engine.base.errors import Ambiguous, InputError
from engine.base.notes import routine
from engine.files.mortality.request import Request
from engine.files.mortality.select_tables import is_ultimate
from engine.files.mortality.words import WHOM, YEAR, ask_sex, not_deaths, sex_in, year_in
from engine.files.tabular.columns import preferred
from engine.files.tabular.dates import words
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.vendors import SOA

LIFE_TABLE = Layout(
    SOA.what,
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
_BEST_FIRST = ("deaths", "", "survival", "survivors", "force")


class RateColumns:
    """A table's columns of numbers, each with the life function and the sex that it is headed for, or a blank."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        taken = {c for meaning in ("age", "sex", "year") for c in sheet.found.get(meaning, ())}
        offered = [c for c in range(sheet.width) if c not in taken and sheet.has_numbers(c)]
        self.offered = preferred(offered, [lambda c: sheet.headings[c]])
        if not offered:
            raise InputError("has no numbers beside its ages. The hints columns and separator can show them")
        self.measures = {c: self._measure(c) for c in range(sheet.width)}
        self.sexes = {c: self._sex(c) for c in range(sheet.width)}

    def _measure(self, column: int) -> str:
        """The key of `_MEASURES` that a column is headed as."""
        sheet = self.sheet
        if "survivors" in dict(sheet.hints.columns) and column in sheet.found.get("survivors", ()):
            return "survivors"
        heading = sheet.headings[column]
        if re.fullmatch(r"L\W?x\W?", heading) and "l" + heading[1:] in sheet.headings:
            return "other"  # the years lived, beside the survivors
        said = (words(text.replace("μ", "mu").replace("µ", "mu")) for text in (heading, sheet.labels[column]))
        return next((name for text in said for name, pattern in _MEASURES.items() if re.search(pattern, text)), "")

    def _sex(self, column: int) -> str:
        """The sex in a column's heading, in its group, or in the part of a title that stands over it."""
        sheet = self.sheet
        heading = sheet.headings[column]
        if {"H", "M"} <= set(sheet.headings) and heading in ("H", "M"):  # hombres and mujeres
            return "male" if heading == "H" else "female"
        if "sex" in sheet and len(self.offered) == 1:  # an explicit column beats a heading
            return ""
        for sex in WHOM:
            if column in sheet.found.get(sex, ()):
                return sex
        twin = re.sub(r"\b([qlp][_(]?)x", r"\1y", heading)
        if twin != heading and twin in sheet.headings:  # actuaries write y for a woman's age
            return "male"
        letters = self.measures[column] != "force"  # the m of m(x) is not male
        named = (sex_in(text, letters=letters) for text in (heading, sheet.head.groups[column]))
        return next(filter(None, [*named, *map(sex_in, self.split_titles(column).values())]), "")

    def split_titles(self, column: int) -> dict[str, str]:
        """Each title of several cells, and the cell of it that stands over `column`, if like columns could share it."""
        if sum(self.measures[c] == self.measures[column] for c in self.offered) < 2:
            return {}
        rows = [row for row in self.sheet.titles if len(row) - row.count("") > 1]
        return {" ".join(filter(None, row)): next(filter(None, row[column::-1]), "") for row in rows}

    def by_year(self, request: Request) -> dict[int, int]:
        """The column to read for each calendar year, or for year 0: by the hints, then by sex and life function."""
        sheet = self.sheet
        hints = request.hints
        order = ("improvement", "", *_BEST_FIRST) if request.improvement else _BEST_FIRST
        meanings = [meaning for meaning in (request.sex, "rate", "survivors") if dict(hints.columns).get(meaning or "")]
        hinted = [c for meaning in meanings[:1] for c in sheet.found[str(meaning)][:1]]
        if hints.column:
            hinted = [c for c in sheet.named(hints.column) if c in self.offered]
        columns = hinted or [c for c in self.offered if self.measures[c] in order and not hints.column]
        if not columns:
            if self.measures[self.offered[0]] == "improvement" and not hints.column:
                raise not_deaths(sheet.labels[self.offered[0]])
            cause = f"has no table '{hints.column}'" if hints.column else "has no column that is headed as death rates"
            raise Ambiguous(cause, hint="column", choices=sheet.choices(self.offered))
        if request.sex is None and set(WHOM) <= {self.sexes[c] for c in columns}:
            raise ask_sex()
        if request.sex:
            columns = preferred(columns, [lambda c: self.sexes[c] == request.sex, lambda c: self.sexes[c] not in WHOM])
        columns = preferred(columns, [lambda c: is_ultimate(sheet.headings[c])])
        best = next((measure for measure in order if any(self.measures[c] == measure for c in columns)), None)
        columns = preferred(columns, [lambda c: self.measures[c] == best])
        years = [year_in(sheet.labels[c]) for c in columns]
        if (
            len(columns) < 2
            or not all(years)
            or len({YEAR.sub("", sheet.labels[c]) for c in columns}) >= len(set(years))
        ):
            years = [0] * len(columns)
        chosen = {}
        for year in request.years_among(years):
            left = sheet.differing([c for c, own in zip(columns, years, strict=True) if own == year])
            if len(left) > 1:
                raise Ambiguous(f"holds {len(left)} tables", hint="column", choices=sheet.choices(left))
            chosen[year] = left[0]
        self._account_for(list(chosen.values()), request, is_hinted=len(hinted) == 1)
        return chosen

    def _account_for(self, chosen: list[int], request: Request, *, is_hinted: bool) -> None:
        """Say which column was read, and warn where that was a guess, or where it seems to be the other sex's."""
        sheet = self.sheet
        column = chosen[0]
        label = sheet.labels[column]
        sex = self.sexes[column]
        others = [c for c in self.offered if self.sexes[c] in WHOM and self.sexes[c] != sex]
        if is_hinted and request.sex and sex in WHOM and sex != request.sex:
            sheet.warn(
                "hint_names_other_sex", f"The hints name a column for {WHOM[sex]}, though the life is {request.sex}."
            )
        else:
            request.check_sex(sex, label)
        is_named = sex or self.measures[column] or year_in(label) or is_ultimate(label)
        if request.sex and others and sex not in WHOM:
            text = (
                f"Its column '{label}' was read, which is not headed for {WHOM[request.sex]}, though others name a sex."
            )
            sheet.warn("no_column_for_sex", f"{text} The hint column picks another.")
        elif not (is_hinted or is_named or column in sheet.found.get("rate", ())):
            sheet.guessed("rates", column, hint="column")
        if len(self.offered) > 1 and len(chosen) == 1:
            sheet.notes.append(routine("column_read", f"Its column '{label}' was read."))
        # M stands for men in some languages, and for women in others.
        twins = others or [c for c in self.offered if c != column and len(label + sheet.labels[c]) == 2]
        twins = [c for c in twins if self.measures[c] == self.measures[column] in ("", "deaths")]
        if sex in WHOM and len(twins) == 1 and not request.improvement:
            own, other = sheet.numbers(column), sheet.numbers(twins[0])
            is_reversed = own < other if sex == "male" else own > other
            if is_reversed.mean() > 0.8 and np.sum(np.diff(own) > 0) > len(own) / 2:
                text = f"Its women die sooner than its men. Check that '{label}' is for {WHOM[sex]}"
                sheet.warn("sexes_swapped", f"{text}, or set the hint column.")
        sheet.report_unread([*chosen, *others, *(c for c in range(sheet.width) if c not in self.offered)])
