"""Scenario files. In memory every path is absolute; in a file it is relative to that file."""

import os
import re
import textwrap
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from engine.base.errors import Ambiguous, InputError
from engine.base.inputs import Inputs, extra
from engine.base.limits import MAX_SCENARIO_BYTES
from engine.base.version import SCENARIO_FORMAT
from engine.files.store.writing import write_file
from engine.files.tabular.text import encoding_of, read_bytes
from engine.scenario.products import Products, path_part
from engine.scenario.scenario import Scenario

_NUMBERS = re.compile(r"\[\n((?: +[-+\d.e]+,\n)+) *\]")


def data_files(section: Inputs, prefix: str = "") -> Iterator[tuple[str, str]]:
    """The dotted key and the path of every file that a scenario names."""
    for name, info in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, Inputs):
            yield from data_files(value, f"{prefix}{name}.")
        elif isinstance(value, Products):
            for code, product in value.items():
                yield from data_files(product, f"{prefix}{name}.{path_part(code)}.")
        elif value is not None and extra(info, "unit") == "file":
            yield prefix + name, value


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario. Its data files are read later, when they are needed."""
    path = Path(path)
    try:
        data = read_bytes(path, MAX_SCENARIO_BYTES)
        scenario = Scenario.parse(_toml(data))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not a TOML scenario: {error}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    folder = path.absolute().parent
    return scenario.with_values(
        {key: str(_located(folder / file.replace("\\", "/"))) for key, file in data_files(scenario)}
    )


def _toml(data: bytes) -> dict[str, Any]:
    """A scenario file's tables. An unknown code page is refused only where it would change a value."""

    def parsed(encoding: str) -> dict[str, Any]:
        return tomllib.loads(data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))

    try:
        return parsed(encoding_of(data))
    except Ambiguous as question:
        table = parsed("latin-1")
        if table != parsed("cp437"):  # else only its comments are in doubt
            raise InputError(f"{question.cause}. Save it as UTF-8") from None
        return table


def _located(path: Path) -> Path:
    """An absolute path without `..`, which after a symbolic link leads up from its target. Other links stay."""
    if os.name == "nt":  # Windows takes `..` by name
        return Path(os.path.normpath(path))
    place = Path()
    for part in path.absolute().parts:
        if part != "..":
            place /= part
        else:
            linked = os.path.islink(place)  # noqa: PTH114 (Path.is_symlink raises on a closed folder)
            place = (Path(os.path.realpath(place)) if linked else place).parent
    return place


def _relative(file: str, folder: Path) -> str:
    """A path from `folder` that the system follows to `file`."""
    place = _located(Path(file))
    with suppress(ValueError):  # on another drive
        for start in (_located(folder), os.path.realpath(folder)):
            relative = Path(os.path.relpath(place, start))
            if _located(folder / relative) == place:
                return relative.as_posix()
    return str(place)


def as_table(section: Inputs) -> dict[str, Any]:
    """The section as a file holds it, without what is at its default. A model keeps its kind."""
    table = {}
    for name, info in type(section).model_fields.items():
        value = getattr(section, name)
        if value is None or (value == info.default and name != "kind"):
            continue
        if isinstance(value, Inputs):
            value = as_table(value)
        elif isinstance(value, Products):
            value = {code: as_table(product) for code, product in value.items()}
        elif isinstance(value, tuple) and value and isinstance(value[0], Inputs):
            value = [as_table(each) for each in value]
        table[name] = dict(value) if name == "columns" else value
    return table


def scenario_text(scenario: Scenario, folder: Path | None = None) -> str:
    """The scenario as TOML, with paths relative to `folder` where there is one and they share a drive."""
    moved = scenario.with_values({key: _relative(file, folder) for key, file in data_files(scenario) if folder})
    text = tomli_w.dumps({"format": SCENARIO_FORMAT} | as_table(moved))
    return _NUMBERS.sub(_on_one_line, text)


def _on_one_line(numbers: re.Match[str]) -> str:
    """A TOML list of numbers on one line, or wrapped where it is long."""
    joined = " ".join(numbers[1].split())
    if len(joined) < 90:
        return f"[{joined.rstrip(',')}]"
    return (
        "[\n"
        + textwrap.fill(joined, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
        + "\n]"
    )


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    path = Path(path)
    write_file(path, scenario_text(scenario, path.absolute().parent).encode())
