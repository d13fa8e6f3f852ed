"""Write the tables of docs/validation.md."""

import math
from collections import defaultdict

import numpy as np

from engine import api
from engine.market.curve import Curve
from engine.models import parse_model
from engine.pricing.studies import rate_vol_rows
from engine.scenario.studies import SimulationSettings
from tests import cases, published_fees, references
from tests.quantlib import heston_puts
from tests.rider_references import BENEFITS, RIDERS
from tests.tools.docs import fill, markdown_table


def _capital(text):
    return text[0].upper() + text[1:]


def values():
    rows = []
    for name, (scenario, expected) in references.VALUES.items():
        result = api.price(scenario)
        error = abs(result["value"] / expected["value"] - 1)
        estimate = result["error_estimate"] / result["value"]
        rows.append((_capital(name), f"{expected['value']:.7f}", f"{error:.0e}", f"{estimate:.0e}"))
    return ("Case", "Reference", "Relative error", "Estimate"), rows


def fees():
    rows = [
        (name, f"{1e4 * expected['fair_fee']:.4f}", f"{1e4 * api.fair_fee(scenario)['fair_fee']:.4f}")
        for name, (scenario, expected) in references.FAIR_FEES.items()
    ]
    return ("Withdrawals", "Reference", "Product"), rows


def riders():
    rows = []
    for name, (table, expected) in RIDERS.items():
        scenario = api.Scenario.parse(table)
        if "fair_fee" in expected:
            figures = (f"{1e4 * each['fair_fee']:.3f} bp" for each in (expected, api.fair_fee(scenario)))
            rows.append((_capital(name), *figures))
            continue
        result = api.price(scenario)
        key = "value" if "value" in expected else "net_liability"
        title = _capital(name) if key == "value" else f"{_capital(name)}, net of income"
        rows.append((title, f"{expected[key]:.6f}", f"{result[key]:.6f}"))
    return ("Case", "Reference", "Product"), rows


def benefits():
    rows = []
    for name, (table, expected) in BENEFITS.items():
        result = api.price(api.Scenario.parse(table))
        claims = f"{expected['value']} ± {expected['value_error']:.0e}", f"{result['value']:.6f}"
        deaths = (f"{each['death_value']:.4f}" if "death_value" in expected else "" for each in (expected, result))
        rows.append((_capital(name), *claims, *deaths))
    return ("Case", "Reference", "Product", "Death claims: reference", "Product"), rows


def published():
    rows = []
    for name, row in (published_fees.AGREEING | published_fees.DISAGREEING).items():
        with_death_benefit = ("", "", "")
        if row.published_with_death_benefit:
            fee = f"{row.fair_fee(published_fees.PREMIUM):.1f}"
            with_death_benefit = (row.published_with_death_benefit, fee, row.simulated_with_death_benefit)
        rows.append((name, row.published, f"{row.fair_fee():.1f}", *with_death_benefit))
    return ("Terms", "Published", "Product", "With the death benefit: published", "Product", "Simulated"), rows


def two_periods():
    rows = []
    for name, (scenario, expected) in references.TWO_PERIODS.items():
        funds = [20 / moneyness for moneyness in references.MONEYNESS]
        found = np.array([api.price(scenario.with_values({"contract.fund": fund}))["value"] for fund in funds])
        at_the_money = funds.index(20)
        figures = expected[at_the_money], found[at_the_money], np.abs(found - expected).max()
        rows.append((_capital(name), *(f"{figure:.4f}" for figure in figures)))
    return ("Model", "Reference at the money", "Product", "Worst difference"), rows


def simulated():
    def noisy(value, error):
        return f"{value:.3f} ± {error:.2g}"

    scenario, expected = references.HESTON_TEN_YEARS
    result = api.price(scenario)
    rows = [("Heston, 10 years", noisy(*expected.values()), noisy(result["value"], result["error_estimate"]), "", "")]
    for years, table in references.HULL_WHITE_TABLE.items():
        found = rate_vol_rows(parse_model(cases.HULL_WHITE), Curve.flat(0.02), years, SimulationSettings(paths=400_000))
        for row, (value, error, gain) in zip(found, table, strict=True):
            if gain is None:  # the vanilla put, which is in closed form
                continue
            gains = f"{gain:.3f}", f"{row.gain:.3f}"
            name = f"Hull-White {row.product.lower()}, {years} years"
            rows.append((name, noisy(value, error), noisy(row.value, row.standard_error), *gains))
    return ("Case", "Reference", "Product", "Gain at 1.1% rate volatility: reference", "Product"), rows


def vanillas():
    differences = defaultdict(list)
    for table, strike, rate, dividends, years, expected in references.CALLS:
        model = parse_model(table)
        forward = 100 * math.exp((rate - dividends) * years)
        put = model.vanilla(np.array([strike / forward]), years).put.item()
        call = math.exp(-rate * years) * (forward * (put + 1) - strike)
        differences[model.label].append(abs(call - expected))
    model = parse_model(cases.HESTON)
    strikes = np.linspace(0.5, 1.5, 21)
    for days in (7, 365, 7300):
        gaps = model.vanilla(strikes, days / 365).put - heston_puts(model, strikes, days)
        differences["Heston against QuantLib, 7 days to 20 years"].extend(100 * np.abs(gaps))
    rows = [(name, len(found), f"{max(found):.0e}") for name, found in differences.items()]
    return ("Model", "Prices", "Worst difference"), rows


def real():
    hedge = api.hedge(cases.june_2022())
    book = api.book(cases.gan_valdez())
    columns = book.tables["policies"].columns
    exact = np.nansum(columns["value"][np.strings.find(columns["note"], "approximated") < 0])
    return ("Case", "Reference or limit", "Product"), [
        ("20 years quarterly on the SPX chain of 10 June 2022", "8,681,977", f"{hedge['value']:,.0f}"),
        ("Its options, in whole lots", "≤ 12", hedge["legs"]),
        ("Residual over unhedged risk", "≤ 1%", f"{hedge['residual_std'] / hedge['unhedged_std']:.2%}"),
        ("Worst gap over the fund", "≤ 0.25%", f"{hedge['worst_gap'] / 1e8:.3%}"),
        ("200 WBRP policies at a 3% rate and 20% volatility", "9,042,745", f"{exact:,.0f}"),
    ]


if __name__ == "__main__":
    tables = [values, fees, two_periods, simulated, vanillas]
    if cases.DATA.is_dir():
        tables += [published, riders, benefits, real]
    for table in tables:
        fill("validation.md", table.__name__.replace("_", "-"), markdown_table(*table()))
