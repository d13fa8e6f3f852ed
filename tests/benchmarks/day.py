"""P&L attribution, for a day on which every cause moves."""

import tempfile
import time
from pathlib import Path

from engine import api
from tests.benchmarks.books import book_scenario
from tests.benchmarks.timing import Row, seconds, shown
from tests.day import desk


def explain():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        monday = desk.monday(folder)
        contract = seconds(lambda: api.explain(folder / str(desk.FRIDAY), monday), 3)
        api.save_day(book_scenario(folder, 100_000).with_values({"market.spot": 5000.0}), folder / "book")
        api.next_day(folder / "book", folder / "next.toml")
        news = {"market.spot": 4950.0, "book.index_move": -0.012, "market.zero_rates": [[1, 0.021], [10, 0.034]]}
        later = api.load_scenario(folder / "next.toml").with_values(news | {"model.sigma": 0.21})
        started = time.perf_counter()
        api.explain(folder / "book", later)
        return [
            Row("P&L attribution of a 20-year guarantee and its hedge, from the files", shown(contract)),
            Row("P&L attribution of 100,000 fixed-term policies and their hedge", shown(time.perf_counter() - started)),
        ]
