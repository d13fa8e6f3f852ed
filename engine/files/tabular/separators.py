"""What stands between the cells of a text file, and its rows split there."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

NAMED = {"tab": "\t", "bar": "|", "space": " "}
_WRAPPED_LINES = 8  # the most that a quoted cell runs on for; beyond that, its quote is taken as a stray
_FIGURE = re.compile(r"[-+($€£]*[\d.,][\d.,/:'-]*(?:[eE][-+]?\d+)?[%)]?")


def split(line: str, separator: str) -> list[str]:
    """One line's cells."""
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def separator_of(lines: list[str]) -> str:
    """A file's separator, from its first lines.

    Of the marks that split most lines, it is the one that leaves the most figures whole: a comma may be a decimal mark.
    """
    declared = re.fullmatch(r'"?sep=([^\n"])"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        return declared[1]
    rows = {mark: [split(line, mark) for line in lines] for mark in "\t;|," if any(mark in line for line in lines)}
    fitting = [mark for mark in rows if _splits_most(rows[mark])]
    if "|" in fitting and (first := next(at for at, line in enumerate(lines) if "|" in line)):
        # Bars may stand inside symbols, under headings that another mark splits as it does the rows.
        headed = [
            mark for mark in fitting if len(rows[mark][first - 1]) == len(rows[mark][first]) == len(rows[mark][-1])
        ]
        fitting = headed or fitting
    rows[" "] = [split(line, " ") for line in lines]
    likely = [mark for mark in fitting if _has_headings(rows[mark])] or [*(fitting or rows), " "]
    return max(likely, key=lambda mark: _figures(rows[mark], mark))


def _splits_most(rows: list[list[str]]) -> bool:
    """Whether clearly over half the rows were split, or the last was split like another, as under many titles."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.total() > 0.6 * len(rows) or widths[len(rows[-1])] > 1


def _has_headings(rows: list[list[str]]) -> bool:
    return any(len(row) > 1 and any(cell.lstrip(" [(<")[:1].isalpha() for cell in row) for row in rows[:60])


def _figures(rows: list[list[str]], mark: str) -> int:
    """The number of digits, in the last rows, that stand in cells of their own. Between commas, a space parts two."""
    cells = (
        cell.strip() if mark == "," else "".join(cell.split())
        for row in rows[-40:]
        if len(row) > 1
        for cell in row[:60]
    )
    return sum(sum(map(str.isdigit, cell)) for cell in cells if _FIGURE.fullmatch(cell))


def aligned(lines: list[str]) -> Iterator[str]:
    """Lines lined up with spaces. A heading of several words is quoted, where wider gaps show its extent."""
    width = Counter(len(line.split()) for line in lines[:200] if line.strip()).most_common(1)
    count = width[0][0] if width else 0
    first = next((at for at, line in enumerate(lines) if len(line.split()) == count), 0)
    is_headed = bool(lines) and not any(map(_FIGURE.fullmatch, lines[first].split()))
    for at, line in enumerate(lines):
        parts = re.split(r"\s{2,}", line.strip()) if len(line.split()) > count and '"' not in line else []
        if parts and len(parts) != count:
            is_title = is_headed and at < first
            parts = [line.strip()] if is_title else []
        yield " ".join(f'"{part}"' for part in parts) or line


def records(lines: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells.

    A quoted cell may run over a few lines. A stray quote spoils its own row and swallows no others.
    """
    if separator != " ":
        return chain.from_iterable(_blocks(lines, separator))
    return _with_quotes(enumerate(lines, 1), separator)


def _blocks(lines: Iterator[str], separator: str) -> Iterator[Iterable[tuple[int, list[str]]]]:
    """The rows, in blocks. Up to the first quote, lines need only be split, which is much quicker."""
    first = 1
    while (block := list(islice(lines, 2000))) and '"' not in "".join(block):
        yield enumerate([line.split(separator) for line in block], first)
        first += len(block)
    yield _with_quotes(enumerate(chain(block, lines), first), separator)


def _with_quotes(numbered: Iterator[tuple[int, str]], separator: str) -> Iterator[tuple[int, list[str]]]:
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(numbered, None):
        number, line = entry
        if line.count('"') % 2 == 0:
            yield number, split(line, separator)
            continue
        ahead.extend(islice(numbered, _WRAPPED_LINES - len(ahead)))
        closing = next((index for index, (_, later) in enumerate(ahead) if later.count('"') % 2), None)
        if closing is not None:
            cells = split(line + "".join(later for _, later in islice(ahead, closing + 1)), separator)
            if _is_wrapped(cells, separator):
                for _ in range(closing + 1):
                    ahead.popleft()
                yield number, cells
                continue
        yield number, line.split(separator)


def _is_wrapped(cells: list[str], separator: str) -> bool:
    """Whether a cell runs over lines. One with as many separators as a row has swallowed a row instead."""
    wrapped = [cell for cell in cells if "\n" in cell]
    return bool(wrapped) and all(cell.count(separator) < max(len(cells) - 1, 2) for cell in wrapped)
