"""A valued book as a table, and a policy file to start from."""

from datetime import date, timedelta

from engine.book.results import BookValue
from engine.files.exports.table import Export

_FIRST = ("value", "delta", "gamma", "vega", "fee_value", "error_estimate")
COUNT_NOTE = (
    "In the policies table, value, fee_value, vega, rho, error_estimate and total_fund include count, and fund is one "
    "policy's. Delta and gamma are per unit of total_fund."
)


def policies_export(book: BookValue) -> Export:
    """The seriatim results: one row for each row of the policy file."""
    policies = book.policies
    return Export(
        {"policy_id": policies.ids}
        | {name: book.results[name] for name in _FIRST}
        | {"fund": book.funds, "count": policies.counts, "expiry": book.policy_expiries, "line": policies.lines}
        | {"note": book.remarks.notes, "rho": book.results["rho"], "total_fund": book.funds * policies.counts}
    )


def policies_template(today: date) -> Export:
    """A made-up policy of each usual kind."""
    shared = {"frequency": "quarterly", "next_withdrawal": today + timedelta(45), "fund_fee": 0.01, "count": 1}
    term = {"kind": "withdrawal", "fund": 100_000, "withdrawal": 1250, "periods": 80, "rider_fee": 0.006}
    life = {"kind": "lifetime", "fund": 115_000, "benefit_base": 100_000, "withdrawal_rate": 0.05, "base_fee": 0.0125}
    life |= {"step_up_years": 1, "first_anniversary": 2}
    deferred = {"income_age": 66, "bonus_rate": 0.06, "bonus_years": 6, "index_beta": 0.7, "basis_vol": 0.03}
    rows: list[dict[str, object]] = [
        {"policy_id": "EXAMPLE-1", **term, **shared, "age": 60, "sex": "male"},
        {"policy_id": "EXAMPLE-2", **term, **shared, "age": 64, "sex": "female", "ratchet": "yes", "rollup_rate": 0.02},
        {"policy_id": "EXAMPLE-3", **life, **shared, "age": 70.5, "sex": "female"},
        {"policy_id": "EXAMPLE-4", **life, **shared, "age": 63.4, "sex": "male", **deferred}
        | {"second_life.age": 61, "second_life.sex": "female"},
    ]
    return Export({name: [row.get(name) for row in rows] for each in rows for name in each})
