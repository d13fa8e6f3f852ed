"""Write the manual's tables of scenario keys and hints from the inputs' own descriptions."""

import json

from engine.base import hints
from engine.base.inputs import Inputs
from engine.models import MODELS
from engine.scenario.scenario import Scenario
from gui.editors.field_text import FieldType
from tests.tools.docs import fill, markdown_table

# These have a table each. The keys of all other sections share one.
_MAIN_SECTIONS = ("contract", "market", "hedge", "book")
_FILES = {
    hints.Hints: "All",
    hints.UnitHints: "Rates and volatilities",
    hints.LifeHints: "Mortality, improvement",
    hints.ChainHints: "Chains",
    hints.PositionHints: "Positions",
    hints.CurveHints: "Curves",
}


def _meaning(info):
    has_default = not info.is_required() and info.default not in (None, ())
    if choices := [choice for choice in FieldType.of(info).choices if isinstance(choice, str)]:
        listed = (f"`{choice}` (default)" if choice == info.default else f"`{choice}`" for choice in choices)
        return f"{info.description} One of {', '.join(listed)}."
    if has_default and info.default is not False:  # a switch is off unless it is set
        return f"{info.description} Default `{json.dumps(info.default)}`."
    return info.description


def _meanings(section, prefix=""):
    """Every dotted key below a section, with its meaning."""
    for name, info in section.model_fields.items():
        kind = FieldType.of(info).kind
        if info.description:
            yield prefix + name, _meaning(info)
        elif issubclass(kind, Inputs) and not issubclass(kind, hints.Hints) and name != "model":
            yield from _meanings(kind, f"{prefix}{name}.")


def _key_tables():
    """Keys that only repeat one of the contract's share the last row of their table."""
    meanings = dict(_meanings(Scenario))
    rows = {name: [] for name in (*_MAIN_SECTIONS, "others")}
    repeats = {name: [] for name in rows}
    for key, meaning in meanings.items():
        section = key.partition(".")[0]
        table = section if section in _MAIN_SECTIONS else "others"
        namesake = f"contract.{key.rpartition('.')[2]}"
        if key != namesake and meanings.get(namesake) == meaning:
            repeats[table].append(f"`{key}`")
        else:
            rows[table].append((f"`{key}`", meaning))
    for table, keys in repeats.items():
        if keys:
            rows[table].append((", ".join(keys), "As the contract's own."))
    return {table: markdown_table(("Key", "Meaning"), found) for table, found in rows.items()}


def _model_rows():
    """A parameter that an earlier model has too, in the same sense, is only named."""
    explained = set()
    for kind, model in MODELS.items():
        meanings = [(name, _meaning(info)) for name, info in model.model_fields.items() if name != "kind"]
        parts = [f"`{name}`: {meaning}" for name, meaning in meanings if (name, meaning) not in explained]
        if repeated := [f"`{name}`" for name, meaning in meanings if (name, meaning) in explained]:
            parts.append(", ".join(repeated) + ": above.")
        explained.update(meanings)
        yield f"`{kind}`", " <br>".join(parts)


def _hint_rows():
    for kind, files in _FILES.items():
        own = [name for name in kind.model_fields if name not in kind.__base__.model_fields]
        yield files, " <br>".join(f"`{name}`: {_meaning(kind.model_fields[name])}" for name in own)


def tables():
    """By page and place."""
    return {
        **{("scenario.md", name): table for name, table in _key_tables().items()},
        ("scenario.md", "models"): markdown_table(("Kind", "Parameters"), _model_rows()),
        ("files.md", "hints"): markdown_table(("Files", "Hints"), _hint_rows()),
    }


if __name__ == "__main__":
    for place, table in tables().items():
        fill(*place, table)
