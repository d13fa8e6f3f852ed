"""The public API. Everything else in `engine` may change between releases.

Each function takes a `Scenario` and returns a `Result`. Bad input raises `InputError`.
"""

from engine.api.backtests import backtest
from engine.api.books import book
from engine.api.days import explain, next_day, save_day
from engine.api.fits import calibrate
from engine.api.orders import hedge
from engine.api.result import Result
from engine.api.values import fair_fee, price, weights
from engine.base.errors import InputError
from engine.files.exports.table import Export
from engine.files.store.scenarios import load_scenario, save_scenario
from engine.scenario.scenario import Scenario

__all__ = [
    "Export",
    "InputError",
    "Result",
    "Scenario",
    "backtest",
    "book",
    "calibrate",
    "explain",
    "fair_fee",
    "hedge",
    "load_scenario",
    "next_day",
    "price",
    "save_day",
    "save_scenario",
    "weights",
]
