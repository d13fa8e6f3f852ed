"""Write the synthetic sample files. Run it with `python -m tests.tools.samples`."""

from datetime import date

import numpy as np

from engine.files.exports.table import Export
from engine.models.heston import Heston
from resources import SAMPLE_DATE, SAMPLES

TODAY = SAMPLE_DATE
SPOT = 5000.0
RATE = 0.03
DIVIDENDS = 0.013
MARKET = Heston(v0=0.045, kappa=1.8, theta=0.055, xi=0.75, rho=-0.7)
EXPIRIES = [date(2026, month, day) for month, day in ((1, 16), (2, 20), (3, 20), (4, 17), (6, 18), (9, 18), (12, 18))]
EXPIRIES += [date(2027, 6, 17), date(2027, 12, 17)]


def chain(model=MARKET, *, expiries=EXPIRIES, ticks=True, today=TODAY, spot=SPOT):
    """Calls and puts side by side. Without `ticks` the mids are the model's exact prices."""
    strikes = np.union1d(np.arange(2000, 8001, 200), np.arange(3600, 6001, 50)).astype(float)
    rows = []
    for expiry in expiries:
        years = (expiry - today).days / 365
        forward = spot * np.exp((RATE - DIVIDENDS) * years)
        discount = np.exp(-RATE * years)
        puts = discount * forward * model.vanilla(strikes / forward, years).put
        for strike, put in zip(strikes.tolist(), puts.tolist(), strict=True):
            row = [today, spot, expiry, strike]
            # Open interest gathers near the money and on round strikes.
            held = round((3000 + 15_000 * np.exp(-8 * np.log(strike / SPOT) ** 2)) * (0.4 if strike % 100 else 1))
            for side, price in (("C", put + float(discount * (forward - strike))), ("P", put)):
                bid = price * 0.999
                ask = price * 1.001
                if ticks:
                    half = 0.1 + 0.003 * price
                    bid = max(round(20 * (price - half)), 1) / 20
                    ask = max(round(20 * (price + half)), 3) / 20
                row += [f"SYN{expiry:%y%m%d}{side}{round(strike * 1000):08d}", bid, ask, held]
            rows.append([*row, "E"])
    sides = [f"{side}_{name}" for side in ("call", "put") for name in ("symbol", "bid", "ask", "open_interest")]
    return Export.of_rows(["date", "spot", "expiry", "strike", *sides, "style"], rows)


def history():
    days = np.arange("2014-01-02", "2026-01-03", dtype="datetime64[D]")
    days = days[np.is_busday(days)]
    step = MARKET.changed(v0=0.025, theta=0.035, xi=0.4).stepper(np.random.default_rng(11), 1)
    moves = [step(day / 261, (day + 1) / 261) for day in range(len(days))]
    index = np.cumprod([move.growth.item() * np.exp(0.05 / 261) for move in moves])
    vols = np.sqrt([0.92 * move.variance.item() + 0.006 for move in moves])
    return (
        Export({"date": days, "close": (SPOT * index / index[-1]).round(2)}),
        Export({"date": days, "close": (100 * vols).round(2)}),
    )


def curves():
    """Friday's zero rates over the years of `history`. The level and the slope are mean-reverting random walks."""
    days = np.arange("2013-12-27", "2026-01-03", 7, dtype="datetime64[D]")
    years = np.array([0.25, 2, 5, 10, 30])
    shocks = np.random.default_rng(5).standard_normal((len(days), 2)) * [0.008, 0.007] / 52**0.5
    factors = np.zeros_like(shocks)
    for week in range(1, len(days)):
        factors[week] = (1 - 0.25 / 52) * factors[week - 1] + shocks[week]
    level, slope = (factors + np.array([RATE + 0.005, 0.008])).T
    rates = level - slope * np.exp(-years / 4)[:, None]
    columns = {f"{tenor:g} Yr": (100 * row).round(2) for tenor, row in zip(years, rates, strict=True)}
    return Export({"date": days} | columns)


def book(count, seed=3):
    """Annual or quarterly, with 5 to 25 years left, and fees, ages and dates that all vary."""
    rng = np.random.default_rng(seed)
    per_year = rng.choice([1, 4], count)
    years = rng.integers(5, 26, count)
    base = (rng.lognormal(12, 0.6, count) / 100).round() * 100
    return Export(
        {
            "policy_id": np.strings.add("SYN-", np.strings.zfill(np.arange(1, count + 1).astype(str), 7)),
            "fund": (base * rng.lognormal(0, 0.35, count) * (rng.random(count) > 0.01)).round(2),
            "withdrawal": (base / (years * per_year)).round(2),
            "periods": years * per_year,
            "frequency": np.where(per_year == 1, "annual", "quarterly"),
            "next_withdrawal": np.datetime64(TODAY) + rng.integers(1, 365 // per_year + 1),
            "rider_fee": rng.uniform(0.003, 0.012, count).round(4),
            "fund_fee": rng.uniform(0.002, 0.02, count).round(4),
            "age": rng.uniform(52, 80, count).round(2),
            "sex": rng.choice(["male", "female"], count),
        }
    )


# The codes of the products in the example desk-6-book.toml, and their shares of the policies.
PRODUCT_SHARES = {"GLWB7": 0.25, "GLWB5": 0.2, "GLWB3": 0.15, "INCOME": 0.2, "GMWB": 0.2}


def in_force(count=300, seed=7):
    """The sample book: a dated extract of policies sold over fifteen years, in no order and with no bad row."""
    rng = np.random.default_rng(seed)
    today = np.datetime64(TODAY)
    products = rng.permutation(np.repeat(list(PRODUCT_SHARES), [round(count * s) for s in PRODUCT_SHARES.values()]))
    count = len(products)
    for_life = products != "GMWB"
    days_in_force = rng.integers(1, 15 * 365, count)
    years_in_force = days_in_force / 365
    born = today - days_in_force - (365 * rng.triangular(48, 62, 78, count)).astype(int)
    male = rng.random(count) < 0.52
    joint = for_life & (rng.random(count) < 0.25)
    spouse_born = born + (365 * rng.normal(np.where(male, 2.5, -2.5), 3.5)).astype(int)
    bases = rng.lognormal(11.8, 0.75, count).round(2)
    moneyness = rng.lognormal(-0.015 * years_in_force, 0.08 * np.sqrt(years_in_force)) * (rng.random(count) > 0.01)
    periods = 100 - (4 * years_in_force).astype(int)  # a GMWB pays each quarter for 25 years
    return Export(
        {
            "policy_id": np.strings.add("SYN-", np.strings.zfill(np.arange(1, count + 1).astype(str), 7)),
            "product": products,
            "issue_date": today - days_in_force,
            "birth_date": born,
            "sex": np.where(male, "male", "female"),
            "fund": (bases * moneyness * np.where(for_life, 1, periods / 100)).round(2),
            "benefit_base": np.where(for_life, bases, np.nan),
            "income_age": np.where(for_life, rng.integers(2 * 60, 2 * 76, count) / 2, np.nan),
            "withdrawal": np.where(for_life, np.nan, (bases / 100).round(2)),
            "periods": np.where(for_life, np.nan, periods),
            "second_life.birth_date": np.where(joint, spouse_born, np.datetime64("NaT")),
            "second_life.sex": np.where(joint, np.where(male, "female", "male"), ""),
            "index_beta": rng.triangular(0.3, 0.7, 1.15, count).round(3),
            "basis_vol": rng.uniform(0.01, 0.06, count).round(4),
            "fund_fee": rng.uniform(0.005, 0.025, count).round(4),
        }
    )


LAPSES = {
    "lapse_rates": [0.02, 0.03, 0.12, 0.06],
    "lapse_curve": [[0, 0], [0.5, 0.25], [0.9, 1], [1.4, 2]],
    "surrender_charges": [0.04, 0.02],
}


def mortality():
    """Gompertz's law, with women living as men four years younger."""
    ages = np.arange(20, 116)
    male, female = (-np.expm1(-0.0003 - 1.6e-5 * 1.105 ** (ages - younger)) for younger in (0, 4))
    return Export({"age": ages, "male": male.round(6), "female": female.round(6)})


def main():
    index, vols = history()
    tables = {"chain": chain(), "index": index, "volatility": vols, "book": in_force(), "mortality": mortality()}
    tables["curves"] = curves()
    tables["next-chain"] = chain(MARKET.changed(v0=0.048), today=date(2026, 1, 5), spot=4930.0)
    for name, table in tables.items():
        title = b"Synthetic data made up for GMWB Desk's examples\n"
        if name == "curves":
            title += b"Zero rates in percent with continuous compounding\n"
        (SAMPLES / f"synthetic-{name}.csv").write_bytes(title + b"".join(table.chunks()))


if __name__ == "__main__":
    main()
