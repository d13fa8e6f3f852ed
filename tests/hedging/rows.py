"""An order's CSV rows, valued without the product's own formulas."""

import csv
import io
import math
from collections import defaultdict
from datetime import date
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr

from tests import cases

TREASURY = cases.DATA / "curves" / "treasury_par_1990-2022_quandl.csv"
STRIKES = range(2000, 6001, 50)
FITTED_HESTON = {"kind": "heston", "v0": 0.0719, "kappa": 0.6756, "theta": 0.0925, "xi": 0.7259, "rho": -0.7116}


def june(**values):
    """The 20-year guarantee on the chain and the curve of 10 June 2022. A key's dots are written as __."""
    changes = {"market.rate": None, "market.curve": str(TREASURY)}
    return cases.june_2022().with_values(changes | {key.replace("__", "."): each for key, each in values.items()})


def march(**values):
    files = {
        "market__chain": str(cases.DATA / "chains" / "cboe_2026-03-14_spx_quotedata.csv"),
        "market__curve": str(cases.DATA / "curves" / "treasury_par_2026_resaved.csv"),
    }
    return june(**files | {"market__valuation_date": None, "contract__next_withdrawal": "2026-06-18"} | values)


def sample(model=None, **values):
    """The same guarantee on the synthetic chain."""
    terms = {"fund": 1e8, "withdrawal": 1.25e6, "periods": 80, "next_withdrawal": "2026-03-20"}
    scenario = cases.scenario(model, 0.03, {"chain": cases.SAMPLE_CHAIN}, **terms)
    return scenario.with_values({key.replace("__", "."): each for key, each in values.items()})


def synthetic_june(**values):
    """A stand-in for `june` that needs no vendor's file: the synthetic chain, with the same volatility of 22%."""
    return sample(cases.black_scholes(0.22), **values)


ON_BOTH_CHAINS = [pytest.param(synthetic_june, id="synthetic"), pytest.param(june, id="2022", marks=cases.needs_data)]


def rows_of(table):
    return list(csv.DictReader(io.StringIO(b"".join(table.chunks()).decode())))


def options(rows):
    return [row for row in rows if row["instrument"] in ("put", "call")]


def size(row):
    return float(row["quantity"]) * float(row["multiplier"])


def payoff(rows, index):
    """Of all but the swaps, as if they all expired together."""
    total = 0 * index
    for row in rows:
        gain = index - float(row["strike"] or 0)
        each = {"put": np.maximum(-gain, 0), "call": np.maximum(gain, 0), "forward": gain, "cash": 1, "swap": 0}
        total += size(row) * each[row["instrument"]]
    return total


def years_to(row, today):
    return (date.fromisoformat(row["expiry"]) - today).days / 365


def swaps_value(rows, today, curve):
    total = 0.0
    for row in (row for row in rows if row["instrument"] == "swap"):
        years = years_to(row, today)
        annuity = sum(min(years - back, 1) * curve.discount(years - back) for back in range(math.ceil(years)))
        total += size(row) * (float(row["strike"]) * annuity + curve.discount(years) - 1)
    return float(total)


def black_value(rows, market, vol, *, move=1.0, curve=None):
    """By Black's formula. `vol` is a number or a function of the row. The spot stays as the curve moves."""
    curve = curve or market.curve
    total = swaps_value(rows, market.today, curve)
    for row in (row for row in rows if row["instrument"] != "swap"):
        years, strike = years_to(row, market.today), float(row["strike"] or 0)
        discount = float(curve.discount(years))
        forward = move * market.forward(years) * float(market.curve.discount(years)) / discount
        price = 1.0 if row["instrument"] == "cash" else forward - strike
        if row["instrument"] in ("put", "call"):
            deviation = (vol(row) if callable(vol) else vol) * years**0.5
            d = np.log(forward / strike) / deviation + deviation / 2
            price = forward * ndtr(d) - strike * ndtr(d - deviation) - price * (row["instrument"] == "put")
        total += size(row) * price * (1 if row["instrument"] == "future" else discount)
    return total


def net_rows(rows):
    """The size held of each thing. A forward's strike is counted as cash, so that old and new ones add up."""
    sizes = defaultdict(float)
    for row in rows:
        kind, strike = row["instrument"], float(row["strike"] or 0)
        sizes[kind, row["expiry"], 0 if kind == "forward" else strike] += size(row)
        if kind == "forward":
            sizes["cash", row["expiry"], 0] -= size(row) * strike
    return {key: each for key, each in sizes.items() if abs(each) > 1e-6}


def write_chain(
    path, today, spot, expiries, *, roots=("SPX",), interest=lambda strike: 5000, lift=None, strikes=STRIKES
):
    """Synthetic quotes at 22% and 3%. XSP is a tenth of `spot`, and `lift` raises a root's forward."""
    lines = ["date,underlying_price,symbol,bid,ask,open_interest"]
    for root, expiry in product(roots, expiries):
        scale = 0.1 if root == "XSP" else 1
        years = ((expiry - today).days - (expiry.weekday() == 5)) / 365
        forward, deviation = scale * spot * math.exp(0.015 * years) * (lift or {}).get(root, 1), 0.22 * years**0.5
        for strike, sign in product(strikes, (1, -1)):
            d = math.log(forward / (scale * strike)) / deviation + deviation / 2
            price = sign * (forward * ndtr(sign * d) - scale * strike * ndtr(sign * (d - deviation)))
            mid = price * math.exp(-0.03 * years) + 0.2 * scale
            half = 0.15 * scale + 0.004 * mid
            symbol = f"{root}{expiry:%y%m%d}{'C' if sign > 0 else 'P'}{round(1000 * scale * strike):08d}"
            lines.append(f"{today},{scale * spot},{symbol},{mid - half:.3f},{mid + half:.3f},{interest(strike)}")
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)


def on_chain(chain, due="2026-03-20", **values):
    return sample(cases.black_scholes(0.22), market__chain=chain, contract__next_withdrawal=due, **values)


def narrow(folder, **values):
    """The guarantee on a synthetic chain whose strikes stay within 3% of the index."""
    expiries = [date(2026, 1, 9), date(2026, 3, 20)]
    chain = write_chain(folder / "narrow.csv", date(2026, 1, 2), 4000, expiries, strikes=range(3900, 4101, 10))
    return on_chain(chain, **values)


def written(result, path, table="holding"):
    result.tables[table].write(path)
    return str(path)


def said(result, words):
    return any(words in note for note in result["notes"])
