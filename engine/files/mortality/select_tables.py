"""Plain select tables: a column for each year since issue, and then the ultimate rates."""

import re

from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet

_AT_ISSUE = re.compile(r"issue|entry|select|\[x\]", re.IGNORECASE)
_ULTIMATE = re.compile(r"\bult(imate)?\b|(dur\w*\W*|^)\d+ ?(\+|and over)$|(?<!\[)q\W?x ?\+ ?\d+\W?$", re.IGNORECASE)


def is_ultimate(label: str) -> bool:
    return _ULTIMATE.search(label) is not None and "select" not in label.lower()


def attained_ages(sheet: Sheet, column: int, age_column: int) -> tuple[int, int]:
    """The column of ages for the rates in `column`, and the years to add to them."""
    heading, at_issue = sheet.headings[column], _AT_ISSUE.search(sheet.headings[age_column])
    if not is_ultimate(heading):
        if at_issue:
            sheet.notes.append("Its rates are by age at issue, and were taken as those of each attained age.")
        return age_column, 0
    sheet.notes.append("Its ultimate rates were read. Select rates, for the first years after issue, are not used.")
    for other in range(column + 1, min(column + 2, sheet.width)):
        if re.match(r"(attained|att|ultimate) age|(age )?x \d+$", words(sheet.headings[other])):
            return other, 0
    if "attained" in sheet.headings[age_column].lower():
        return age_column, 0
    select = [c for c in range(age_column + 1, column) if re.search(r"\d|\[", sheet.headings[c])]
    # British tables count durations from 0 and list by attained age. American ones count from 1, by age at issue.
    by_issue = at_issue or (select and re.search(r"(?<!\d)1$", sheet.headings[select[0]]))
    stated = re.search(r"x ?\+ ?(\d+)", heading)
    later = int(stated[1]) if stated else len(select) if by_issue else 0
    sheet.notes += [f"Each was taken as the rate for {later} years after its row's age."] * bool(later)
    return age_column, later
