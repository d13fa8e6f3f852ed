"""The common option roots, as their exchanges specify them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta


@dataclass(frozen=True)
class Root:
    index: str  # the one that its futures follow
    scale: float = 1.0  # its level over that index's
    multiplier: float = 100.0
    american: bool = False
    at_open: bool = False  # it settles on the opening prices of its last day
    exact: bool = True  # False for a fund, whose price only stays near that scale


def _fund(index: str, scale: float) -> Root:
    return Root(index, scale, american=True, exact=False)


ROOTS = {
    "SPX": Root("SPX", at_open=True),
    "SPXW": Root("SPX"),
    "SPXQ": Root("SPX"),
    "SPXPM": Root("SPX"),
    "XSP": Root("SPX", 1 / 10),
    "SPY": _fund("SPX", 1 / 10),
    "NDX": Root("NDX", at_open=True),
    "NDXP": Root("NDX"),
    "XND": Root("NDX", 1 / 100),
    "QQQ": _fund("NDX", 1 / 41),
    "RUT": Root("RUT", at_open=True),
    "RUTW": Root("RUT"),
    "MRUT": Root("RUT", 1 / 10),
    "IWM": _fund("RUT", 1 / 10),
    "DJX": Root("DJI", 1 / 100, at_open=True),
    "DIA": _fund("DJI", 1 / 100),
    "OEX": Root("OEX", american=True),
    "XEO": Root("OEX"),
    "SYN": Root("SYN"),  # the synthetic sample's
}


def root_named(name: str) -> Root:
    """A root that is not in the table is taken for a full-size European index of its own."""
    return ROOTS.get(name) or Root(name)


def index_among(name: str, names: Iterable[str]) -> str:
    """A root's index. An unknown root that extends another of `names`, as a weekly's does, is on that one's."""
    stem = min((other for other in names if other and name.startswith(other)), key=len, default=name)
    return root_named(name if name in ROOTS else stem).index


def alike(first: str, second: str) -> bool:
    """Whether two roots' strikes are in the same points. A root that is blank or unknown may be any."""
    if first not in ROOTS or second not in ROOTS:
        return True
    one, other = ROOTS[first], ROOTS[second]
    return (one.index, one.scale, one.exact) == (other.index, other.scale, other.exact)


def at_close_for(name: str) -> str | None:
    """The root on the same index that settles at the close."""
    return next(
        (other for other, root in ROOTS.items() if name in ROOTS and alike(name, other) and not root.at_open), None
    )


def settlement_day(expiry: date) -> date:
    """Standard options that were listed before 2015 are dated on the Saturday after the Friday that settles them."""
    on_saturday = expiry.year <= 2015 and expiry.weekday() == 5 and 16 <= expiry.day <= 22
    return expiry - timedelta(days=1) if on_saturday else expiry
