"""An order's CSV rows held to their expiry through quarters of index returns and changes of the VIX.

The volatility of term T moves by the VIX's change times (12 T)^-power, for the guarantee and the options alike. Each
option is marked by Black's formula at its own implied volatility plus that move. Rates stay, so swaps are left out.
"""

import csv
from datetime import date, datetime
from functools import cache

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.optimize import brentq

from engine.hedging.replication.target import contract_target
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import black_value, options, payoff, years_to

POWERS = (0.3, 0.4, 0.5)


def _closes(name, day_column, day_format, column):
    with (cases.DATA / "history" / name).open(encoding="utf-8") as file:
        return {datetime.strptime(row[day_column], day_format): float(row[column]) for row in csv.DictReader(file)}


@cache
def real_quarters():
    """The S&P 500's growth and the VIX's change, from each quarter's last close to the next, 1990-2022."""
    index = _closes("yahoo_GSPC_1927-2023.csv", "Date", "%Y-%m-%d", "Close")
    vix = _closes("cboe_VIX_History_1990-2022.csv", "DATE", "%m/%d/%Y", "CLOSE")
    ends = {(day.year, (day.month - 1) // 3): day for day in sorted(index.keys() & vix.keys())}
    levels, vols = np.array([(index[day], vix[day] / 100) for day in ends.values()]).T
    return levels[1:] / levels[:-1], np.diff(vols)


def synthetic_quarters(count=200):
    """Made-up quarters with the real ones' moments: deviations of 8% and 7.6 points, and a correlation of -0.74."""
    first, second = np.random.default_rng(5).normal(size=(2, count))
    return np.exp(0.02 + 0.08 * first), 0.076 * (-0.74 * first + (1 - 0.74**2) ** 0.5 * second)


def _owed(case, years, moves, changes, power):
    """One contract's value on its next date, interpolated between valuations at a few changes of the VIX."""
    setup = case.setup
    terms = setup.times[2:] - years
    vols = np.sqrt((setup.clock[2:] - setup.clock[1]) / terms) * setup.model.volatility
    nodes = np.interp(np.polynomial.chebyshev.chebpts2(4), [-1, 1], [changes.min(), changes.max()])
    values = []
    for change in nodes:
        variances = np.maximum(vols + change * (12 * terms) ** -power, 0.02) ** 2 * terms
        later = np.sqrt(np.diff(variances, prepend=0) / setup.lengths[1:])
        values.append(contract_target(setup.with_vols(np.append(setup.vols[0], later)), case.fund, years).owed(moves))
    return BarycentricInterpolator(nodes, values)(changes).diagonal()


def _own_vol(row, market):
    return brentq(lambda vol: black_value([row], market, vol) - float(row["cost"]), 0.01, 2)


def _held(rows, market, expiry, moves, changes, power):
    """The rows' value on `expiry`: the payoffs of those that end then, and Black's value of the others."""
    after = (expiry - market.today).days / 365
    later = [row for row in rows if row["instrument"] != "swap" and row["expiry"] > str(expiry)]
    total = payoff([row for row in rows if row["expiry"] == str(expiry)], market.forward(after) * moves)
    for row in later:
        years = years_to(row, market.today)
        vols = 0.0
        if options([row]):
            moved = np.maximum(_own_vol(row, market) + changes * (12 * (years - after)) ** -power, 0.02)
            vols = moved * (1 - after / years) ** 0.5  # the variance that is left, spread over the whole term
        total = total + black_value([row], market, vols, move=moves) / market.curve.discount(after)
    return total


def shares_left(orders, contracts, quarters, power):
    """For each order's rows, the share of the standard deviation that it leaves. `contracts` are scenarios."""
    growths, changes = quarters
    every = [case_of(contract) for contract in contracts]
    market = every[0].market
    expiry = date.fromisoformat(min(row["expiry"] for row in orders[0]))
    years = (expiry - market.today).days / 365
    moves = growths * market.spot / market.forward(years)
    owed = sum(_owed(case, years, moves, changes, power) for case in every)
    return [np.std(owed - _held(rows, market, expiry, moves, changes, power)) / np.std(owed) for rows in orders]
