"""Lifetime riders, lapses and mixed funds, with independently computed values. Most need the published tables."""

from tests.cases import DATA, LAPSES, MERTON, NIG, VARIANCE_GAMMA, black_scholes

DAV, IAM_MALE, IAM_FEMALE, SCALE_G2 = (
    str(DATA / "mortality" / name)
    for name in ("dav2004r_aggregate_1999.csv", "soa_t2581.xml", "soa_t2582.xml", "soa_t2583.xml")
)
_LIFE = {"kind": "lifetime", "fund": 100.0, "benefit_base": 100.0, "age": 65, "withdrawal_rate": 0.05}
_ON_DAV = _LIFE | {"mortality": DAV, "sex": "male"}
_WORST = _ON_DAV | {
    "behaviour": "worst-case",
    "bonus_rate": 0.05,
    "step_up_years": 3,
    "surrender_charges": [0.05, 0.04, 0.03, 0.02, 0.01],
}


def _row(contract, model, market, **expected):
    market = {"valuation_date": "2026-01-02"} | (market if isinstance(market, dict) else {"rate": market})
    return {"contract": contract, "market": market, "model": model}, expected


RIDERS = {
    "lifetime: fair fee": _row(_ON_DAV, black_scholes(0.15), 0.04, fair_fee=0.0035505),
    "lifetime: fair fee with a step-up": _row(
        _ON_DAV | {"step_up_years": 1}, black_scholes(0.15), 0.04, fair_fee=0.00649211
    ),
    "lifetime: fair fee on the base": _row(
        _ON_DAV | {"step_up_years": 1, "base_fee": 0.01, "fund_fee": 0.01},
        black_scholes(0.15),
        0.04,
        fair_fee=0.00814379,
    ),
    "lifetime: variance gamma": _row(
        _LIFE | {"fund": 80.0, "age": 70, "rider_fee": 0.01, "mortality": IAM_MALE},
        VARIANCE_GAMMA,
        0.03,
        value=8.6991726,
        fee_value=6.7357521,
        value_error=4e-06,
    ),
    "lifetime: empty fund": _row(
        _LIFE
        | LAPSES
        | {"fund": 0.0, "age": 80.25, "frequency": "quarterly", "base_fee": 0.01, "mortality": IAM_FEMALE},
        black_scholes(0.2),
        0.03,
        value=45.502753,
        fee_value=0.0,
        value_error=5e-06,
    ),
    "lifetime: deferred, with a bonus and bands": _row(
        _LIFE
        | {
            "age": 58,
            "income_age": 66,
            "bonus_rate": 0.06,
            "bonus_years": 6,
            "step_up_years": 1,
            "base_fee": 0.0125,
            "fund_fee": 0.013,
            "withdrawal_rates": [[60, 0.04], [65, 0.055], [75, 0.06]],
            "mortality": IAM_MALE,
            "withdrawal_rate": None,
        },
        black_scholes(0.18),
        {"zero_rates": [[1, 0.015], [5, 0.025], [10, 0.03], [30, 0.035]]},
        value=45.321571,
        fee_value=22.426322,
        value_error=5e-06,
    ),
    "lifetime: quarterly, joint, improving, lapsing": _row(
        _LIFE
        | LAPSES
        | {
            "fund": 115.0,
            "age": 67.4,
            "frequency": "quarterly",
            "first_period": 0.1,
            "first_anniversary": 2,
            "step_up_years": 1,
            "base_fee": 0.015,
            "fund_fee": 0.02,
            "second_life": {"age": 63.8, "mortality": IAM_FEMALE},
            "surrender_charges": [0.04, 0.03, 0.02],
            "mortality": IAM_MALE,
            "improvement": SCALE_G2,
            "table_year": 2012,
        },
        black_scholes(0.17),
        0.035,
        value=27.054366,
        fee_value=16.974944,
        value_error=3e-05,
    ),
    "lapses: fixed term": _row(
        LAPSES | {"fund": 90.0, "withdrawal": 2.5, "periods": 40, "frequency": "quarterly", "rider_fee": 0.008},
        black_scholes(0.22),
        0.02,
        value=13.515602,
        fee_value=2.9097163,
        value_error=2e-05,
    ),
    "lapses: the default curve": _row(
        {"fund": 100.0, "withdrawal": 7.0, "periods": 15, "lapse_rates": [0.05]},
        NIG,
        0.03,
        value=6.3086274,
        fee_value=0.0,
        value_error=8e-07,
    ),
    "fund beta: Black-Scholes": _row(
        {
            "fund": 100.0,
            "withdrawal": 1.25,
            "periods": 80,
            "frequency": "quarterly",
            "index_beta": 0.6,
            "basis_vol": 0.04,
        },
        black_scholes(0.2),
        0.03,
        value=2.6148122,
        fee_value=0.0,
        value_error=3e-05,
    ),
    "fund beta: Merton": _row(
        _LIFE | {"index_beta": 0.7, "basis_vol": 0.03, "base_fee": 0.01, "step_up_years": 1, "mortality": IAM_MALE},
        MERTON,
        0.03,
        value=13.287345,
        fee_value=13.78387,
        value_error=8e-06,
    ),
    "optimal behaviour: value": _row(
        _WORST | {"rider_fee": 0.005}, black_scholes(0.15), 0.04, net_liability=1.1249, value_error=2e-05
    ),
    "optimal behaviour: fair fee": _row(_WORST, black_scholes(0.15), 0.04, fair_fee=0.00700306),
}

_ON_IAM = _LIFE | {"mortality": IAM_MALE}
_FIXED_TERM = {"fund": 80.0, "withdrawal": 1.75, "periods": 48, "frequency": "quarterly", "mortality": IAM_MALE}
BENEFITS = {
    "utilisation: 90%": _row(
        _ON_IAM | {"utilisation": 0.9, "step_up_years": 1, "rider_fee": 0.01},
        black_scholes(0.15),
        0.04,
        value=6.467066,
        fee_value=10.65769,
        value_error=9e-6,
    ),
    "utilisation: 60%, nearly empty": _row(
        _LIFE
        | {"fund": 6.0, "frequency": "quarterly", "age": 78.5, "mortality": IAM_FEMALE}
        | {"utilisation": 0.6, "base_fee": 0.012},
        black_scholes(0.2),
        0.03,
        value=42.83215,
        fee_value=1.777868,
        value_error=3e-6,
    ),
    "death: return of premium": _row(
        _ON_IAM | {"death_benefit": 100.0, "rider_fee": 0.006},
        black_scholes(0.15),
        0.04,
        value=5.9232,
        fee_value=7.058566,
        value_error=3e-4,
        death_value=0.5774,
    ),
    "death: stepping up, deferred, lapsing": _row(
        _LIFE
        | {"fund": 92.0, "age": 62, "mortality": IAM_FEMALE, "death_benefit": 104.0, "death_step_up": True}
        | {"income_age": 70, "bonus_rate": 0.05, "step_up_years": 1, "base_fee": 0.012, "fund_fee": 0.015}
        | {"lapse_rates": [0.01, 0.02, 0.02, 0.03, 0.03, 0.04, 0.2, 0.08, 0.05]}
        | {"surrender_charges": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02]},
        black_scholes(0.18),
        {"zero_rates": [[1, 0.015], [5, 0.025], [10, 0.03], [30, 0.035]]},
        value=23.1369,
        fee_value=15.4048,
        value_error=4e-4,
        death_value=2.1445,
    ),
    "death: a fixed term": _row(
        _FIXED_TERM | {"age": 74.2, "death_benefit": 95.0},
        black_scholes(0.22),
        0.02,
        value=9.5921,
        fee_value=0.0,
        value_error=6e-4,
        death_value=2.0341,
    ),
}
