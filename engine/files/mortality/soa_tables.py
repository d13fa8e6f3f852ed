"""The Society of Actuaries' tables, as XTbML or as its site exports them to CSV or a workbook."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from xml.etree import ElementTree

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.notes import routine
from engine.files.mortality.request import RatesByYear, Request
from engine.files.mortality.words import BOTH, IMPROVEMENT, age_basis, check_subject, is_abridged, not_deaths, sex_in
from engine.files.tabular.cells import is_figure
from engine.files.tabular.dates import words
from engine.files.tabular.numbers import loose_number, parse_number
from engine.files.tabular.table import TextTable
from engine.files.tabular.text import encoding_of
from engine.files.tabular.vendors import SOA


@dataclass
class _SubTable:
    """One part of a published table, such as its select rates or its ultimate rates."""

    description: str = ""
    axes: list[str] = field(default_factory=list)  # age, duration, year or month
    scaling: float = 0.0  # a power of ten
    cells: list[tuple[str, str, str]] = field(default_factory=list)  # the place on each axis, and the rate

    @cached_property
    def numbers(self) -> Floats:
        """The cells as numbers, a row for each. NaN stands for text."""
        return np.array([[_number(text) for text in cell] for cell in self.cells]).reshape(-1, 3)

    def along(self, axis: str) -> Floats:
        """Each cell's place on an axis, such as its age."""
        return self.numbers[:, min(self.axes.index(axis), 1)]

    @property
    def is_select(self) -> bool:
        said = self.description.lower()
        by_duration = len(self.axes) > 1 and not self.by_year and len({cell[1] for cell in self.cells}) > 1
        return by_duration or (bool(re.search("select age|year select", said)) and "ultimate age" not in said)

    @property
    def by_year(self) -> bool:
        """Whether an axis is of calendar years, rather than of years since a claim."""
        return "year" in self.axes and any(_number(text) > 1000 for cell in self.cells[:1] for text in cell[:2])


@dataclass
class Published:
    """A published table, with what its publisher says of it."""

    name: str = ""
    description: str = ""
    content: str = ""
    parts: list[_SubTable] = field(default_factory=list)


def _number(text: str) -> float:
    try:
        return value if math.isfinite(value := float(text)) else math.nan
    except ValueError:
        return loose_number(text)


def from_xtbml(data: bytes, encoding: str | None) -> Published:
    """The table in an XTbML file."""
    declared = re.match(rb"""<\?xml[^>]* encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    text = data.decode(encoding_of(data, encoding or (declared[1].decode() if declared else None)))
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which no XTbML table needs")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"is not well-formed XML: {error}") from None

    def classified(tag: str) -> str:
        return root.findtext(f"{{*}}ContentClassification/{{*}}{tag}", "").strip()

    published = Published(classified("TableName"), classified("TableDescription"), classified("ContentType"))
    for table in root.iterfind(".//{*}Table"):
        axes = [words(axis.get("id") or "age") for axis in table.iterfind("{*}MetaData/{*}AxisDef")] or ["age"]
        part = _SubTable(table.findtext("{*}MetaData/{*}TableDescription", "").strip(), axes)
        part.scaling = parse_number(table.findtext("{*}MetaData/{*}ScalingFactor", "0"), ".")
        for outer in table.iterfind("{*}Values/*"):
            row = outer.get("t") if len(axes) > 1 else None
            for cell in outer.iterfind(".//{*}Y"):
                at = cell.get("t", "")
                part.cells.append((at, "1", cell.text or "") if row is None else (row, at, cell.text or ""))
        published.parts.append(part)
    if not published.parts:
        raise InputError("is XML, but holds no XTbML table")
    return published


def from_export(table: TextTable) -> Published | None:
    """The table in an export from the Society's site, or None for any other layout."""
    if table.cells.shape[1] < 2 or not any(re.search(SOA.sign, text) for text in table.cells[:200, 0].tolist()):
        return None
    published = Published()
    part = _SubTable()
    across: list[str] = []  # the durations or years that head the current part's columns
    for first, *rest in table.cells.tolist():
        key = words(first)
        if across and is_figure(first):
            part.cells += [(first, at, text) for at, text in zip(across, rest, strict=True) if at]
        elif key == "row column":
            across = [text if is_figure(text) else "" for text in rest]
            part.axes = part.axes or (["age", "duration"] if any(across[1:]) else ["age"])
            published.parts.append(part)
        elif re.fullmatch(r"table( \d+)?", key):
            part = _SubTable()
            across = []
        elif key == "table description":
            published.description = published.description or rest[0]
            part.description = rest[0]
        elif key == "scaling factor":
            part.scaling = loose_number(rest[0])
        elif key.endswith("applicable id"):
            part.axes = [words(text) for text in rest[:2] if text and not is_figure(text)]
        elif key == "table name":
            published.name = rest[0]
        elif key == "content type":
            published.content = rest[0]
    return published


def _part(published: Published, request: Request) -> _SubTable:
    """The part to read: the ultimate rates of a select table. Among other parts, the hints choose."""
    usable = [
        part for part in published.parts if "age" in part.axes and "month" not in part.axes and not part.is_select
    ]
    if not usable:
        raise InputError("has no rates by age alone, only select rates or rates by duration. Use its ultimate table")
    if any(part.is_select for part in published.parts):
        text = "Its select rates were left out, and its ultimate rates read, which are higher for a newly insured life."
        request.warn("ultimate_rates", text)
    steps = [np.diff(np.unique(part.along("age"))) for part in usable] if len(usable) > 1 else []
    if any(map(is_abridged, steps)):
        raise InputError("is abridged to age groups, but needs one rate for every whole age")
    if request.sex:
        usable = [part for part in usable if sex_in(part.description) in (request.sex, "", BOTH)] or usable
    if len(usable) == 1:
        return usable[0]
    names = {f"#{published.parts.index(part) + 1}": part for part in usable}
    wanted = words(request.hints.column or "")
    chosen = [part for name, part in names.items() if name == request.hints.column]
    chosen = chosen or [part for part in usable if wanted and f" {wanted} " in f" {words(part.description)} "]
    if len(chosen) != 1:
        choices = {f"{name} {part.description[:90]}": name for name, part in names.items()}
        raise Ambiguous(f"holds {len(usable)} tables: {'; '.join(choices)}", hint="column", choices=choices)
    request.warn("table_chosen", f"Of its {len(usable)} tables, '{chosen[0].description[:90]}' was read.")
    return chosen[0]


def published_rates(published: Published, request: Request) -> RatesByYear:
    """A published table's death rates by age, or its yearly rates of improvement."""
    name = published.name
    content = words(published.content)
    is_scale = bool(re.search("projection|improvement", content))
    if is_scale and not request.improvement:
        raise not_deaths(name)
    if not request.improvement:
        check_subject([name, published.content])
    elif not is_scale and (content or not re.search(IMPROVEMENT, words(name))):
        raise InputError(f"is not an improvement scale: it holds {published.content or 'other rates'} ({name})")
    request.notes.append(routine("vendor_layout", f"Its layout is that of {SOA.name}."))
    if name:
        request.warn("table_name", f"It is the table '{name}'.")
    part = _part(published, request)
    texts = (name, part.description, published.description)
    stated = next(filter(None, map(sex_in, texts)), "")
    request.check_sex(stated, name)
    if request.sex and not stated:
        request.warn("sex_not_stated", f"It names no sex, and was used for a {request.sex} life.")
    rates = part.numbers[:, 2] / 10 ** (part.scaling if 0 <= part.scaling <= 9 else 0)
    if not request.improvement:
        request.notes.extend(age_basis(texts))
        if part.by_year and re.search("generation|cohort", words(name)):
            request.warn("cohort_table", "Its years are years of birth.")
    elif len(rates) and np.mean(rates < 0) > 0.9 * np.mean(rates != 0):  # a true scale has fewer negative rates
        rates = -rates
        request.warn("signs_changed", "It gives each fall in the death rate as negative, so their signs were changed.")
    if not part.by_year:
        return {0: (np.nan_to_num(part.along("age"), nan=-1), rates)}
    ages, years = np.sort(np.nan_to_num(part.numbers[:, :2].T, nan=-1), axis=0)  # some files name their axes wrongly
    offered = years[np.isfinite(rates)].clip(0, 9999).astype(int).tolist()
    return {year: (ages[years == year], rates[years == year]) for year in request.years_among(offered)}
