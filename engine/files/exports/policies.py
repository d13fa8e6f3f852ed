"""A valued book as a table, and a policy file to start from."""

from datetime import date
from typing import Any

from engine.book.results import BookValue
from engine.files.exports.table import Export
from engine.scenario.products import Products, stated_keys

# What a made-up policy of each kind states, unless its product does.
_AMOUNTS: dict[str, dict[str, Any]] = {
    "withdrawal": {"withdrawal": 1250, "periods": 80},
    "lifetime": {"benefit_base": 100_000},
    "contribution-put": {"contribution": 1000, "strike": 120_000, "periods": 20},
}
_FIRST = ("value", "delta", "gamma", "vega", "fee_value", "error_estimate")
COUNT_NOTE = (
    "In the policies table, value, death_value, fee_value, vega, rho, error_estimate and total_fund include count, and "
    "fund is one policy's. Delta and gamma are per unit of total_fund."
)


def policies_export(book: BookValue) -> Export:
    """The seriatim results: one row for each row of the policy file."""
    policies = book.policies
    return Export(
        {"policy_id": policies.ids}
        | {name: book.results[name] for name in _FIRST}
        | {"fund": book.funds, "count": policies.counts, "expiry": book.policy_expiries, "line": policies.lines}
        | {"note": book.remarks.notes, "rho": book.results["rho"], "total_fund": book.funds * policies.counts}
        | {"death_value": book.results["death_value"]}
    )


def policies_template(today: date, products: Products | None = None) -> Export:
    """A made-up policy of each product, which needs few cells. Then one of each usual kind, with terms of its own."""

    def born(age: int) -> date:
        return date(today.year - age - 1, 9, 20)

    issued = date(today.year - 4, 3, 12)
    rows: list[dict[str, Any]] = []
    for code, product in (products or {}).items():
        terms = stated_keys(product)
        own: dict[str, Any] = {
            "issue_date": issued,
            "birth_date": None if "age" in terms else born(70),
            "sex": "female",
        }
        own |= {"fund": 100_000, **_AMOUNTS[terms.get("kind", "withdrawal")]}
        if terms.get("death_step_up"):
            own["death_benefit"] = 100_000
        rows.append({"product": code} | {key: cell for key, cell in own.items() if key not in terms})

    shared = {"issue_date": issued, "frequency": "quarterly", "fund_fee": 0.01, "count": 1}
    term = shared | {"kind": "withdrawal", "fund": 100_000, **_AMOUNTS["withdrawal"], "rider_fee": 0.006}
    life = shared | {"kind": "lifetime", "fund": 115_000, **_AMOUNTS["lifetime"], "withdrawal_rate": 0.05}
    life |= {"base_fee": 0.0125, "step_up_years": 1}
    deferred = {"income_age": 66, "bonus_rate": 0.06, "bonus_years": 10, "index_beta": 0.7, "basis_vol": 0.03}
    benefits = {"utilisation": 0.9, "death_benefit": 120_000, "death_step_up": "yes"}
    spouse = {"second_life.birth_date": born(61), "second_life.sex": "female"}
    rows += [
        term | {"birth_date": born(60), "sex": "male"},
        term | {"birth_date": born(64), "sex": "female", "ratchet": "yes", "rollup_rate": 0.02},
        life | {"birth_date": born(70), "sex": "female"} | benefits,
        life | {"birth_date": born(63), "sex": "male"} | deferred | spouse,
    ]
    names = [
        "product",
        "issue_date",
        "birth_date",
        "sex",
        "fund",
        "benefit_base",
        *(key for row in rows for key in row),
    ]
    ids = [f"EXAMPLE-{number + 1}" for number in range(len(rows))]
    return Export({"policy_id": ids} | {name: [row.get(name) for row in rows] for name in names})
