"""Two days to try P&L attribution on, made as a desk would make its own."""

from pathlib import Path

from engine.files.store.days import open_day
from engine.files.store.scenarios import save_scenario
from engine.files.store.writing import write_file
from engine.jobs.days.next_day import next_day
from engine.jobs.days.save_day import saved_day
from engine.jobs.subjects import Subject
from engine.scenario.scenario import Scenario

# The made-up news of the later day, so that these causes have something to show.
_VOLATILITY_RISE = 0.002
_RATE_FALL = 0.0005


def sample_days(earlier: Scenario, later_chain: Path, folder: Path, subject: Subject) -> Path:
    """Save a day in `folder`, carry it to the date of `later_chain`, and return the later day's scenario.

    `earlier` has a chain, a typed curve and a model with one volatility.
    """
    download = folder / "synthetic-chain.csv"
    write_file(download, Path(earlier.market.chain or "").read_bytes())
    earlier = subject.alone(earlier).with_values({"market.chain": str(download), "view": {}})
    saved = saved_day(earlier, folder / str(subject.valuation_date(earlier)), subject)
    write_file(download, later_chain.read_bytes())
    path = folder / "synthetic-later-day.toml"
    carried = next_day(open_day(saved.folder), path)

    news = {"name": "A synthetic day", "model.sigma": round(earlier.value_at("model.sigma") + _VOLATILITY_RISE, 8)}
    if earlier.market.zero_rates:
        news["market.zero_rates"] = [(years, round(rate - _RATE_FALL, 8)) for years, rate in earlier.market.zero_rates]
    else:
        news["market.rate"] = round((earlier.market.rate or 0) - _RATE_FALL, 8)
    save_scenario(carried.scenario.with_values(news | {"view.pane": "Attribution"}), path)
    return path
