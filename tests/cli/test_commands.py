import json
import os
import re
import subprocess
import sys
from functools import reduce
from operator import getitem

import pytest

from engine import api
from engine.cli.run import run
from gui.shell import system_libraries
from resources import FIRST_EXAMPLE, SAMPLES
from tests import cases
from tests.tools import samples
from tests.tools.docs import ROOT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    api.save_scenario(
        cases.scenario(None, 0.03, {"chain": cases.SAMPLE_CHAIN}, fund=4e7, withdrawal=1e7, periods=4), "s.toml"
    )
    api.save_scenario(cases.scenario(cases.MERTON), "world.toml")
    samples.book(10).write(tmp_path / "book.csv")  # fixed terms, which need no mortality table
    return tmp_path


def figures_of(command, capsys):
    assert run([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def names_in(figures):
    for key, value in figures.items():
        yield key
        yield from names_in(value) if isinstance(value, dict) else ()


def at(figures, path):
    return reduce(getitem, path.split("."), figures)


KEY_RATES = " ".join(f"key_rates.{years}" for years in (2, 5, 10, 20, 30))
RISK = " ".join(
    f"risk.{source}.{side}"
    for source in ("index", "rates", "volatility", "basis", "total")
    for side in ("unhedged", "hedged")
)
STEPS = " ".join(
    f"steps.{step}.{side}"
    for step in ("time", "index", "rates", "volatility", "fund", "contract")
    for side in ("guarantee", "hedge")
)


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("price s.toml --monte-carlo 1000", KEY_RATES),
        ("hedge s.toml -o out.csv", f"{RISK} holding.futures coverage.delta"),
        ("fair-fee s.toml", "fee"),
        ("calibrate s.toml", "flagged"),
        ("backtest s.toml --paths 20", "years"),
        ("book s.toml book.csv -o out.csv --hedge order.csv", f"rho {KEY_RATES} {RISK}"),
        ("explain s.toml s.toml", f"change {STEPS}"),
    ],
)
def test_the_keys_added_since_the_release_and_the_summary_of_each(command, keys, capsys):
    figures = figures_of(command, capsys)
    assert all(at(figures, key) is not None for key in keys.split())
    assert run(command.split()) == 0
    text = capsys.readouterr().out
    scalars = [name for name in names_in(figures) if not isinstance(figures.get(name), dict | list)]
    assert [name for name in scalars if name.replace("_", " ") not in text] == []
    assert all(f"Note: {note}" in text for note in figures["notes"])


def test_a_rolls_summary_keeps_the_trades_apart_from_the_holding(folder, capsys):
    first = figures_of("hedge s.toml -o order.csv --holding held.csv", capsys)
    assert (folder / "order.csv").read_bytes() == (folder / "held.csv").read_bytes()
    api.save_scenario(api.load_scenario("s.toml").with_values({"hedge.target": "net"}), "net.toml")
    assert run(["hedge", "net.toml", "-o", "order.csv", "--position", "held.csv"]) == 0
    top, trades, holding = re.split("Trades to send|Held after the trades", capsys.readouterr().out)
    traded, kept = (float(re.search(r"futures +(\S+)", part)[1]) for part in (trades, holding))
    assert (traded, kept) == pytest.approx((0, first["futures"]), abs=0.1)
    assert "net liability" in top
    assert re.search(r"Residual risk by source.*\n +unhedged +hedged\n +total", holding)
    assert re.search(r"Coverage.*\n +delta +[\d.]+%", holding)


def test_a_day_from_the_command_line(folder, capsys):
    value = figures_of("save-day s.toml -o friday", capsys)["value"]
    assert figures_of("price friday", capsys)["value"] == value
    assert run(["next-day", "friday", "-o", "monday.toml", "--date", "2026-01-05"]) == 0
    assert "Still to update" in capsys.readouterr().out
    explained = figures_of("explain friday monday.toml -o steps.csv --semicolons", capsys)
    heading, *rows = (row.split(";") for row in (folder / "steps.csv").read_text().splitlines())
    assert heading == ["step", "guarantee", "hedge", "left"]
    assert float(rows[-1][1].replace(",", ".")) == explained["change"] != 0
    for command, cause in (
        ("explain monday.toml friday", "wrong order"),
        ("explain friday monday.toml -o friday/holding.csv", "friday/holding.csv"),
        ("hedge friday -o friday/order.csv", "part of a saved day"),
    ):
        assert run(command.split()) == 2
        assert cause in capsys.readouterr().err


def test_a_replay_from_the_command_line(capsys):
    files = [str(SAMPLES / f"synthetic-{name}.csv") for name in ("index", "volatility")]
    assert run(["backtest", "s.toml", "--history", files[0], "--vol-history", files[1], "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["paths"] > 100
    assert all({"mean", "std", "cvar_99"} <= set(result["strategies"][name]) for name in ("unhedged", "delta", "strip"))
    assert any("dividends" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("price absent.toml", "absent.toml: the file does not exist"),
        ("price book.csv", "book.csv: is not a TOML scenario"),
        ("price s.toml --monte-carlo 1000000000000", "simulation.paths: must be less"),
        ("weights s.toml -o out.csv --buckets 0", "buckets"),
        ("hedge s.toml -o absent/out.csv", "folder does not exist"),
        ("hedge s.toml -o s.toml", "reads or writes that file"),
        ("hedge s.toml -o out.csv --position book.csv", "book.csv: is not a hedge file"),
        ("calibrate world.toml -o out.csv", "market.chain"),
        ("backtest s.toml --history book.csv", "backtest.vol_history: is required"),
        ("book s.toml book.csv -o out.csv --hedge absent/order.csv", "folder does not exist"),
        ("hedge s.toml -o out.csv --holding absent/held.csv", "folder does not exist"),
        ("hedge s.toml -o out.csv --holding out.csv", "reads or writes that file"),
        ("explain absent.toml s.toml -o out.csv", "gmwb-desk: absent.toml: the file does not exist"),
        ("explain s.toml . -o out.csv", "not a saved day"),
        ("explain s.toml s.toml -o out.csv --position book.csv", "book.csv: is not a hedge file"),
        ("explain s.toml s.toml -o book.csv --position book.csv", "reads or writes that file"),
        ("explain s.toml s.toml -o out.csv --settlement nan", "explain.settlement"),
        ("explain world.toml s.toml -o world.toml", "reads or writes that file"),
        ("save-day s.toml -o book.csv", "exists already"),
        ("save-day s.toml -o day --position absent.csv", "absent.csv"),
        ("next-day s.toml -o next.toml --date 2025-01-01", "must be after 2026-01-02"),
        ("next-day s.toml -o absent/next.toml", "folder does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(command, cause, folder, capsys):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(command.split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, cause in printed.err) == ("", True), printed.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def start(*arguments):
    """The real entry point, which also lists the modules that it loads."""
    quiet = {
        key: value for key, value in os.environ.items() if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    return subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "main.py", *arguments],
        capture_output=True,
        text=True,
        env=quiet,
        check=True,
    )


def test_a_command_imports_neither_qt_nor_scipys_slow_parts():
    loaded = start("hedge", FIRST_EXAMPLE, "-o", "out.csv").stderr
    assert not any(name in loaded for name in ("PySide6", "scipy.optimize", "scipy.stats"))


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="other systems always have a display")
def test_without_a_display_the_examples_hedge_is_printed():
    printed = start().stdout
    assert "no display" in printed
    assert "SYN260320P" in printed


def test_missing_libraries_become_the_exact_command(monkeypatch):
    monkeypatch.setattr(system_libraries.shutil, "which", lambda name: name == "apt-get")
    advice = system_libraries.advice(["libxcb-cursor.so.0", "libEGL.so.1", "libxkbcommon-x11.so.0", "libdbus-1.so.3"])
    assert advice.endswith("libdbus-1-3 libegl1 libxcb-cursor0 libxkbcommon-x11-0")
