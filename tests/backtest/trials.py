"""Scenarios and checks that the backtest's tests share."""

from tests import cases

REAL_HISTORY = {
    "history": str(cases.DATA / "history" / "yahoo_GSPC_1927-2023.csv"),
    "vol_history": str(cases.DATA / "history" / "cboe_VIX_History_1990-2022.csv"),
}
TREASURY = str(cases.DATA / "curves" / "treasury_par_1990-2022_quandl.csv")
# The 131 quarters of 1990-2022, with options at the hedger's own prices.
REAL_QUARTERS = {"history": REAL_HISTORY["history"], "curve_history": TREASURY, "years": 0.25, "start_months": 3}
MODEL_PRICES = {"fixed_vol": 0.2, "skew": 0.0}
TWO_YEARS = {"fund": 8.0, "periods": 8}
LIFETIME = {
    "kind": "lifetime",
    "fund": 100.0,
    "benefit_base": 100.0,
    "withdrawal": None,
    "periods": None,
    "frequency": "annual",
    "withdrawal_rate": 0.12,
    "age": 88.0,
    "sex": "male",
    "mortality": cases.SAMPLE_TABLE,
}


def simulated(backtest=None, model=None, hedge=None, **contract):
    sections = {"backtest": {"paths": 1500} | (backtest or {}), "hedge": hedge or {}}
    return cases.scenario(model, sections=sections, **TWO_YEARS | contract)


def is_noise(outcome, expected=0.0):
    return abs(outcome.mean - expected) < 4 * outcome.std / len(outcome.profits) ** 0.5
