"""Small tools for columns of text."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from engine.base.arrays import Flags, Texts
from engine.base.errors import Ambiguous
from engine.base.formats import counted
from engine.base.notes import Note, routine, warning
from engine.base.progress import checkpoint
from engine.files.tabular.numbers import tidied

UNITS = {"fraction": 1.0, "percent": 100.0, "per-mille": 1e3, "per-100000": 1e5, "basis-points": 1e4}
_UNIT_WORDS = {
    "per-100000": r"100[, .]?000",
    "per-mille": r"‰|per.?(mil|thousand|1[, .]?000)|promille|1,?000\W*q|[x×*] ?1,?000",
    "basis-points": r"(?<![a-z])bps?\b|basis.?p",
    "percent": r"per ?cent(?!ile)|prozent|\(%|\[%|in %|% ?p",
}
_IN_A_HEADING = {"percent": r"(?<!\d)%|pct", "per-mille": r"(?<!\d)1,?000(?!\d)"}
_FIGURE = re.compile(r"[-+(−$€£]*[.,]?\d[\d.,/:' -]*(?:[eE][-+]?\d+)?[%)]?|\d{4}-\d\d-\d\dT.*")
_USUAL_REASONS = {"expired", "no quote", "no bid"}  # every sound chain has rows that are left out for these

# Between checkpoints. Each is some 20 ms of work, so that Cancel is prompt and the checkpoints cost nothing.
_LOOKED_UP = 20_000  # cells
_CONVERTED = 1000  # distinct cells, each of which may be a list of numbers


def is_figure(text: str) -> bool:
    """Whether the text is a number, or a date in digits."""
    return _FIGURE.fullmatch(text) is not None or _FIGURE.fullmatch(tidied(text)) is not None


def is_fault(text: str) -> bool:
    """Whether the text is a spreadsheet's error, such as #N/A."""
    return re.match(r"#[A-Z]{1,2}[A-Z/]|Err:\d", text) is not None


def sampled(cells: Texts, count: int) -> list[str]:
    """The distinct cells of about `count` rows, spread over all of them."""
    return list(dict.fromkeys(cells[:: max(len(cells) // count, 1)].ravel().tolist()))


def _blocks(cells: Texts) -> Iterator[list[str]]:
    for start in range(0, len(cells), _LOOKED_UP):
        checkpoint()
        yield cells[start : start + _LOOKED_UP].tolist()


def distinct(cells: Texts) -> list[str]:
    """Each text once, in the order first seen."""
    seen: dict[str, None] = {}
    for block in _blocks(cells):
        seen.update(dict.fromkeys(block))
    return list(seen)


def mapped(cells: Texts, convert: Callable[[str], object], dtype: str | type) -> np.ndarray:
    """`convert` applied once to each distinct cell."""
    places: dict[str, int] = {}  # of each distinct cell, in the order first seen
    place_of_row = np.fromiter(
        (places.setdefault(text, len(places)) for block in _blocks(cells) for text in block), np.intp, len(cells)
    )
    values = []
    for text, place in places.items():
        if place % _CONVERTED == 0:
            checkpoint()
        values.append(convert(text))
    return np.array(values, dtype=dtype)[place_of_row]


def stated_unit(text: str, *, heading: bool) -> str | None:
    """The key of `UNITS` that the text names. A bare sign counts only in a `heading`: a title may say 80% male."""
    signs = list(_UNIT_WORDS.items())
    if heading:
        signs += _IN_A_HEADING.items()
    return next((unit for unit, sign in signs if re.search(sign, text.lower())), None)


def ask_unit(example: float, *units: str) -> Ambiguous:
    """The question of which unit is meant, with what `example` would be in each."""
    return Ambiguous(
        f"a value such as {example:g} could be written as {' or '.join(units)}",
        hint="unit",
        choices={f"{unit.capitalize()}: {example:g} is {example / UNITS[unit]:.4%}": unit for unit in units},
    )


def tally(keep: Flags, dropped: dict[str, int], reason: str, bad: Flags) -> None:
    """Take `bad` out of `keep`, and count what that removes."""
    count = int(np.sum(keep & bad))
    if count:
        dropped[reason] = dropped.get(reason, 0) + count
    keep &= ~bad


def left_out(dropped: dict[str, int]) -> list[Note]:
    """A note of the rows that were dropped for each reason, if any were."""
    dropped = {reason: count for reason, count in dropped.items() if count}
    if not dropped:
        return []
    make_note = routine if dropped.keys() <= _USUAL_REASONS else warning
    return [make_note("left_out", f"Left out: {counted(dropped)}.")]


def listed(names: list[str], most: int = 6) -> str:
    """The first few names, cut short enough for a message."""
    shown = [name[:40] for name in names[:most]]
    if len(names) > most:
        shown.append("…")
    return ", ".join(shown)


def about(name: str, notes: Iterable[Note]) -> tuple[Note, ...]:
    """The notes, each once, with the name of their file in front."""
    return tuple(note.reworded(f"{name}: {note}") for note in dict.fromkeys(notes))
