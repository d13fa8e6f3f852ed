"""Made-up books, and each of their policies as a contract of its own."""

import numpy as np

from engine import api
from engine.files.exports.table import Export
from engine.jobs.valuation.book import policy_inputs
from tests import cases
from tests.tools import samples

HEADER = "policy_id,fund,withdrawal,periods,frequency,next_withdrawal,rider_fee,ratchet,age,sex,count\n"


def book_scenario(path, model=None, book=None, **hedge):
    tables = {"policies": str(path), "mortality": dict.fromkeys(("male", "female"), cases.SAMPLE_TABLE)}
    market = {"zero_rates": [[1, 0.01], [5, 0.03]], "valuation_date": samples.TODAY}
    sections = {"model": model or cases.black_scholes(), "market": market, "book": tables | (book or {})}
    return api.Scenario.parse(sections | {"hedge": hedge})


def alone(scenario, book, row):
    return scenario.with_values(policy_inputs(scenario, book, row))


def write_rows(path, rows):
    """Each row is a dict of its own columns. `days` stands for the next date."""
    rows = [{"policy_id": f"P{number}"} | row for number, row in enumerate(rows)]
    for row in rows:
        if "days" in row:
            row["next_withdrawal"] = np.datetime64(samples.TODAY) + row.pop("days")
    Export({name: [row.get(name) for row in rows] for each in rows for name in each}).write(path)
    return path


TERM = {"kind": "withdrawal", "fund": 100.0, "withdrawal": 10.0, "periods": 10, "frequency": "annual", "days": 200}
RIDER = {"kind": "lifetime", "fund": 95.0, "benefit_base": 100.0, "withdrawal_rate": 0.07, "frequency": "annual"}
RIDER |= {"days": 120, "age": 84.3, "sex": "male", "base_fee": 0.01, "step_up_years": 1}
PUT = {"kind": "contribution-put", "fund": 20.0, "contribution": 10.0, "strike": 75.0, "periods": 6}
PUT |= {"frequency": "annual", "days": 60}
