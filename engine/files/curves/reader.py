"""Yield curves: what their numbers are, which day they are for, and the discount curve that they give."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints, Hints
from engine.base.notes import Note, routine, warning
from engine.files.curves.across import cells_across
from engine.files.curves.conventions import CurveTerms
from engine.files.curves.down import cells_down
from engine.files.curves.layouts import CURVE, EIOPA_CODE, LONGEST_YEARS
from engine.files.curves.words import KINDS, is_not_nominal, kinds_in
from engine.files.tabular.cells import UNITS, about, ask_unit, distinct, is_figure, left_out, listed, mapped, tally
from engine.files.tabular.dates import month_in, parse_date
from engine.files.tabular.sheet import Sheet, open_sheet
from engine.market.bootstrap import curve_from, curve_from_sofr_swaps
from engine.market.curve import Curve
from engine.market.history import STALE_DAYS, CurveHistory

# A rate outside these bounds is taken to be in the wrong unit.
_LOWEST = -0.2
_HIGHEST = 0.5
_LEAP = 0.03  # between neighbouring pillars beyond a year; about as much as a steep curve rises in its whole length
_TINY = 0.0012  # 12% divided by 100 once too often; curves that reach ten years are hardly ever all below it
_OTHER_DATE = re.compile(
    r"(print|download|creat|updat|revis|settle|spot date|matur\w+ date).*?([;|]|(?=as (of|at))|$)", re.IGNORECASE
)
_MAIN_SHEETS = r"rfr_spot_no_va|\d\. spot curve"  # EIOPA's and the Bank of England's
_HOLDS = {
    "forward": "Each forward rate holds from the maturity before its own; from its own, where the first is zero.",
    "instantaneous": "Its forward rates were joined by straight lines.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveFile:
    curve: Curve
    quoted_on: date | None
    is_treasury: bool = False
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()


def _rate_unit(values: Floats) -> str:
    """The unit of bare rates, by their upper decile, which one slip cannot move. Only 1 to 50 is surely percent."""
    top = float(np.quantile(np.abs(values), 0.9, method="higher"))
    if 1 < top <= 50 or top == 0:
        return "percent"
    units = ("percent", "basis-points") if top > 50 else ("fraction", "percent")
    question = ask_unit(top, *units)
    question.choices = {text: unit for text, unit in question.choices.items() if top / UNITS[str(unit)] <= _HIGHEST}
    raise question if question.choices else InputError(f"is not a yield curve: it holds values such as {top:g}")


def open_curve(path: Path, hints: Hints, today: date | None = None) -> Sheet:
    """The sheet that holds the curve: one with the hinted column, a publisher's main one, or today's."""

    def rank(sheet: Sheet) -> int:
        assert isinstance(hints, CurveHints)
        name = (sheet.table.sheet or "").lower()
        has_column = hints.column is not None and bool(sheet.named(hints.column))
        readings = {parse_date(name, first) for first in (True, False) if hints.day_first in (None, first)} - {None}
        is_main = re.fullmatch(_MAIN_SHEETS, name) is not None or readings == {today}
        # Each sign outweighs all those after it.
        return 4 * has_column + 2 * is_main - is_not_nominal(name)

    return open_sheet(path, CURVE, hints, rank)


def _leaps(years: Floats, rates: Floats) -> list[Note]:
    """A note on a step that no market shows beyond a year, as a slip or an empty formula's zero gives."""
    steps = np.where(years[:-1] >= 1, np.abs(np.diff(rates)), 0)
    zeroed = (rates[1:] == 0) & (steps > _LEAP / 3)
    leaps = np.flatnonzero((steps > _LEAP) | zeroed)
    if not len(leaps):
        return []
    at = leaps[0]
    step = f"from {rates[at]:.2%} at {years[at]:.3g} years to {rates[at + 1]:.2%} at {years[at + 1]:.3g}"
    return [warning("rate_leaps", f"Its rate leaps {step}. Check both.")]


def _gaps(years: Floats, texts: list[str]) -> list[Note]:
    """A note on the maturities that have no rate, with any words that stand in its place."""
    gaps = [
        f"{at:.3g} ({text})" if text and not is_figure(text) else f"{at:.3g}"
        for at, text in sorted(set(zip(years, texts, strict=True)))
    ]
    return [warning("missing_rates", f"It has no rate at these years: {listed(gaps, 12)}.")] if gaps else []


class _Reading:
    """Every rate of the curve that is meant, on all the file's days."""

    def __init__(self, path: Path, hints: CurveHints, today: date | None) -> None:
        self.hints = hints
        self.today = today
        self.sheet = sheet = open_curve(path, hints, today)
        if any(re.search(r"bank discount|coupon equivalent", heading.lower()) for heading in sheet.headings):
            raise InputError(
                "holds Treasury bill rates, which stop at 52 weeks. "
                "Download the Daily Treasury Par Yield Curve Rates instead"
            )
        sheet.require()
        self.place = place = cells_across(sheet, hints) or cells_down(
            sheet, hints, lambda: self.date_in(sheet.remarks()) or today
        )
        self.terms = CurveTerms(sheet, place, hints, path.stem)
        self.values = np.where(sheet.overflowing[:, None], np.nan, self._values())
        self.days: Dates = np.broadcast_to(place.days, self.values.shape)
        self.years: Floats = np.broadcast_to(place.years, self.values.shape)

    def date_in(self, remarks: list[str]) -> date | None:
        """The curve's date in some titles or remarks. Those that call it a date come first."""
        for text in sorted(remarks, key=lambda text: not re.search(r"as (of|at)|(curve|valuation) date", text.lower())):
            if code := EIOPA_CODE.search(text):
                return parse_date(".".join(code.groups()), True)
            if re.search(r"(print|download|creat|updat|revis|settl)\w*\W*$", text.lower()):
                continue
            text = _OTHER_DATE.sub("", text)
            text = re.sub(r"(?<![\d.])(20\d\d)_?([01]\d)_?([0-3]\d)(?![\d.])", r"\1-\2-\3", text)
            readings = {parse_date(text, first) for first in (True, False) if self.hints.day_first in (None, first)}
            days = sorted(day for day in readings if day and not text.isdigit())
            near = [day for day in days if self.today and 0 <= (self.today - day).days <= STALE_DAYS]
            if likely := near or days:
                return likely[0] if len(likely) == 1 else self.sheet.dates_of([text])[0].item()
        return None

    def _values(self) -> Floats:
        """The rates as fractions, or the discount factors: the sheet's rows by the curve's columns."""
        sheet = self.sheet
        place = self.place
        if self.terms.kind == "discount":
            numbers = np.stack([sheet.numbers(column) for column in place.columns], axis=1)
            if np.any(numbers[place.rows] > 50):
                sheet.warn("prices_per_hundred", "Its discount factors were taken as prices for 100.")
                return numbers / 100
            return numbers

        def unit_of(values: Floats) -> str:
            return "fraction" if self.terms.is_eiopa and np.abs(values).max() <= 1 else _rate_unit(values)

        values = sheet.fractions(place.columns, unit_of, place.rows)
        sizes = np.nan_to_num(np.abs(values[place.rows]))
        # A workbook's percent cells, saved as plain numbers under a heading that still says %, are this small.
        tiny = self.hints.unit is None and 0 < sizes.max(initial=0) < _TINY and np.any(place.years >= 10)
        if tiny and not np.strings.endswith(sheet.body[place.rows][:, place.columns], "%").any():
            raise ask_unit(100 * float(sizes.max()), "fraction", "percent")
        return values

    @cached_property
    def dates(self) -> Dates:
        days = self.days[np.isfinite(self.values) & self.place.rows[:, None]]
        return np.unique(days[~np.isnat(days)])

    def curve_on(self, day: date | None, dealt_on: date | None) -> tuple[Curve, dict[str, int], list[Note]]:
        """One day's curve, the count of cells left out by reason, and notes on its gaps and leaps.

        Swaps on ACT/360 take their dates from `dealt_on`. Without it, every year has 365 days.
        """
        place = self.place
        cells: Flags = np.broadcast_to(place.rows[:, None], self.values.shape)
        if day:
            cells = cells & (self.days == np.datetime64(day))
        rows, columns = np.nonzero(cells)
        years = self.years[cells]
        values = self.values[cells]
        keep = np.ones(len(years), dtype=bool)
        dropped: dict[str, int] = {}
        may_start_now = self.terms.kind in ("forward", "instantaneous")
        in_range = (years >= 0 if may_start_now else years > 0) & (years <= LONGEST_YEARS)
        tally(keep, dropped, "maturity out of range", ~in_range)
        if self.terms.kind == "swap" and place.labels is not None:
            deposits = mapped(place.labels[rows], lambda text: not kinds_in(text), bool)
            tally(keep, dropped, "deposit beside a swap", deposits & np.isin(years, years[keep & ~deposits]))
        blank = keep & np.isnan(values)
        texts = self.sheet.body[rows[blank], np.array(place.columns)[columns[blank]]].tolist()
        gaps = _gaps(years[blank], texts)
        tally(keep, dropped, "no rate", np.isnan(values))
        if not np.any(years[keep] > 0):
            raise InputError("is not a yield curve: no row has both a maturity and a rate")
        years, values, rows = years[keep], values[keep], rows[keep]
        if len(place.columns) == 2 and place.years.shape[1] == place.days.shape[1] == 1:  # a bid and an ask
            values = (np.bincount(rows, values)[rows]) / np.bincount(rows)[rows]
        (years, values), first = np.unique(np.stack([years, values]), axis=1, return_index=True)
        if np.any(np.diff(years) == 0):
            raise InputError(
                f"gives two rates for {years[np.argmin(np.diff(years))]:g} years{f' on {day}' if day else ''}"
            )
        if self.terms.kind == "discount" and values.min() <= 0:
            raise InputError(f"gives a discount factor of {values.min():g}, which is not positive")
        rates = -np.log(values) / years if self.terms.kind == "discount" else values
        if not _LOWEST <= rates.min() <= rates.max() <= _HIGHEST:
            raise InputError(
                f"gives a rate of {rates[np.abs(rates).argmax()]:.1%}, which is out of range: check its unit"
            )
        if self.terms.pays_coupons:
            compoundings = [self.terms.compounding] * len(years)
        else:
            compoundings = [name or self.terms.compounding for name in self.terms.by_row[rows[first]].tolist()]
        if self.terms.on_360 and self.terms.kind == "swap" and dealt_on:
            curve = curve_from_sofr_swaps(years, values, self.terms.compounding, dealt_on)
        else:
            scale = 365 / 360 if self.terms.on_360 else 1.0
            curve = curve_from(self.terms.kind, years, scale * values, compoundings)
        return curve, dropped, gaps + _leaps(years, rates)

    def _what_was_read(self) -> str:
        """The rates' conventions in words, as in zero rates with annual compounding."""
        terms = self.terms
        text = KINDS[terms.kind]
        if terms.pays_coupons:
            text += f" with {terms.compounding} payments, bootstrapped"
        elif terms.kind != "discount":
            names = [name for name in distinct(terms.by_row[self.place.rows]) if name]
            text += f" with {' and '.join(names) or terms.compounding} compounding"
        if terms.on_360:
            text += ", ACT/360"
        return text

    def notes(self, dated: str, dropped: dict[str, int]) -> list[Note]:
        """What was read, then what was assumed and left out."""
        sheet = self.sheet
        columns = self.place.columns
        where = []
        if sheet.table.sheet is not None:
            where.append(f"the sheet '{sheet.table.sheet}'")
        if len(columns) == 1 and sheet.headings[columns[0]]:
            where.append(f"the column '{sheet.labels[columns[0]]}'")
        source = f", from {' and '.join(where)}" if where else ""
        notes = [routine("read_as", f"Read as {self._what_was_read()}{source}, {dated}.")]
        if self.terms.kind in _HOLDS:
            notes.append(warning("forward_interpolation", _HOLDS[self.terms.kind]))
        return [*notes, *sheet.notes, *left_out(dropped)]

    def day_for(self, today: date | None) -> date | None:
        """The day to read: the valuation date or one shortly before it, or without a valuation date the latest."""
        known = self.dates
        if len(known) < 2:
            return known[0].item() if len(known) else None
        earlier = known if today is None else known[known <= np.datetime64(today)]
        if today is not None and (not len(earlier) or (today - earlier[-1].item()).days > STALE_DAYS):
            raise InputError(f"has no curve for {today} or the week before; it runs from {known[0]} to {known[-1]}")
        return earlier[-1].item()


def read_curve(path: Path, hints: CurveHints, today: date | None = None, fallback: date | None = None) -> CurveFile:
    """The discount curve that a file gives for the valuation date: `today`, or else the file's, or else `fallback`."""
    reading = _Reading(path, hints, today)
    listed_day = reading.day_for(today)
    day = listed_day or reading.date_in([reading.place.heading, *reading.terms.remarks])
    curve, dropped, doubts = reading.curve_on(listed_day, today or day or fallback)
    dropped = {reason: count for reason, count in (reading.place.dropped | dropped).items() if count}
    notes = reading.notes(f"dated {day}" if day else "with no date of its own", dropped)
    notes += doubts
    if today and day and day != today:
        notes.append(warning("curve_of_another_day", f"The curve is that of {day}, not of the valuation date."))
    elif today and not day:
        months = (month_in(_OTHER_DATE.sub("", text)) for text in [reading.place.heading, *reading.terms.remarks])
        recent = [each.timetuple()[:2] for each in (today, today - timedelta(STALE_DAYS))]
        if (month := next(filter(None, months), None)) and month not in recent:
            notes.append(
                warning(
                    "title_of_another_month",
                    f"Its title says {date(*month, 1):%Y-%m}, which is not the month of the valuation date.",
                )
            )
        with suppress(Ambiguous):
            if (named := reading.date_in([path.stem])) and named != today:
                notes.append(
                    warning("name_of_another_day", f"Its name suggests {named}, which is not the valuation date.")
                )
    return CurveFile(
        curve=curve,
        quoted_on=day,
        is_treasury=reading.terms.is_treasury,
        dropped=dropped,
        notes=about(path.name, notes),
    )


def read_curve_history(path: Path, hints: CurveHints) -> CurveHistory:
    """A file's curves on all its days. Each is bootstrapped when it is first asked for."""
    reading = _Reading(path, hints, None)
    dates = reading.dates
    if not len(dates):
        raise InputError("is not a history of curves: its rates have no dates")
    last = dates[-1].item()
    reading.curve_on(last, last)  # a file that gives no curve at all is refused now

    @cache
    def curve_at(position: int) -> Curve:
        day = dates[position].item()
        try:
            return reading.curve_on(day, day)[0]
        except InputError as error:
            raise InputError(f"{path.name}, on {dates[position]}: {error}") from None

    blank = np.isnan(reading.values[reading.place.rows])
    dropped = reading.place.dropped | {"no rate": int(blank.sum())}
    notes = reading.notes(f"for {len(dates):,} days from {dates[0]} to {dates[-1]}", dropped)
    return CurveHistory(name=path.name, dates=dates, curve_at=curve_at, notes=tuple(notes))
