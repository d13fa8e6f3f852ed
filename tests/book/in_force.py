"""A synthetic in-force file of lifetime riders (GLWBs) that are all unlike, and a scenario that values it.

`python -m tests.book.in_force COUNT FOLDER` writes both.

Six made-up products were sold over fifteen years. A product's schedules run from issue and a policy file's run from
today, so each row holds what is left of them in its policy year. The rest of a row is the policyholder's own.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine import api
from engine.contracts.terms import PERIODS_A_YEAR
from engine.files.exports.table import Export
from resources import SAMPLE_DATE
from tests import cases

OLDEST_POLICY_YEAR = 15
SLOPING_CURVE = [[1, 0.02], [5, 0.03], [10, 0.035], [30, 0.038]]


@dataclass(frozen=True, kw_only=True)
class Product:
    """A rider as it was sold. Rates are in percent, and schedules have an entry for each policy year from issue."""

    share: float  # of the policies
    frequency: str
    fee_on: str  # the column of its fee: of the benefit base, or of the fund
    fee: float
    withdrawal_rate: float | None = None
    age_bands: str = ""
    step_up_years: int | None = None
    bonus_rate: float = 0
    bonus_years: int = 0
    surrender_charges: tuple[float, ...] = ()
    shock_lapse: float  # in the first year with no surrender charge
    ultimate_lapse: float
    lapse_curve: str = ""

    def lapse_rate(self, policy_year):
        """Low while a surrender is charged for, then a shock, which halves each year toward the ultimate rate."""
        since_shock = policy_year - len(self.surrender_charges) - 1
        if since_shock < 0:
            return 1 + 0.4 * policy_year
        return self.ultimate_lapse + (self.shock_lapse - self.ultimate_lapse) / 2**since_shock

    def cells(self, policy_year):
        """The cells that this product's policies share in one policy year."""
        # Even the oldest policies have a few years of lapse rates before the last one carries on.
        lapse_rates = [self.lapse_rate(year) for year in range(policy_year, OLDEST_POLICY_YEAR + 3)]
        cells = {
            "frequency": self.frequency,
            "withdrawal_rates": self.age_bands,
            "lapse_rates": _percentages(lapse_rates),
            "lapse_curve": self.lapse_curve,
            "surrender_charges": _percentages(self.surrender_charges[policy_year - 1 :]),
        }
        anniversaries_passed = policy_year - 1
        if self.bonus_rate:
            cells["bonus_rate"] = f"{self.bonus_rate:g}%"
            cells["bonus_years"] = str(max(self.bonus_years - anniversaries_passed, 0))
        if self.step_up_years:
            cells["step_up_years"] = str(self.step_up_years)
            cells["first_step_up"] = str(self.step_up_years - anniversaries_passed % self.step_up_years)
        return cells


PRODUCTS = (
    Product(
        share=0.2,
        frequency="monthly",
        fee_on="base_fee",
        fee=1.25,
        age_bands="55:4% 65:5% 75:5.5% 80:6%",
        step_up_years=1,
        bonus_rate=6,
        bonus_years=10,
        surrender_charges=(7, 7, 6, 5, 4, 3, 2),
        shock_lapse=18,
        ultimate_lapse=5,
        lapse_curve="0:0 0.5:0.25 0.9:1 1.4:2",
    ),
    Product(
        share=1 / 3 - 0.2,
        frequency="monthly",
        fee_on="rider_fee",
        fee=0.95,
        withdrawal_rate=5,
        step_up_years=1,
        surrender_charges=(8, 7, 6, 5),
        shock_lapse=25,
        ultimate_lapse=7,
    ),
    Product(
        share=0.22,
        frequency="quarterly",
        fee_on="base_fee",
        fee=1.1,
        age_bands="55:3.5% 60:4% 65:5% 70:5.25%",
        step_up_years=1,
        bonus_rate=5,
        bonus_years=12,
        surrender_charges=(8.5, 8, 7, 6, 5, 4, 3, 2, 1),
        shock_lapse=15,
        ultimate_lapse=4,
        lapse_curve="0:0 0.6:0.2 1:1 1.5:1.5",
    ),
    Product(
        share=0.18,
        frequency="quarterly",
        fee_on="base_fee",
        fee=0.9,
        withdrawal_rate=4.5,
        step_up_years=3,
        bonus_rate=7,
        bonus_years=10,
        surrender_charges=(6, 6, 5, 4, 3, 2),
        shock_lapse=20,
        ultimate_lapse=6,
        lapse_curve="0:0 0.5:0.25 0.9:1 1.4:2",
    ),
    Product(
        share=0.16,
        frequency="annual",
        fee_on="base_fee",
        fee=1.0,
        age_bands="55:4% 65:5% 80:6%",
        step_up_years=1,
        bonus_rate=5,
        bonus_years=15,
        surrender_charges=(7, 6, 5, 4, 3, 2, 1),
        shock_lapse=14,
        ultimate_lapse=4.5,
        lapse_curve="0:0 0.8:0.5 1.2:1.25",
    ),
    Product(
        share=2 / 3 - 0.56,
        frequency="annual",
        fee_on="rider_fee",
        fee=0.65,
        withdrawal_rate=5,
        shock_lapse=8,
        ultimate_lapse=3,
    ),
)
_SHARED_COLUMNS = (
    *("frequency", "withdrawal_rates", "bonus_rate", "bonus_years", "step_up_years", "first_step_up"),
    *("lapse_rates", "lapse_curve", "surrender_charges"),
)
# A column, and a cell in it that makes the reader skip the row.
_FAULTS = (
    ("fund", -1250.0),
    ("benefit_base", np.nan),
    ("fund_fee", 1.35),  # a percentage without its sign
    ("sex", "unknown"),
    ("age", 999.0),
    ("lapse_rates", "see note"),
    ("next_withdrawal", np.datetime64(SAMPLE_DATE) - 30),
)


def _percentages(rates):
    return " ".join(f"{round(rate, 3):g}%" for rate in rates)


def _few(rng, count, share):
    """Flags on a random `share` of the rows, and on at least one, so that a small book has each oddity too."""
    return rng.permutation(count) < max(round(share * count), 1)


def _product_terms(rng, products, policy_years, joint):
    """The columns that follow from a policy's product and policy year."""
    vintages = [[product.cells(year + 1) for year in range(OLDEST_POLICY_YEAR)] for product in PRODUCTS]
    columns = {}
    for name in _SHARED_COLUMNS:
        cells = np.array([[cells.get(name, "") for cells in years] for years in vintages], dtype=np.dtypes.StringDType)
        columns[name] = cells[products, policy_years - 1]

    # Two lives get half a point less income and pay 15 basis points more. Each sale has its own fee.
    rates = np.array([product.withdrawal_rate or np.nan for product in PRODUCTS])[products]
    columns["withdrawal_rate"] = ((rates - 0.5 * joint) / 100).round(4)
    fees = np.array([product.fee for product in PRODUCTS])[products]
    fees += 0.15 * joint + 0.05 * rng.integers(-3, 4, len(products))
    fee_on = np.array([product.fee_on for product in PRODUCTS])[products]
    for name in ("base_fee", "rider_fee"):
        columns[name] = np.where(fee_on == name, (fees / 100).round(4), np.nan)
    return columns


def _lives(rng, policy_years, joint):
    """Ages, sexes and the start of income. Those who already draw it mostly have no `income_age`."""
    count = len(policy_years)
    issue_ages = rng.triangular(45, 62, 78, count)
    ages = issue_ages + policy_years - rng.random(count)
    ages = np.where(_few(rng, count, 0.005), rng.uniform(95, 108, count), ages).round(2)
    income_ages = rng.integers(2 * 60, 2 * 76, count) / 2
    left_blank = (income_ages < ages) & (rng.random(count) < 0.8)
    male = rng.random(count) < 0.52
    spouse_ages = ages + np.where(male, -2.5, 2.5) + rng.normal(0, 3.5, count)
    return {
        "age": ages,
        "sex": np.where(male, "male", "female").astype(np.dtypes.StringDType),
        "income_age": np.where(left_blank, np.nan, income_ages),
        "second_life.age": np.where(joint, spouse_ages.clip(40, 108).round(2), np.nan),
        "second_life.sex": np.where(joint, np.where(male, "female", "male"), ""),
    }


def _accounts(rng, policy_years):
    """The benefit base and the fund. Older policies have drifted further from the money."""
    count = len(policy_years)
    bases = rng.lognormal(11.8, 0.75, count).round(2)
    moneyness = rng.lognormal(-0.015 * policy_years, 0.08 * np.sqrt(policy_years))
    moneyness = np.where(_few(rng, count, 0.01), rng.uniform(0.005, 0.2, count), moneyness)
    moneyness = np.where(_few(rng, count, 0.005), rng.uniform(2, 4, count), moneyness)
    moneyness[_few(rng, count, 0.01)] = 0
    return {"fund": (bases * moneyness).round(2), "benefit_base": bases}


def _fund_mixes(rng, count):
    """From mostly bonds to all equity. A few rows lack a cell, and so take its default."""
    columns = {
        "index_beta": rng.triangular(0.3, 0.7, 1.15, count).round(3),
        "basis_vol": rng.uniform(0.01, 0.06, count).round(4),
        "fund_fee": rng.uniform(0.005, 0.025, count).round(4),
    }
    for values in columns.values():
        values[_few(rng, count, 0.005)] = np.nan
    return columns


def _dates(rng, per_year):
    """The next date, and how many dates away the anniversary is."""
    count = len(per_year)
    days = rng.integers(1, 365 // per_year + 1)
    days[_few(rng, count, 0.005)] = 1
    next_dates = np.datetime64(SAMPLE_DATE) + days
    next_dates[_few(rng, count, 0.002)] = np.datetime64("NaT")
    return {"next_withdrawal": next_dates, "first_anniversary": rng.integers(1, per_year + 1)}


def unlike_riders(count, seed=19, *, bad_rows=True):
    """A policy file of `count` rows in no order. With `bad_rows`, one in 2,000 is bad, and at least one."""
    rng = np.random.default_rng(seed)
    products = rng.choice(len(PRODUCTS), count, p=[product.share for product in PRODUCTS])
    policy_years = rng.integers(1, OLDEST_POLICY_YEAR + 1, count)
    joint = rng.random(count) < 0.25
    per_year = np.array([PERIODS_A_YEAR[product.frequency] for product in PRODUCTS])[products]
    numbers = (rng.permutation(count) + 1).astype(str)

    columns = {"policy_id": np.strings.add("SYN-L", np.strings.zfill(numbers, 7)), "kind": np.full(count, "lifetime")}
    columns |= _accounts(rng, policy_years)
    columns |= _lives(rng, policy_years, joint)
    columns |= _dates(rng, per_year)
    columns |= _fund_mixes(rng, count)
    columns |= _product_terms(rng, products, policy_years, joint)
    if bad_rows:
        for number, row in enumerate(np.flatnonzero(_few(rng, count, 0.0005))):
            name, cell = _FAULTS[number % len(_FAULTS)]
            columns[name][row] = cell
    return Export(columns)


def in_force_scenario(policies, model=None):
    """The policy file at `policies` on the sloping curve and the synthetic mortality table, hedged for rates too."""
    return api.Scenario.parse(
        {
            "name": "A synthetic in-force book",
            "model": model or cases.black_scholes(),
            "market": {"zero_rates": SLOPING_CURVE, "valuation_date": SAMPLE_DATE},
            "book": {"policies": str(policies), "mortality": dict.fromkeys(("male", "female"), cases.SAMPLE_TABLE)},
            "hedge": {"rates": True},
        }
    )


def with_death_benefits(count, seed=19):
    """The unlike riders, each with a death benefit of 60% to 110% of its base. Half of those step up."""
    columns = dict(unlike_riders(count, seed, bad_rows=False).columns)
    rng = np.random.default_rng(seed)
    benefits = (np.asarray(columns["benefit_base"], dtype=float) * rng.uniform(0.6, 1.1, count)).round(2)
    return Export(columns | {"death_benefit": benefits, "death_step_up": rng.choice(["yes", "no"], count)})


def of_frequency(table, frequency):
    """The rows of a policy file that have one frequency."""
    chosen = np.asarray(table.columns["frequency"]) == frequency
    return Export({name: np.asarray(column)[chosen] for name, column in table.columns.items()})


def write_in_force(folder, count, seed=19, model=None):
    """Write `count` unlike riders to `folder` as policies.csv, with scenario.toml beside it. Returns that scenario."""
    folder = Path(folder).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    unlike_riders(count, seed).write(folder / "policies.csv")
    scenario = in_force_scenario(folder / "policies.csv", model)
    api.save_scenario(scenario, folder / "scenario.toml")
    return scenario


def main():
    parser = argparse.ArgumentParser(description="Write a synthetic in-force file of unlike riders, and its scenario.")
    parser.add_argument("count", type=int, help="the number of policies")
    parser.add_argument("folder", type=Path, help="where policies.csv and scenario.toml go")
    flags = parser.parse_args()
    write_in_force(flags.folder, flags.count)


if __name__ == "__main__":
    main()
