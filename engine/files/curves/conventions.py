"""What a curve's numbers are: from the hints, else the file's words, else its vendor's custom, else with a warning."""

import re

import numpy as np

from engine.base.arrays import Ints
from engine.base.errors import OPEN_CONDITION, Ambiguous
from engine.base.hints import CurveHints
from engine.files.curves.layouts import CurveCells
from engine.files.curves.tenors import tenor_in
from engine.files.curves.words import (
    KINDS,
    ask_kind,
    compounding_in_cell,
    is_not_nominal,
    kinds_in,
    names_sofr,
    names_treasuries,
    on_360_days,
    other_subject,
    stated_compounding,
    stated_kind,
)
from engine.files.tabular.cells import distinct, is_figure, mapped
from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.vendors import EIOPA
from engine.market.bootstrap import A_YEAR, COMPOUNDINGS

_TREASURY_REAL = (5, 7, 10, 20, 30)  # years


def _read_me(sheet: Sheet) -> list[str]:
    """What the other sheets say, where they hold a few lines of words and so can only be about this one."""
    grids = [other.table.cells for other in sheet.others if not other.table.hidden]
    if any(cells.size > 200 or sum(map(is_figure, cells.ravel().tolist())) > 3 for cells in grids):
        return []
    return [" ".join(filter(None, row))[:500] for cells in grids for row in cells.tolist()]


class CurveTerms:
    """A curve's conventions: its `kind` of rate, its `compounding`, and whether it is `on_360`, or ACT/360."""

    def __init__(self, sheet: Sheet, place: CurveCells, hints: CurveHints, file_name: str) -> None:
        self._sheet = sheet
        self._place = place
        self._hints = hints
        self._file_name = file_name
        self.remarks = sheet.remarks(max(place.columns), place.rows) + _read_me(sheet)
        self._labels = [] if place.labels is None else distinct(place.labels[place.rows])[:200]
        codes = (tenor for label in self._labels for word in label.split() if (tenor := tenor_in(word)) and tenor.coded)
        self._labels += {tenor.family for tenor in codes}
        self._own = " ".join([place.heading, *self._labels])
        self._says_sofr = names_sofr([self._own, *self.remarks, sheet.table.sheet or "", file_name])
        by_country = sheet.headings[0].lower() == "country" and sheet.has_numbers(0)
        self.is_eiopa = by_country or sheet.vendor is EIOPA or "eiopa" in file_name.lower()
        vendor = EIOPA if self.is_eiopa else sheet.vendor
        self._custom = vendor.hints if vendor else {}
        # Each row's own compounding, blank where it has none.
        self._by_row = mapped(sheet.texts("" if hints.compounding else "compounding"), compounding_in_cell, object)
        try:
            self.kind: str = hints.kind or self._kind()
        except Ambiguous as question:
            self._check_nominal(str(next(iter(question.choices.values()))))  # the graver doubt comes first
            raise
        self._check_nominal(self.kind)
        self.compounding = self._compounding()
        self.on_360 = self._on_360()

    def __str__(self) -> str:
        """The conventions in words, as in zero rates with annual compounding."""
        text = KINDS[self.kind]
        names = " and ".join(dict.fromkeys(self.compounding_of(np.flatnonzero(self._place.rows))))
        if self.kind != "discount":
            text += f" with {names} {'payments, bootstrapped' if self.pays_coupons else 'compounding'}"
        return f"{text}, ACT/360" if self.on_360 else text

    def compounding_of(self, rows: Ints) -> list[str]:
        """The compounding of each of the sheet's `rows`."""
        return [name if name and not self.pays_coupons else self.compounding for name in self._by_row[rows].tolist()]

    @property
    def pays_coupons(self) -> bool:
        """Whether the rates are swap rates or par yields, which must be bootstrapped."""
        return self.kind in ("swap", "par")

    @property
    def is_treasury(self) -> bool:
        """Whether the rates are government bonds' yields. Par yields are, unless the file says SOFR."""
        if self.kind == "swap":
            return False
        headings = [self._sheet.headings[column] for column in self._place.columns]
        for texts in ([self._own, *headings], self.remarks, [self._file_name]):  # the nearest to the numbers first
            if names_treasuries(texts):
                return True
            if names_sofr(texts):
                return False
        return self.kind == "par"

    def _kind(self) -> str:
        """The kind of rate, as a key of `KINDS`: as stated, or else as is usual in this layout."""
        hints = self._hints
        place = self._place
        sheet = self._sheet
        if "discount" in dict(hints.columns) and place.columns == sheet.found.get("discount"):
            return "discount"
        # EIOPA's remarks speak of the swaps that its curves were made from.
        kind = stated_kind([place.heading, " ".join(self._labels), *([] if self.is_eiopa else self.remarks)])
        said = hints.compounding or stated_compounding(self._own, self.remarks, ["continuous"], loosely=False)
        if kind == "swap" and said == "continuous":
            return "zero"
        if kind and (kind != "discount" or kinds_in(self._own) or self._falls_from_one()):
            return kind
        usual = "zero" if said in ("continuous", "simple") or self.is_eiopa else place.usual
        if hints.unit is None and self._falls_from_one():
            raise ask_kind("its numbers could be discount factors or rates", "discount", usual)
        if self._custom.get("kind") == usual:
            return usual
        if usual == "zero" and said != "continuous" and re.search(r"yield|\b(ytm|bonds?|gilts?)\b", words(self._own)):
            raise ask_kind("its yields could be par yields or zero rates", "par", "zero")
        named = next((kind for kind in kinds_in(self._file_name) if kind != "discount"), usual)
        if named != usual and said != "continuous":
            raise ask_kind(f"does not say what its rates are, and its name suggests {KINDS[named]}", named, usual)
        sheet.warn(
            "kind_assumed",
            f"It does not say what its rates are. They were taken as {KINDS[usual]}, which the hint kind changes.",
        )
        return usual

    def _falls_from_one(self) -> bool:
        """Whether the numbers look like discount factors."""
        place = self._place
        values = np.array([self._sheet.numbers(column)[place.rows] for column in place.columns])
        values = values[:, :1].ravel() if place.years.shape[1] > 1 else values[0]
        values = values[np.isfinite(values)]
        # The bounds allow a first pillar at a year with rates from −2% to 15%, and ten years at −1%.
        if len(values) < 3 or not (0.85 < values[0] <= 1.02 and 0 < values[-1] < values[0] and values.max() < 1.1):
            return False
        return bool(np.all(np.diff(values[values.argmax() :]) < 0))  # negative rates make them rise at first

    def _check_nominal(self, kind: str) -> None:
        """Ask before reading what seems to be real yields, inflation, spreads or volatilities."""
        place = self._place
        across = tuple(place.years[0].tolist()) if place.usual == "par" else ()
        said = [self._own, *self.remarks[:4], self._sheet.table.sheet or "", self._file_name]
        telling = next((text for text in said if is_not_nominal(text) or "nominal" in text.lower()), "")
        titles = [] if kinds_in(place.heading) else [" ".join(row) for row in self._sheet.titles[-1:]]
        titles = [text for text in titles if kinds_in(text) in ([], ["swap"])]
        if other := next(filter(None, map(other_subject, [place.heading, *titles])), None):
            cause = f"seems to hold no interest rates, as it says '{other}'"
        elif is_not_nominal(telling):
            cause = "holds real (inflation-linked) yields or inflation rates"
        elif not telling and kind == "par" and len(across) > 2 and across == _TREASURY_REAL[: len(across)]:
            cause = "has the maturities of the Treasury's real (TIPS) yield curve, which starts at five years"
        else:
            if not telling and (remark := next(filter(is_not_nominal, self.remarks), None)):
                self._sheet.warn("taken_as_nominal", f"It was taken as nominal, though a remark says '{remark[:80]}'.")
            return
        if self._hints.kind is None:
            raise Ambiguous(
                f"{cause}. The guarantee pays money, so it needs the nominal curve. If this is nominal after all",
                hint="kind",
                choices={f"They are nominal {KINDS[kind]}": kind},
                code=OPEN_CONDITION,
            )
        self._sheet.warn("nominal_by_hint", f"It {cause}, and was taken as nominal because the hints give its kind.")

    def _compounding(self) -> str:
        """The rates' compounding, or for swaps and par yields how often they pay."""
        if self.kind == "discount":
            return "continuous"
        pays = self.pays_coupons
        allowed = [name for name in A_YEAR if name != "daily"] if pays else list(COMPOUNDINGS)
        if self.kind == "par":
            allowed.append("continuous")
        if self._hints.compounding in allowed:
            return str(self._hints.compounding)
        cells = mapped(self._sheet.texts("frequency"), compounding_in_cell, object) if pays else self._by_row
        by_row = [name for each in (self._by_row, cells) for name in each[self._place.rows].tolist() if name in allowed]
        # A row's own words count for swaps. Beside a zero rate, Monthly may be how often it is published.
        own, remarks = (self._own, self.remarks) if pays else (self._place.heading, [*self._labels, *self.remarks])
        said = by_row[-1] if by_row else stated_compounding(own, remarks, allowed, loosely=not pays)
        if said or "compounding" in self._custom or (self.kind == "swap" and self._says_sofr):
            return said or str(self._custom.get("compounding", "annual"))
        if self.kind == "swap":
            self._sheet.warn(
                "frequency_assumed",
                "Its swaps were taken to pay once a year, as SOFR swaps do. The hint compounding changes that.",
            )
        elif not pays:
            self._sheet.warn("compounding_assumed", "It does not state its compounding, which was taken as continuous.")
        return {"swap": "annual", "par": "semiannual"}.get(self.kind, "continuous")

    def _on_360(self) -> bool:
        """Whether the day count is ACT/360."""
        if self.kind == "discount":
            return False
        if self._hints.day_count:
            return self._hints.day_count == "act/360"
        # Deposits come first, and may count days otherwise than the long rates that matter.
        said = on_360_days([*self._labels[-1:], self._place.heading, *self.remarks])
        # SOFR is quoted as swap rates or as simple interest. Zero rates that were made from it count days as any do.
        is_quote = self.kind == "swap" or self.compounding == "simple"
        if said is None and is_quote and self._says_sofr:
            return True
        if said is None and self.kind == "swap":
            self._sheet.warn(
                "day_count_assumed",
                "A year's fixed payment was taken as the rate itself. For quotes on ACT/360, such as SOFR's, "
                'set the hint day_count to "act/360".',
            )
        return bool(said)
