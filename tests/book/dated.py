"""A made-up book of products, whose policies state their dates in every way that a contract can."""

from datetime import date, timedelta

import numpy as np

from engine.files.exports.table import Export
from tests.book.books import book_scenario, write_rows
from tests.tools.samples import TODAY

PRODUCTS = {
    "LIFE": {"kind": "lifetime", "frequency": "quarterly", "withdrawal_rates": [[60, 0.05], [85, 0.08]]}
    | {"base_fee": 0.0125, "bonus_rate": 0.06, "bonus_years": 8, "step_up_years": 1, "fund_fee": 0.01}
    | {"lapse_rates": [0.01, 0.02, 0.2, 0.03, 0.15, 0.05], "surrender_charges": [0.07, 0.06, 0.05, 0.04]},
    "V2.1": {"kind": "lifetime", "frequency": "monthly", "withdrawal_rate": 0.07, "rider_fee": 0.01}
    | {"step_up_years": 3, "income_age": 86, "index_beta": 0.8},
    "TERM": {"frequency": "quarterly", "ratchet": True, "rollup_rate": 0.02, "rider_fee": 0.006, "withdrawal": 5.0},
}
BOOKS_LISTS = {"lapse_rates": [0.02, 0.1, 0.25, 0.04], "surrender_charges": [0.05, 0.03, 0.01]}


def dated_rows(count, seed):
    """Policies of each product in turn, with an issue date, a next date, both or neither."""
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(count):
        code = list(PRODUCTS)[number % 3]
        row = {"product": code, "fund": float(rng.uniform(40, 140)), "sex": str(rng.choice(["M", "F"]))}
        row |= {"periods": int(rng.integers(2, 24))} if code == "TERM" else {"benefit_base": 100.0}
        way = number // 3 % 4
        if way < 2:
            row["issue_date"] = rng.choice([date(2020, 8, 31), TODAY - timedelta(int(rng.integers(0, 2500)))])
        if way in (1, 2):
            row["next_withdrawal"] = rng.choice([date(2026, 1, 30), TODAY + timedelta(int(rng.integers(1, 120)))])
        age = float(rng.uniform(83, 88))
        row |= {"birth_date": TODAY - timedelta(int(365 * age))} if rng.random() < 0.6 else {"age": age}
        if code != "TERM" and rng.random() < 0.3:
            row |= {"second_life.birth_date": date(1940, 2, 29), "second_life.sex": "F"}
        if code == "LIFE" and rng.random() < 0.6:
            row["income_age"] = round(age + rng.uniform(-1, 2), 1)
        if code == "LIFE" and rng.random() < 0.3:
            row["step_up_years"] = 0
        rows.append(row)
    return rows


def dated_book(folder, rows, **settings):
    """With an improvement scale, and lapse lists of the book's own for the products that have none."""
    scale = folder / "scale.csv"
    Export({"age": np.arange(20, 116), "improvement": np.full(96, 0.015)}).write(scale)
    book = {"products": PRODUCTS, "improvement": dict.fromkeys(("male", "female"), str(scale)), "table_year": 2012}
    return book_scenario(write_rows(folder / "book.csv", rows), book=book | BOOKS_LISTS | settings)
