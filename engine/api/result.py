"""What every public function returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from engine.files.exports.table import Export
from engine.pricing.valuation import Valuation


@dataclass(frozen=True, eq=False)
class Result:
    """`figures` is the command's JSON object, and `tables` its CSV files. `result[key]` reads a figure."""

    figures: Mapping[str, Any]
    tables: Mapping[str, Export] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        return self.figures[key]


def notes_of(valuation: Valuation, *others: str | None) -> dict[str, list[str]]:
    """The figure "notes": the valuation's warning, if any, and then those of `others` that are given."""
    return {"notes": [note for note in (valuation.warning, *others) if note]}
