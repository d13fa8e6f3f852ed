"""Run a subcommand. Nothing is printed or written until the whole result is there."""

import argparse
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from engine import api
from engine.base.errors import InputError
from engine.base.paths import same_file
from engine.base.progress import watching
from engine.cli.arguments import parser
from engine.cli.summary import summary
from engine.files.store.days import DAY_FILES, is_saved_day, open_day
from engine.files.store.scenarios import data_files, scenario_text
from engine.files.store.writing import write_files
from engine.jobs.days.attribution import of_the_earlier_day
from engine.scenario.scenario import Scenario

# Exit statuses.
BAD_INPUT = 2  # as argparse gives for a bad flag
INTERRUPTED = 130  # as a shell gives for Ctrl+C

_OUTPUTS = {"output": None, "hedge": "order", "holding": "holding"}  # each flag's table; None for the first


@contextmanager
def _progress_bar() -> Iterator[None]:
    """Shown on a terminal, once the work has taken half a second."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    with tqdm(total=1.0, delay=0.5, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:

        def show(fraction: float | None) -> None:
            if fraction is not None:
                bar.update(min(fraction, 1) - bar.n)

        with watching(show):
            yield


def _overridden(scenario: Scenario, flags: argparse.Namespace) -> Scenario:
    """The scenario with the keys that the flags set."""
    values = {key: value for key, value in vars(flags).items() if "." in key and value is not None}
    if getattr(flags, "world", None):
        values = dict.fromkeys(f"backtest.{name}" for name in ("history", "vol_history", "curve_history")) | values
        if values["backtest.history"]:
            raise InputError("give --world or --history, not both")
        values["backtest.world"] = open_day(flags.world).scenario.model
    return scenario.with_values(values)


def _result(scenario: Scenario, flags: argparse.Namespace) -> api.Result:
    match flags.command:
        case "price":
            return api.price(scenario, monte_carlo=getattr(flags, "simulation.paths") is not None)
        case "book":
            return api.book(scenario, with_order=flags.hedge is not None or flags.holding is not None)
        case "explain":
            return api.explain(
                flags.before, scenario, position=flags.position, settlement=flags.settlement, of_book=flags.of_book
            )
        case "save-day":
            return api.save_day(scenario, flags.place, of_book=flags.of_book)
        case "next-day":
            return api.next_day(flags.scenario, flags.place, on=flags.date, of_book=flags.of_book)
        case command:
            return getattr(api, command.replace("-", "_"))(scenario)


def _outputs(scenario: Scenario, flags: argparse.Namespace) -> dict[str, Path]:
    """The files to write, by the flag that names each. None may be an input, another output or part of a saved day."""
    paths = {flag: Path(path) for flag in _OUTPUTS if (path := getattr(flags, flag, None)) is not None}
    taken = [file for _, file in data_files(scenario)]
    if flags.command != "calibrate":  # which may write the fitted model back into its scenario
        taken.append(flags.scenario)
    if flags.command == "explain":
        with of_the_earlier_day():
            earlier = [file for _, file in data_files(open_day(flags.before).scenario)]
        taken += filter(None, (flags.before, flags.position, *earlier))
    for path in paths.values():
        if is_saved_day(path.parent) and any(same_file(path, path.with_name(name)) for name in DAY_FILES):
            raise InputError(f"cannot write {path}: it is part of a saved day, which stays as it is")
        if any(same_file(path, file) for file in taken):
            raise InputError(f"cannot write {path}: this command reads or writes that file already")
        taken.append(str(path))
    return paths


def _run(flags: argparse.Namespace) -> str:
    scenario = open_day(flags.scenario).scenario
    try:
        scenario = _overridden(scenario, flags)
        paths = _outputs(scenario, flags)
        result = _result(scenario, flags)
    except InputError as error:
        if error.key == "explain.before":  # it names that day itself
            raise InputError(error.cause) from None
        raise InputError(f"{flags.scenario}: {error}") from None
    contents: dict[Path, Iterable[bytes]] = {}
    for flag, path in paths.items():
        if flags.command == "calibrate":
            fitted = scenario.with_values({"model": result["model"]})
            contents[path] = [scenario_text(fitted, path.absolute().parent).encode()]
        else:
            table = result.tables[_OUTPUTS[flag] or next(iter(result.tables))]
            contents[path] = table.chunks(semicolons=flags.semicolons)
    text = (
        json.dumps(result.figures, indent=2, allow_nan=False)
        if flags.json
        else summary(result.figures, result.tables.get("order"))
    )
    write_files(contents)
    return text


def run(arguments: list[str]) -> int:
    flags = parser().parse_args(arguments)
    try:
        with _progress_bar():
            text = _run(flags)
    except InputError as error:
        print(f"gmwb-desk: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("gmwb-desk: cancelled; nothing was written", file=sys.stderr)
        return INTERRUPTED
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # a reader such as `head` has had enough; Python would flush again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
