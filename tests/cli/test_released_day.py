"""A day's folder that release 1.0.0 saved: five synthetic policies, hedged with options, forwards and swaps.

The folder is as that release wrote it, but for the files' origins, which are cut to their names. Never regenerate it.
"""

import json
from pathlib import Path

import pytest

from engine.cli.run import run

DAY = Path(__file__).parent / "day-of-1.0.0"


def test_it_is_carried_and_explained_with_the_releases_figures(tmp_path, capsys):
    later = str(tmp_path / "next.toml")
    assert run(["next-day", str(DAY), "-o", later]) == 0
    capsys.readouterr()
    assert run(["explain", str(DAY), later, "--json"]) == 0
    explained = json.loads(capsys.readouterr().out)
    released = {"before": (155_332.14, 156_882.32), "after": (155_331.89, 156_921.51)}
    for day, figures in released.items():
        assert (explained[day]["guarantee"], explained[day]["hedge"]) == pytest.approx(figures, rel=1e-5)
