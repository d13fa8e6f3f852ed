"""A result as text for a terminal. Every figure of the JSON object is shown, under its key's name."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from engine.base.formats import amount
from engine.files.exports.table import Export

# Decimals, for a key or all under it.
_PERCENT = {"fair_fee": 4, "rmse_vol": 4, "coverage": 1, "risk_moves": 2, "move": 2}
_EXACT = {"forward", "spot", "strike", "bid", "ask", "price", "model"}  # quoted, so not rounded to whole money
_TITLES = {
    "key_rates": "Key rates, per 1.00, by years",
    "vega_by_term": "Vega, per 1.00, by the years in which it is realised",
    "monte_carlo": "Monte Carlo check",
    "holding": "Held after the trades",
    "roll": "Index risk before and after the trades",
    "expiries": "Index risk at each expiry",
    "risk": "Residual risk by source, as standard deviations",
    "risk_moves": "Moves behind that risk, a year",
    "term_factor": "And the volatility of T years moves by move x T^-power, correlated with the index",
    "coverage": "Coverage: the hedge's share of the guarantee's Greeks",
    "settlement_futures": "Futures to hold from the open to the close, by settlement level",
    "dropped": "Quotes dropped",
    "strategies": "Final profit of each strategy",
    "steps": "The guarantee's rise and the hedge's gain, by cause",
    "days": "Values on each day, and the cash paid between",
    "to_update": "Still to update",
}
_OF_THE_TRADES = ("futures", "futures_to_close", "legs", "premium", "cost_mid", "cost_spread")
_INDEX_RISK = ("unhedged_std", "residual_std", "worst_gap", "settlement_std")
_BY_LEVEL = "settlement_futures"  # a table of its own, which cannot stand in a cell of another

Lines = list[str]


def _text(value: Any, *keys: str) -> str:
    """One figure as text. `keys` are the figure's own key, and then those above it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if decimals := next((_PERCENT[key] for key in keys if key in _PERCENT), 0):
            return f"{value:.{decimals}%}"
        if abs(value) >= 1000 and not _EXACT.intersection(keys):
            return amount(round(value), 1)
        if "error" in keys[0]:
            return amount(value, 3)
        return amount(value, 7 if _EXACT.intersection(keys) else 6)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_text(each, *keys) for each in value)}]"
    if isinstance(value, int):
        return f"{value:,}"
    return "none" if value is None else str(value)


def _name(key: str) -> str:
    return key.replace("_", " ")


def _aligned(rows: Sequence[Sequence[str]]) -> Lines:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


def _list(figures: Mapping[str, Any], *keys: str, indent: str = "") -> Iterator[str]:
    for key, value in figures.items():
        if isinstance(value, Mapping):
            yield from [indent + _name(key), *_list(value, key, *keys, indent=indent + "  ")]
        else:
            yield f"{indent + _name(key):<28} {_text(value, key, *keys):>16}"


def _grid(rows: Mapping[str, Mapping[str, Any]]) -> Lines:
    """A line for each of `rows`. The largest amount sets the decimals of all."""
    names = list(dict.fromkeys(name for row in rows.values() for name in row if name != _BY_LEVEL))
    largest = max((abs(cell) for row in rows.values() for cell in row.values() if isinstance(cell, float)), default=0)
    decimals = max(4 - math.floor(math.log10(largest or 1)), 0)

    def cell(name: str, value: Any) -> str:
        if isinstance(value, float) and name not in _EXACT:
            return f"{round(value, decimals) + 0.0:,.{decimals}f}"
        return _text(value, name)

    cells = [[_name(key), *(cell(name, row.get(name, "")) for name in names)] for key, row in rows.items()]
    return _aligned([["", *map(_name, names)], *cells])


def _section(key: str, value: Any) -> Lines:
    if key == _BY_LEVEL:
        body = _aligned([["level", "futures"], *([_text(row[name], name) for name in row] for row in value)])
    elif isinstance(value, list):
        body = [str(each) for each in value]
    else:
        rows = {name: row for name, row in value.items() if isinstance(row, Mapping)}
        rest = {name: each for name, each in value.items() if name not in rows}
        body = [*_grid(rows), *_list(rest, key)] if len(rows) > 1 or not rest else list(_list(value, key))
        for name, row in rows.items():
            if _BY_LEVEL in row:
                pairs = [
                    f"{_text(each['futures'], 'futures')} at {_text(each['level'], 'level')}" for each in row[_BY_LEVEL]
                ]
                body.append(f"{_name(_BY_LEVEL)} by level on {name}: {'; '.join(pairs) or 'none'}")
    return _titled(_TITLES.get(key, _name(key).capitalize()), body)


def _titled(title: str, body: Sequence[str]) -> Lines:
    return [title, *(f"  {line}".rstrip() for line in body)] if body else []


def _trades(order: Export, figures: Mapping[str, Any]) -> Lines:
    columns = {name: cells for name, cells in order.columns.items() if any(cell not in ("", None) for cell in cells)}
    rows = zip(
        *(["" if cell is None else _text(cell, name) for cell in columns[name]] for name in columns), strict=True
    )
    table = _aligned([list(columns), *rows]) if len(order) else ["Nothing to trade."]
    if figures:
        table += ["", *_list(figures)]
    return _titled("Trades to send", table)


def summary(figures: Mapping[str, Any], order: Export | None) -> str:
    """The plain figures first, then the order if there is one, then each group of figures, then the notes."""
    rest = {key: value for key, value in figures.items() if value not in ({}, [])}

    def taken(*keys: str) -> dict[str, Any]:
        return {key: rest.pop(key) for key in keys if key in rest}

    notes = rest.pop("notes", [])
    first = []
    if "steps" in rest:
        rest |= {"steps": rest["steps"] | taken("total"), "days": taken("before", "after", "cash")}
    if order is not None:
        first = [
            _trades(order, taken(*_OF_THE_TRADES)),
            *(_section(*each) for each in taken("holding", "risk", "risk_moves", "term_factor", "coverage").items()),
            _titled("Index risk alone, at expiry", list(_list(taken(*_INDEX_RISK)))),
        ]
    sections = taken(*(key for key, value in rest.items() if isinstance(value, Mapping | list)))
    blocks = [list(_list(rest)), *first, *(_section(*each) for each in sections.items())]
    blocks.append([f"Note: {note}" for note in notes])
    text = "\n\n".join("\n".join(block) for block in blocks if block)
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
