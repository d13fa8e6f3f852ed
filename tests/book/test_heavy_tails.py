"""A book under a model whose upper tail is too heavy for the coarsest grid."""

import numpy as np
import pytest

from engine import api
from engine.book.ladder import INDEX
from engine.jobs.valuation.book import valued_book
from resources import EXAMPLES, SAMPLES


def test_the_value_on_the_first_expiry_stays_near_todays(tmp_path):
    path = tmp_path / "book.csv"
    path.write_bytes(b"".join((SAMPLES / "synthetic-book.csv").read_bytes().splitlines(keepends=True)[:14]))
    model = {"kind": "variance-gamma", "sigma": 0.1213, "nu": 0.1686, "theta": 3.0}
    scenario = api.load_scenario(EXAMPLES / "desk-6-book.toml").with_values(
        {"book.policies": str(path), "model": model}
    )
    ladders = valued_book(scenario).ladders
    today = np.interp(1, INDEX, ladders.claims)
    assert np.interp(1, INDEX, ladders.at_horizon) == pytest.approx(today, rel=0.01)
    assert np.abs(ladders.changes).max() < ladders.claims.max()
