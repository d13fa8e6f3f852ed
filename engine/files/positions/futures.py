"""Which rows of a position are listed futures, and of which month."""

import re
from datetime import date

from engine.base.errors import InputError
from engine.market.futures import MONTH_CODES, PRODUCTS, Future, parse_future

# A reader has no valuation date. A one-digit year is read near this day, and read again once the market is known.
_PROVISIONAL = date(2025, 1, 1)
_FUTURE = re.compile(r"(index )?fut(ures?)?")
_OTHER_KINDS = ("put", "call", "forward", "swap")
# An option on a future often names that future too.
_OPTION = re.compile(r"\b(puts?|calls?|fop|opt|options?)\b|(?<!&)\b[CP] ?\d{3,5}\b|\b\d{3,5} ?[CP]\b", re.IGNORECASE)


def names_a_future(names: list[str]) -> bool:
    """Whether any of a row's symbol and descriptions is a future's, with its month or without."""
    return bool(_product_in(names)) or any(parse_future(name, _PROVISIONAL) for name in names)


def _product_in(names: list[str]) -> str:
    """The product that is named without a month, such as /ES. Blank where there is none."""
    return next((name for text in names if (name := text.upper().lstrip("'/@")) in PRODUCTS), "")


def future_in(kind: str, names: list[str], expiry: date | None) -> tuple[str, Future] | None:
    """A row's symbol and its future, or None where it holds something else.

    `kind` is its instrument in lower case, and `names` are its symbol and descriptions. The symbol comes back in the
    exchange's spelling. It stays as written where only the valuation date can tell its decade, or the row has none.
    """
    if kind in _OTHER_KINDS or any(map(_OPTION.search, (kind, *names))):
        return None
    for name in names:
        if future := parse_future(name, expiry or _PROVISIONAL):
            if expiry is not None and (expiry.year, expiry.month) != (future.year, future.month):
                raise InputError(f"the expiry differs from that of its symbol, {name}")
            lacks_decade = expiry is None and future != parse_future(name, _PROVISIONAL.replace(year=2035))
            return (name if lacks_decade else future.symbol), future

    product = _product_in(names)
    if not _FUTURE.fullmatch(kind) and not (product and expiry):
        return None
    if (any(names) and not product) or expiry is None or expiry.month not in MONTH_CODES:
        raise InputError(
            f"is not a quarterly future of {', '.join(PRODUCTS)}. Give it a symbol such as ESU22, or make it a forward"
        )
    future = Future(product or "ES", expiry.year, expiry.month)
    return (future.symbol if product else ""), future
