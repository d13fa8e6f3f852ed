"""What a data file was understood to say, for the import preview."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from engine.base.errors import InputError
from engine.files.chains.reader import CHAIN, open_chain
from engine.files.curves.layouts import CURVE
from engine.files.curves.reader import open_curve, read_curve, read_curve_history
from engine.files.exports.orders import hedge_export
from engine.files.exports.table import Export
from engine.files.histories.reader import HISTORY, open_history, read_history
from engine.files.mortality.columns import LIFE_TABLE
from engine.files.mortality.reader import read_improvement, read_life_table, sheet_rank
from engine.files.policies.reader import POLICIES, read_policies
from engine.files.positions.reader import POSITION, open_position, read_position_file
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet, open_sheet
from engine.hedging.instruments.legs import Order
from engine.market.curve import Curve
from engine.resolve.market import market_of
from engine.resolve.sources import Source, source_of
from engine.scenario.scenario import Scenario

_ROWS = 200  # of the raw table that are shown, and as many columns
_CHOSEN_LATER = {"male", "female", "rate", "survivors", "discount", "close"}  # by their readers, whose notes say which
_DATE_TITLES = {"issue_date": "Issued", "birth_date": "Born", "next_withdrawal": "Next"}  # of a policy file
Understood = tuple[Export, list[str]]  # a table of what was read, and sentences about it


def _chain(scenario: Scenario, source: Source) -> Understood:
    market = market_of(scenario.with_values({"market.curve": None}))
    assert market.quotes is not None
    quotes = market.quotes
    rows = [(s.expiry, s.root, len(s.strikes), s.strikes[0], s.strikes[-1], s.forward) for s in quotes.series]
    kind = "quotes" if quotes.listed else "volatilities"
    found = (
        f"{quotes.kept:,} {kind} in {len(quotes.by_expiry())} expiries, for {market.today}, "
        f"with the spot at {market.spot:,.2f}."
    )
    table = Export.of_rows(("Expiry", "Root", "Quotes", "Lowest", "Highest", "Forward"), rows)
    return table, [found, *market.notes]


def _pillars(curve: Curve) -> Export:
    return Export({"Years": curve.years, "Continuous zero rate": [f"{rate:.4%}" for rate in curve.rates]})


def _curve(scenario: Scenario, source: Source) -> Understood:
    read = source.read(read_curve, market_of(scenario).today)
    return _pillars(read.curve), [f"{len(read.curve.years)} pillars, to {read.curve.years[-1]:.3g} years.", *read.notes]


def _curves(scenario: Scenario, source: Source) -> Understood:
    history = source.read(read_curve_history)
    return _pillars(history.curve_at(len(history.dates) - 1)), list(history.notes)


def _sex(scenario: Scenario, source: Source) -> str | None:
    section, _, name = source.key.rpartition(".")
    return name if section.startswith("book") else scenario.value_at(f"{section}.sex")


def _mortality(scenario: Scenario, source: Source) -> Understood:
    table = source.read(read_life_table, _sex(scenario, source))
    ages = table.first_age + np.arange(len(table.death_rates))
    found = f"Ages {table.first_age} to {ages[-1]}. Nobody outlives the table."
    return Export({"Age": ages, "Death rate": table.death_rates}), [found, *table.notes]


def _improvement(scenario: Scenario, source: Source) -> Understood:
    scale = source.read(read_improvement, _sex(scenario, source))
    ages = scale.first_age + np.arange(len(scale.rates))
    found = f"Ages {ages[0]} to {ages[-1]}. Outside them, the nearest rate holds."
    title = f"Yearly fall from {scale.first_year + len(scale.earlier_rates)}" if scale.first_year else "Yearly fall"
    return Export({"Age": ages, title: [f"{rate:.3%}" for rate in scale.rates]}), [found, *scale.notes]


def _history(scenario: Scenario, source: Source) -> Understood:
    history = source.read(read_history)
    found = f"{len(history.dates):,} closes from {history.dates[0]} to {history.dates[-1]}."
    return Export({"Date": history.dates, "Close": history.closes}), [found, *history.notes]


def _policies(scenario: Scenario, source: Source) -> Understood:
    read = source.read(read_policies, scenario.book.products, scenario.book.has_mortality)
    skipped = int(read.remarks.skipped.sum())
    amounts = ("withdrawal", "benefit_base", "contribution")
    table = {
        "Line": read.lines,
        "Policy": read.ids,
        "Fund": read.funds,
        **{key.replace("_", " ").capitalize(): read.numbers[key] for key in amounts if key in read.numbers},
        **{_DATE_TITLES[key]: read.dates[key] for key in _DATE_TITLES if key in read.dates},
    }
    found = f"{len(read) - skipped:,} policies can be valued, and {skipped:,} are left out."
    return Export(table | {"Note": read.remarks.notes}), [found, *read.notes]


def _position(scenario: Scenario, source: Source) -> Understood:
    legs, notes = source.read(read_position_file)
    columns = hedge_export(Order(legs=legs)).columns
    unpriced = ("instrument", "symbol", "expiry", "strike", "quantity", "multiplier")
    table = Export({name: columns[name] for name in unpriced})
    return table, [f"{len(legs)} legs are held.", *notes]


def _sheet(scenario: Scenario, source: Source) -> Sheet:
    """The sheet that the file's reader takes."""
    path = Path(source.path)
    layout = FILE_KINDS[source.key].layout
    if layout is LIFE_TABLE:
        rank = sheet_rank(_sex(scenario, source), improvement="improvement" in source.key)
        return open_sheet(path, layout, source.hints, rank)
    if layout is CURVE:
        return open_curve(path, source.hints, scenario.market.valuation_date)
    opener = {CHAIN: open_chain, HISTORY: open_history, POSITION: open_position}.get(layout)
    return opener(path, source.hints) if opener else open_sheet(path, layout, source.hints)


@dataclass(frozen=True)
class FileKind:
    """One of the data files that a scenario may name, and how to preview it."""

    title: str
    layout: Layout
    understand: Callable[[Scenario, Source], Understood]
    asks: tuple[str, ...] = ()  # inputs outside its hints that reading it may need


FILE_KINDS = {
    "market.chain": FileKind(
        "Option chain or volatility grid", CHAIN, _chain, ("market.valuation_date", "market.spot")
    ),
    "market.curve": FileKind("Yield curve", CURVE, _curve, ("market.valuation_date",)),
    "contract.mortality": FileKind(
        "Mortality for the contract", LIFE_TABLE, _mortality, ("contract.age", "contract.sex")
    ),
    "contract.improvement": FileKind(
        "Improvement for the contract", LIFE_TABLE, _improvement, ("contract.sex", "contract.table_year")
    ),
    "contract.second_life.mortality": FileKind(
        "Mortality for the second life",
        LIFE_TABLE,
        _mortality,
        ("contract.second_life.age", "contract.second_life.sex"),
    ),
    "contract.second_life.improvement": FileKind(
        "Improvement for the second life", LIFE_TABLE, _improvement, ("contract.second_life.table_year",)
    ),
    "hedge.position": FileKind("Position: a holding or a broker's list", POSITION, _position),
    "explain.position": FileKind("Position held since the earlier day", POSITION, _position),
    "book.policies": FileKind("Book of policies", POLICIES, _policies),
    "book.mortality.male": FileKind("Mortality for the book's men", LIFE_TABLE, _mortality),
    "book.mortality.female": FileKind("Mortality for the book's women", LIFE_TABLE, _mortality),
    "book.improvement.male": FileKind("Improvement for the book's men", LIFE_TABLE, _improvement, ("book.table_year",)),
    "book.improvement.female": FileKind(
        "Improvement for the book's women", LIFE_TABLE, _improvement, ("book.table_year",)
    ),
    "backtest.history": FileKind("Index history", HISTORY, _history),
    "backtest.vol_history": FileKind("Volatility history", HISTORY, _history),
    "backtest.curve_history": FileKind("Curve history", CURVE, _curves),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Preview:
    raw: Export | None = None  # the first rows, under their headings
    headings: tuple[str, ...] = ()  # what a hint calls each column
    columns: dict[str, int] = field(default_factory=dict)  # by meaning
    understood: Export | None = None
    facts: tuple[str, ...] = ()
    problem: InputError | None = None


def preview(scenario: Scenario, key: str) -> Preview:
    """The file under `key` as it stands and as it was understood, or why it cannot be read."""
    kind = FILE_KINDS[key]
    source = source_of(scenario, key)
    assert source is not None
    parts: dict[str, Any] = {}
    with suppress(InputError):  # the reader says the same below, and XTbML has no columns
        sheet = _sheet(scenario, source)
        if not any(heading.startswith("<") for heading in sheet.headings):
            names = [f"#{number} {heading}".strip() for number, heading in enumerate(sheet.labels[:_ROWS], 1)]
            parts["raw"] = Export({name: sheet.body[:_ROWS, column].tolist() for column, name in enumerate(names)})
            parts["headings"] = tuple(map(sheet.name_of, range(len(names))))
            unsure = _CHOSEN_LATER - dict(source.hints.columns).keys()
            parts["columns"] = {
                meaning: columns[0] for meaning, columns in sheet.found.items() if meaning not in unsure
            }
    try:
        understood, facts = kind.understand(scenario, source)
    except InputError as problem:
        return Preview(**parts, problem=problem)
    return Preview(**parts, understood=understood, facts=without_name(Path(source.path).name, facts))


def without_name(name: str, notes: list[str]) -> tuple[str, ...]:
    """Notes without their file's name in front, to stand under that name."""
    return tuple(note.removeprefix(f"{name}: ") for note in notes)
