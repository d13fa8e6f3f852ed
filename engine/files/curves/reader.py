"""Yield curves: from a file's rates, on one day or on all, to discount curves."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Floats
from engine.base.errors import InputError
from engine.base.hints import CurveHints, Hints
from engine.base.notes import Note, routine, warning
from engine.files.curves.across import cells_across
from engine.files.curves.conventions import CurveTerms
from engine.files.curves.dating import date_in, readings_of, signs_of_another_day
from engine.files.curves.down import cells_down
from engine.files.curves.layouts import CURVE, LONGEST_YEARS, no_curve
from engine.files.curves.plausible import check_range, leaps, rate_unit
from engine.files.curves.words import is_not_nominal, kinds_in
from engine.files.tabular.cells import about, ask_unit, is_figure, left_out, listed, mapped, tally
from engine.files.tabular.sheet import Sheet, open_sheet
from engine.market.bootstrap import curve_from, curve_from_sofr_swaps
from engine.market.curve import Curve
from engine.market.history import STALE_DAYS, CurveHistory

_TINY = 0.0012  # 12% divided by 100 once too often; curves that reach ten years are hardly ever all below it
_MAIN_SHEETS = r"rfr_spot_no_va|\d\. spot curve"  # EIOPA's and the Bank of England's
_HOLDS = {
    "forward": "Each forward rate holds from the maturity before its own; from its own, where the first is zero.",
    "instantaneous": "Its forward rates were joined by straight lines.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveFile:
    curve: Curve
    quoted_on: date | None
    is_treasury: bool
    dropped: dict[str, int]
    notes: tuple[Note, ...]


def open_curve(path: Path, hints: Hints, today: date | None = None) -> Sheet:
    """The sheet that holds the curve: one with the hinted column, a publisher's main one, or today's."""

    def rank(sheet: Sheet) -> int:
        assert isinstance(hints, CurveHints)
        name = (sheet.table.sheet or "").lower()
        has_column = hints.column is not None and bool(sheet.named(hints.column))
        is_main = re.fullmatch(_MAIN_SHEETS, name) is not None or readings_of(sheet, name) == {today}
        # Each sign outweighs all those after it.
        return 4 * has_column + 2 * is_main - is_not_nominal(name)

    return open_sheet(path, CURVE, hints, rank)


class _Quotes:
    """Every quote of the curve that is meant, on all the file's days. Each array has an entry for each quote."""

    def __init__(self, path: Path, hints: CurveHints, today: date | None) -> None:
        self.sheet = sheet = open_curve(path, hints, today)
        sheet.require()
        self.place = place = cells_across(sheet, hints) or cells_down(sheet, hints, today)
        self.terms = terms = CurveTerms(sheet, place, hints, path.stem)
        values = np.where(sheet.overflowing[:, None], np.nan, self._values(hints))
        if place.is_bid_and_ask:  # where one side is missing, the other stands alone
            values = np.ma.masked_invalid(values).mean(axis=1, keepdims=True).filled(np.nan)
        self.rows, sides = np.nonzero(np.broadcast_to(place.rows[:, None], values.shape))
        self.columns = np.array(place.columns)[sides]
        self.values: Floats = values[self.rows, sides]
        self.days: Dates = np.broadcast_to(place.days, values.shape)[self.rows, sides]
        self.years: Floats = np.broadcast_to(place.years, values.shape)[self.rows, sides]
        with np.errstate(all="ignore"):
            self.rates = -np.log(self.values) / self.years if terms.kind == "discount" else self.values
        self.dates: Dates = np.unique(self.days[np.isfinite(self.values) & ~np.isnat(self.days)])

    def _values(self, hints: CurveHints) -> Floats:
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
            return "fraction" if self.terms.is_eiopa and np.abs(values).max() <= 1 else rate_unit(values)

        values = sheet.fractions(place.columns, unit_of, place.rows)
        sizes = np.nan_to_num(np.abs(values[place.rows]))
        # A workbook's percent cells, saved as plain numbers under a heading that still says %, are this small.
        tiny = hints.unit is None and 0 < sizes.max(initial=0) < _TINY and np.any(place.years >= 10)
        if tiny and not np.strings.endswith(sheet.body[place.rows][:, place.columns], "%").any():
            raise ask_unit(100 * float(sizes.max()), "fraction", "percent")
        return values

    def curve_on(self, day: date | None, dealt_on: date | None) -> tuple[Curve, dict[str, int], list[Note]]:
        """One day's curve, the count of cells left out by reason, and notes on its gaps and leaps.

        Swaps on ACT/360 take their dates from `dealt_on`. Without it, every year has 365 days.
        """
        terms = self.terms
        keep = self.days == np.datetime64(day) if day else np.ones(len(self.days), dtype=bool)
        dropped = dict(self.place.dropped)
        has_begun = self.years >= 0 if terms.kind in _HOLDS else self.years > 0
        tally(keep, dropped, "maturity out of range", ~(has_begun & (self.years <= LONGEST_YEARS)))
        if terms.kind == "swap" and self.place.labels is not None:
            deposits = keep.copy()
            deposits[keep] = mapped(self.place.labels[self.rows[keep]], lambda text: not kinds_in(text), bool)
            swapped = np.isin(self.years, self.years[keep & ~deposits])
            tally(keep, dropped, "deposit beside a swap", deposits & swapped)
        gaps = self._gaps(np.flatnonzero(keep & np.isnan(self.values)))
        tally(keep, dropped, "no rate", np.isnan(self.values))
        if not np.any(self.years[keep] > 0):
            raise no_curve("no row has both a maturity and a rate")
        (years, values), first = np.unique([self.years[keep], self.values[keep]], axis=1, return_index=True)
        kept = np.flatnonzero(keep)[first]
        if np.any(np.diff(years) == 0):
            raise InputError(
                f"gives two rates for {years[np.argmin(np.diff(years))]:g} years{f' on {day}' if day else ''}. Where a "
                'column tells its curves apart, set the hint series, or columns = { date = "…" }'
            )
        check_range(years, self.rates[kept])
        if terms.on_360 and terms.kind == "swap" and dealt_on:
            curve = curve_from_sofr_swaps(years, values, terms.compounding, dealt_on)
        else:
            scale = 365 / 360 if terms.on_360 else 1.0
            curve = curve_from(terms.kind, years, scale * values, terms.compounding_of(self.rows[kept]))
        return curve, dropped, gaps + leaps(self.days[kept], years, self.rates[kept])

    def _gaps(self, blank: np.ndarray) -> list[Note]:
        """A note on the maturities of the `blank` quotes, with any words that stand in their place."""
        texts = self.sheet.body[self.rows[blank], self.columns[blank]].tolist()
        gaps = [
            f"{at:.3g} ({text})" if text and not is_figure(text) else f"{at:.3g}"
            for at, text in sorted(set(zip(self.years[blank], texts, strict=True)))
        ]
        return [warning("missing_rates", f"It has no rate at these years: {listed(gaps, 12)}.")] if gaps else []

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
        if self.terms.kind in _HOLDS:
            sheet.warn("forward_interpolation", _HOLDS[self.terms.kind])
        return [routine("read_as", f"Read as {self.terms}{source}, {dated}."), *sheet.notes, *left_out(dropped)]

    def day_for(self, today: date | None) -> date | None:
        """The day to read: the valuation date or one shortly before it, or without a valuation date the latest."""
        known = self.dates
        if len(known) < 2 or today is None:
            return known[-1].item() if len(known) else None
        earlier = known[known <= np.datetime64(today)]
        if not len(earlier) or (today - earlier[-1].item()).days > STALE_DAYS:
            raise InputError(
                f"has no curve for {today} or the week before; it runs from {known[0]} to {known[-1]}. "
                "Set market.valuation_date to one of its days"
            )
        return earlier[-1].item()


def read_curve(path: Path, hints: CurveHints, today: date | None = None, fallback: date | None = None) -> CurveFile:
    """The discount curve that a file gives for the valuation date: `today`, or else the file's, or else `fallback`."""
    quotes = _Quotes(path, hints, today)
    remarks = [quotes.place.heading, *quotes.terms.remarks]
    listed_day = quotes.day_for(today)
    day = listed_day or date_in(quotes.sheet, remarks, today)
    curve, dropped, doubts = quotes.curve_on(listed_day, today or day or fallback)
    notes = quotes.notes(f"dated {day}" if day else "with no date of its own", dropped) + doubts
    if today and not day:
        notes += signs_of_another_day(quotes.sheet, remarks, path.stem, today)
    elif today and day != today:
        notes.append(warning("curve_of_another_day", f"The curve is that of {day}, not of the valuation date."))
    return CurveFile(
        curve=curve, quoted_on=day, is_treasury=quotes.terms.is_treasury, dropped=dropped, notes=about(path.name, notes)
    )


def read_curve_history(path: Path, hints: CurveHints) -> CurveHistory:
    """A file's curves on all its days. Each is bootstrapped when it is first asked for."""
    quotes = _Quotes(path, hints, None)
    dates = quotes.dates
    if not len(dates):
        raise InputError('is not a history of curves: its rates have no dates. Name them by columns = { date = "…" }')
    quotes.curve_on(dates[-1].item(), dates[-1].item())  # a file that gives no curve at all is refused now

    @cache
    def curve_at(position: int) -> Curve:
        day = dates[position].item()
        try:
            return quotes.curve_on(day, day)[0]
        except InputError as error:
            raise InputError(f"{path.name}, on {day}: {error}") from None

    given = np.isfinite(quotes.rates)
    dropped = quotes.place.dropped | {"no rate": int(np.isnan(quotes.values).sum())}
    notes = quotes.notes(f"for {len(dates):,} days from {dates[0]} to {dates[-1]}", dropped)
    notes += leaps(quotes.days[given], quotes.years[given], quotes.rates[given])
    return CurveHistory(name=path.name, dates=dates, curve_at=curve_at, notes=tuple(notes))
