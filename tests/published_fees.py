"""The fair fees of Holz, Kling and Russ, "GMWB for Life", in basis points.

A man of 65 draws 5% a year at annual dates, with a continuous rider fee, no lapses, a 4% rate and 15% volatility.
The paper names its mortality only as the best estimate of DAV 2004 R. The table used here is the closest of nine
readings of that, so the agreement is partly fitted.
"""

from typing import NamedTuple

from engine import api
from tests.cases import DATA, black_scholes

_SCENARIO = {
    "contract": {
        "kind": "lifetime",
        "fund": 100.0,
        "benefit_base": 100.0,
        "age": 65,
        "sex": "male",
        "withdrawal_rate": 0.05,
        "mortality": str(DATA / "mortality" / "dav2004r_best_estimate_born_1942.csv"),
    },
    "market": {"valuation_date": "2026-01-02", "rate": 0.04},
    "model": black_scholes(0.15),
}


class Row(NamedTuple):
    changes: dict
    published: int
    published_with_death_benefit: int | None = None
    simulated_with_death_benefit: float | None = None  # by an independent simulation, on the table used here

    def fair_fee(self, death_benefit=None):
        scenario = api.Scenario.parse(_SCENARIO).with_values(self.changes | {"contract.death_benefit": death_benefit})
        return 1e4 * api.fair_fee(scenario)["fair_fee"]


PREMIUM = 100.0  # their death benefit returns it
AGREEING = {
    "Plain": Row({}, 43, 48, 47.8),
    "Step-up every 5 years": Row({"contract.step_up_years": 5}, 55, 62, 62.0),
    "Annual step-up": Row({"contract.step_up_years": 1}, 80, 88, 87.1),
    "6% bonus, income from the sixth date": Row({"contract.bonus_rate": 0.06, "contract.income_age": 71}, 47, 52, 52.1),
    "5% bonus, income from the eleventh": Row({"contract.bonus_rate": 0.05, "contract.income_age": 76}, 28, 35, 34.2),
    "10% volatility": Row({"model.sigma": 0.1}, 19),
    "20% volatility": Row({"model.sigma": 0.2}, 69),
    "A rate of 3%": Row({"market.rate": 0.03}, 85),
    "A rate of 5%": Row({"market.rate": 0.05}, 20),
    "Drawing 3%": Row({"contract.withdrawal_rate": 0.03}, 3),
    "Drawing 4%": Row({"contract.withdrawal_rate": 0.04}, 12),
}
DISAGREEING = {"Drawing 6%": Row({"contract.withdrawal_rate": 0.06}, 117)}
