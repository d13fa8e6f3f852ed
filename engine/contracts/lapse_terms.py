"""The inputs for lapses, which a contract and a book share."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field

from engine.base.errors import InputError
from engine.base.inputs import Number, field
from engine.base.limits import MAX_PERIODS

Chance = Annotated[Number, Field(ge=0, le=1)]
Ratio = Annotated[Number, Field(ge=0, le=100)]
LAPSE_KEYS = ("lapse_rates", "lapse_curve", "surrender_charges")


def lapse_field(key: str) -> Any:
    """Declare one of `LAPSE_KEYS`. Check the curve with `check_lapse_curve`."""
    title, description, columns = {
        "lapse_rates": (
            "Lapse rates",
            "The share that lapses in each policy year, from the issue date or else from today. The last carries on.",
            (("Year", "row"), ("Lapse rate", "percent")),
        ),
        "lapse_curve": (
            "Lapse curve",
            "The fund over the base, and the multiplier of the lapse rate there. By default 0 at 0 and 1 from 0.5.",
            (("Fund / base", ""), ("Multiplier", "")),
        ),
        "surrender_charges": (
            "Surrender charges",
            "The share of a surrendered fund that the guarantor keeps, in each policy year and then none.",
            (("Year", "row"), ("Charge", "percent")),
        ),
    }[key]
    return field(title, description, None, unit=columns[1][1], columns=columns, min_length=1, max_length=MAX_PERIODS)


def check_lapse_curve(curve: tuple[tuple[float, float], ...] | None) -> None:
    if curve is not None and curve[0] != (0, 0):
        raise InputError("must start at [0, 0], since nobody gives up an empty fund's income", key="lapse_curve")
    if curve is not None and not rising(curve):
        raise InputError("needs values of fund over base that rise", key="lapse_curve")


def rising(pairs: tuple[tuple[float, float], ...]) -> bool:
    return all(later > earlier for (earlier, _), (later, _) in pairwise(pairs))
