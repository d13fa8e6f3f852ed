"""Plain select tables: a column for each year since issue, and then the ultimate rates."""

import re

from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet

_AT_ISSUE = re.compile(r"issue|entry|select|\[x\]", re.IGNORECASE)
# A duration has few digits: 2036+ heads the last year of an improvement scale.
_ULTIMATE = re.compile(r"\bult(imate)?\b|(dur\w*\W*|^)\d{1,3} ?(\+|and over)$|(?<!\[)q\W?x ?\+ ?\d+\W?$", re.IGNORECASE)


def is_ultimate(label: str) -> bool:
    """Whether a heading is that of the ultimate rates, such as Ultimate, Duration 2+ or q(x+2)."""
    return _ULTIMATE.search(label) is not None and "select" not in label.lower()


def attained_ages(sheet: Sheet, column: int, age_column: int) -> tuple[int, int]:
    """The column of ages for the rates in `column`, and the years to add to them."""
    heading = sheet.headings[column]
    at_issue = _AT_ISSUE.search(sheet.headings[age_column])
    if not is_ultimate(heading):
        if at_issue:
            sheet.warn("issue_ages", "Its rates are by age at issue, and were taken as those of each attained age.")
        return age_column, 0
    sheet.warn(
        "ultimate_rates",
        "Its ultimate rates were read. Select rates, for the first years after issue, are not used.",
    )
    for other in range(column + 1, min(column + 2, sheet.width)):
        if re.match(r"(attained|att|ultimate) age|(age )?x \d+$", words(sheet.headings[other])):
            return other, 0
    if "attained" in sheet.headings[age_column].lower():
        return age_column, 0
    select = [c for c in range(age_column + 1, column) if re.search(r"\d|\[", sheet.headings[c])]
    # British tables count durations from 0 and list by attained age. American ones count from 1, by age at issue.
    by_issue = at_issue or (select and re.search(r"(?<!\d)1$", sheet.headings[select[0]]))
    stated = re.search(r"x ?\+ ?(\d+)", heading)
    if stated:
        select_period = int(stated[1])
    elif by_issue:
        select_period = len(select)
    else:
        select_period = 0
    if select_period:
        sheet.warn("select_period", f"Each was taken as the rate for {select_period} years after its row's age.")
    return age_column, select_period
